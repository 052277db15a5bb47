"""The share of the true hypervolume that Pareto reaches, beside as many random points."""

from functools import partial

import numpy as np

from aiohops.citizens import Pareto
from tests.benchmarks.figures import at_least, conclude
from tests.citizens.landscapes import hypervolume, zdt, zdt_hypervolume
from tests.citizens.runs import run

VARIABLES, EVALUATIONS, SEEDS = 10, 5000, range(5)


def measure(name, power):
    fun, whole, bounds = partial(zdt, power=power), zdt_hypervolume(power), [(0, 1)] * VARIABLES
    results = [run(Pareto(), fun, bounds=bounds, max_evals=EVALUATIONS, seed=s) for s in SEEDS]
    worst = min(hypervolume(point.fun for point in result.pareto) for result in results)
    base = hypervolume(map(fun, np.random.default_rng(0).random((EVALUATIONS, VARIABLES))))
    spent = max(result.nfev for result in results)
    beside = f"Each within {spent} evaluations. Random points: {base / whole:.3f}"
    return at_least(f"{name}, worst of {len(SEEDS)} seeds", worst / whole, 0.97, beside)


def main():
    conclude(measure("ZDT1", 0.5), measure("ZDT2", 2))


if __name__ == "__main__":
    main()
