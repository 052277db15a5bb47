"""False successes and solved problems among 1,000 that are drawn with known answers.

    python -m tests.benchmarks.drawn [SOLVER ...] [--count N] [--first SEED]

A solver is Auto, GSS (NLC where there is a curved constraint) or COBYQA, each with its defaults.
"""

import argparse
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import aiohops
from aiohops import citizens
from tests.benchmarks.figures import at_least, at_most, conclude
from tests.citizens.drawn import Drawn
from tests.citizens.runs import run

BUDGET = 200


class Ending(NamedTuple):
    error: float
    success: bool
    cost: float
    """Evaluations, over n + 1."""


def ours(name, drawn, budget):
    curved = "curved constraint" in drawn.traits
    citizen = getattr(citizens, "NLC" if name == "GSS" and curved else name)()
    limits = {"bounds": drawn.bounds, "constraints": drawn.rows, "max_evals": budget}
    return run(citizen, drawn, drawn.x0, **limits)


def cobyqa(drawn, budget):
    """In variables that are scaled by the start, as aiohops's are."""
    scale, rows, bounds = np.abs(drawn.x0), drawn.rows, drawn.bounds

    def values(z):
        answer = drawn(z * scale)
        if isinstance(answer, aiohops.Values):
            return *answer.f, *answer.ineq
        return math.nan if answer is None else answer, math.nan

    constraints = [type(rows)(rows.A * scale, rows.lb, rows.ub)] if rows else []
    if "curved constraint" in drawn.traits:
        constraints.append(NonlinearConstraint(lambda z: values(z)[1], 0, np.inf))
    result = minimize(
        lambda z: values(z)[0],
        drawn.x0 / scale,
        method="COBYQA",
        bounds=type(bounds)(bounds.lb / scale, bounds.ub / scale),
        constraints=constraints,
        options={"maxfev": budget},
    )
    result.x = result.x * scale
    return result


def attempt(name, seed):
    drawn = Drawn(seed)
    solver = cobyqa if name == "COBYQA" else partial(ours, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = solver(drawn, BUDGET * (drawn.n + 1))
    except aiohops.EvaluationError:
        return Ending(math.inf, False, BUDGET)
    return Ending(drawn.error(result.x), bool(result.success), result.nfev / (drawn.n + 1))


def measure(name, seeds):
    with ProcessPoolExecutor() as pool:
        endings = dict(zip(seeds, pool.map(partial(attempt, name), seeds), strict=True))
    solved = [each for each in endings.values() if each.error <= 1]
    false = [seed for seed, each in endings.items() if each.success and not each.error <= 1]
    print(
        f"{name}: of {len(seeds)}, {len(solved)} solved, {sum(e.success for e in solved)} of them",
        f"as a success; {len(false)} false successes {false[:10]}; the median run takes",
        f"{median(each.cost for each in endings.values()):.0f} (n + 1) evaluations",
        flush=True,
    )
    return len(false), len(solved) / len(seeds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["Auto", "GSS", "COBYQA"])
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    figures = {name: measure(name, seeds) for name in arguments.solvers}
    if "Auto" in figures:
        false, solved = figures["Auto"]
        conclude(at_most("false successes", false, 0), at_least("share solved", solved, 0.97))


if __name__ == "__main__":
    main()
