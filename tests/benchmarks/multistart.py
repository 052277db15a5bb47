"""How often a multi-start finds the global minimum, beside GSS from the same start."""

import numpy as np

from aiohops.citizens import GSS, MultiStart
from tests.benchmarks.figures import at_least, conclude
from tests.citizens.landscapes import LANDSCAPES
from tests.citizens.runs import run

SEEDS = range(10)


def costs(citizen, landscape):
    """The evaluations spent by each seed that comes within 1e-3."""
    fun, bounds, minimum = landscape
    limits = {"max_evals": 1000 * len(bounds), "target": minimum + 1e-3}
    # The middle of the bounds lies in the best basin of most of these, so the starts are random.
    starts = [np.random.default_rng(seed).uniform(*np.transpose(bounds)) for seed in SEEDS]
    results = [
        run(citizen, fun, starts[seed], bounds=bounds, seed=seed, **limits) for seed in SEEDS
    ]
    return [result.nfev for result in results if result.fun <= limits["target"]]


def main():
    verdicts = []
    for name, landscape in LANDSCAPES.items():
        ours, base = (costs(citizen, landscape) for citizen in (MultiStart(), GSS()))
        beside = f"Each within {max(ours, default=0)} evaluations. GSS alone: {len(base)}"
        verdicts.append(at_least(f"{name}, seeds of {len(SEEDS)}", len(ours), 9, beside))
    conclude(*verdicts)


if __name__ == "__main__":
    main()
