"""Whole runs in virtual time, for tests of citizens."""

import asyncio

import numpy as np

import aiohops
from tests.virtual_time import run_virtually


def run(citizen, fun, x0=None, *, duration=None, **options):
    """Solve with one citizen or a list. `duration(x)` is how long an evaluation takes."""
    jitter = np.random.default_rng(1)

    async def simulate(x):
        await asyncio.sleep(duration(x) if duration else jitter.uniform(0.5, 1.5))
        return fun(x)

    team = citizen if isinstance(citizen, list) else [citizen]
    return run_virtually(aiohops.solve(simulate, x0, citizens=team, **options))


def path(result):
    """The points that were evaluated, as rows."""
    return np.array([point.x for point in result.history])


def bowl(*centre):
    return lambda x: float(((x - centre) ** 2).sum())


def peak_misfit(line, width):
    """Of a height, a centre and a width, to a spectral line of height 3."""
    grid = line + width * np.linspace(-8, 8, 60)

    def peak(height, centre, spread):
        with np.errstate(all="ignore"):
            return height * np.exp(-0.5 * ((grid - centre) / spread) ** 2)

    return lambda x: ((peak(*x) - peak(3, line, width)) ** 2).sum()
