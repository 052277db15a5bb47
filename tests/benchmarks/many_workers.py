"""How busy a multi-start keeps 1,000 asynchronous workers, in real time."""

import asyncio
import random
import time

import numpy as np

import aiohops
from tests.benchmarks.figures import at_least, conclude

WORKERS, SECONDS, VARIABLES = 1000, 30, 10


async def busy_share(drive):
    """The share of all workers' time that is spent in evaluations, from a run's start to its end.

    A run that converges ends early. An evaluation that is woken late is not busy meanwhile.
    """
    draw, spans, began = random.Random(0), [], time.monotonic()

    async def rastrigin(x):
        seconds = draw.uniform(0.5, 1.5)
        spans.append((time.monotonic() - began, seconds))
        await asyncio.sleep(seconds)
        return float((x * x - 10 * np.cos(2 * np.pi * x)).sum())

    await drive(rastrigin)
    end = min(time.monotonic() - began, SECONDS)
    return sum(max(0, min(seconds, end - start)) for start, seconds in spans) / WORKERS / end


async def multi_start(fun):
    bounds, team = [(-4, 5)] * VARIABLES, [aiohops.citizens.MultiStart()]
    await aiohops.solve(fun, bounds=bounds, citizens=team, workers=WORKERS, max_time=SECONDS)


async def bare(fun):
    async def work(end):
        while time.monotonic() < end:
            await fun(np.zeros(VARIABLES))

    await asyncio.gather(*map(work, [time.monotonic() + SECONDS] * WORKERS))


def main():
    aiohops.solve, aiohops.citizens  # noqa: B018  (imported before the clock starts)
    ours, base = (asyncio.run(busy_share(drive)) for drive in (multi_start, bare))
    conclude(at_least("share of the time busy", ours, 0.95, f"Tasks with no solver: {base:.3f}"))


if __name__ == "__main__":
    main()
