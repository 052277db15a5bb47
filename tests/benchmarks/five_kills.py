"""What five kills cost the default team on its way to a target, with 8 workers. Time is virtual.

Trials that were under way at a kill are counted once, when they end.
"""

import random
import tempfile
from pathlib import Path

import numpy as np

from aiohops import Status, Values
from tests.api.journal.studies import Study
from tests.benchmarks.figures import at_most, conclude
from tests.benchmarks.resume import CENTRE, bowl
from tests.virtual_time import run_virtually

SEEDS, KILLS, WORKERS = 20, 5, 8
TIMES = np.linspace(0, 4, 30)


def rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def on_a_sphere(x):
    return Values(x.sum() + 4, ineq=4 - x @ x)


def decays(x):
    def model(a, b, c, d):
        return a * np.exp(-b * TIMES) + c * np.exp(-d * TIMES)

    return Values(residuals=model(*x) - model(2, 0.5, 1, 3))


CASES = {
    "Rosenbrock's valley in 2": (rosenbrock, [-1.2, 1], 1e-6),
    "Rosenbrock's valley in 5": (rosenbrock, [0] * 5, 1e-6),
    "a quartic bowl in 6": (bowl, 0 * CENTRE, 1e-8),
    "a plane on a sphere in 4": (on_a_sphere, [0.5] * 4, 1e-6),
    "a fit of 4": (decays, [1, 1, 0.5, 2], 1e-12),
}


async def evaluations(journal, case, seed, kills=()):
    fun, start, target = CASES[case]
    x0 = start + np.random.default_rng(seed).normal(0, 0.1, len(start))
    study = Study(journal, fun, seed, x0=x0, citizens=None, tol=1e-9, target=target)
    for after in kills:
        await study.kill(after, workers=WORKERS)
    result = await study.run(workers=WORKERS)
    assert result.status is Status.TARGET, (case, seed, result)
    return result.nfev


def compare(case, seeds=SEEDS):
    whole, broken = [], []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            whole.append(run_virtually(evaluations(Path(folder, "whole"), case, seed)))
            moments = sorted(random.Random(seed).sample(range(whole[-1]), KILLS))
            # Each run but the first also starts the lost trials again.
            kills = np.diff(moments, prepend=0) + (WORKERS - 1) * (np.arange(KILLS) > 0)
            broken.append(run_virtually(evaluations(Path(folder, "broken"), case, seed, kills)))
    error = np.std(np.subtract(broken, whole), ddof=1) / seeds**0.5 / np.mean(whole)
    beside = f"+- {error:.2f}; {np.mean(broken):.0f} and {np.mean(whole):.0f}"
    return at_most(case, sum(broken) / sum(whole), 1.05, beside)


def main():
    conclude(*map(compare, CASES))


if __name__ == "__main__":
    main()
