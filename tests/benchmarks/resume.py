"""The evaluations that a kill half way costs, for each citizen. Time is virtual."""

import asyncio
import random
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import aiohops
from aiohops import Values, citizens
from tests.benchmarks.figures import at_most, conclude
from tests.virtual_time import run_virtually

# Runs differ by chance, so short ones are repeated until they make this many evaluations.
ENOUGH = 600
CENTRE = np.array([0.31, -1.27, 1.83, -0.59, 0.77, 1.41])


def bowl(x):
    offset = x - CENTRE
    return float(offset @ offset + 3 * np.diff(offset) @ np.diff(offset) + (offset**4).sum())


CASES = {
    "GSS": (bowl, {}),
    "NLC": (lambda x: Values(bowl(x), ineq=4 - x @ x), {}),
    "MultiStart": (lambda x: bowl(x) + np.cos(4 * x[:2]).sum(), {}),
    "MIP": (bowl, {"integrality": [True, False] * 3}),
    "TrustRegion": (bowl, {}),
    "Auto": (bowl, {}),
}


async def evaluations(name, workers, seed, cache, kill_after=None):
    """How many were begun. Their durations differ from run to run, as real ones do."""
    (fun, keywords), draw, begun = CASES[name], random.Random(f"{seed} {kill_after}"), 0
    task = asyncio.current_task()

    async def simulate(x):
        nonlocal begun
        if (begun := begun + 1) == kill_after:
            task.cancel()
        await asyncio.sleep(draw.lognormvariate(0, 0.5))
        return fun(x)

    with suppress(asyncio.CancelledError):
        await aiohops.solve(
            simulate,
            bounds=[(-3, 3)] * len(CENTRE),
            citizens=[getattr(citizens, name)()],
            workers=workers,
            tol=1e-5,
            cache=cache,
            seed=seed,
            **keywords,
        )
    return begun


def compare(name, workers):
    whole = broken = seed = 0
    while whole < ENOUGH:
        with tempfile.TemporaryDirectory() as folder:
            count = partial(evaluations, name, workers, seed := seed + 1)
            whole += (unbroken := run_virtually(count(Path(folder, "whole"))))
            for kill_after in unbroken // 2, None:
                broken += run_virtually(count(Path(folder, "broken"), kill_after))
    return at_most(f"{name}, {workers} at once", broken / whole, 1.25, f"{broken} and {whole}")


def main():
    conclude(*[compare(name, workers) for name in CASES for workers in (1, 8)])


if __name__ == "__main__":
    main()
