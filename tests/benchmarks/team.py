"""What the default team costs: its own computing, idle workers, and the poll at the end."""

import asyncio
import time

import numpy as np
from scipy.optimize import rosen

import aiohops
from aiohops.citizens import Auto
from tests.benchmarks.figures import at_least, at_most, conclude
from tests.benchmarks.many_workers import SECONDS, VARIABLES, WORKERS, busy_share

BEAT = 0.01


async def timed(fun, x0, **options):
    """The result, the CPU time at each evaluation, and how late a heartbeat was at worst."""
    clock, latest = [time.process_time()], 0.0

    async def simulate(x):
        clock.append(time.process_time())
        return fun(x)

    async def heartbeat():
        nonlocal latest
        while True:
            due = time.perf_counter() + BEAT
            await asyncio.sleep(BEAT)
            latest = max(latest, time.perf_counter() - due)

    beating = asyncio.create_task(heartbeat())
    result = await aiohops.solve(simulate, x0, **options)
    beating.cancel()
    return result, np.array(clock), latest


def ellipsoid(x):
    return np.linspace(1, 10, len(x)) @ (x - 1) ** 2


def ripples(x):
    return x @ x / 50 - np.cos(3 * x).sum()


async def default_team(fun):
    await aiohops.solve(fun, bounds=[(-4, 5)] * VARIABLES, workers=WORKERS, max_time=SECONDS)


async def measure():
    starts = [np.random.default_rng([n, k]).normal(size=n) for n in range(2, 9) for k in range(3)]
    runs = [await timed(rosen, start) for start in starts]
    cost = 1e3 * np.median([np.diff(clock).mean() for _, clock, _ in runs])
    yield at_most("2 to 8 variables: ms per evaluation", cost, 3)
    polls = np.array([p.citizen == "Auto/poll" for result, _, _ in runs for p in result.history])
    yield at_most("evaluations that the poll adds, as a share", polls.sum() / (~polls).sum(), 0.2)
    yield at_least("1,000 workers: share of the time busy", await busy_share(default_team), 0.9)

    _, clock, late = await timed(rosen, np.zeros(50), bounds=[(-2, 2)] * 50, max_evals=1000)
    yield at_most("50 variables: ms per evaluation", 1e3 * np.diff(clock).mean(), 50)
    yield at_most("50 variables: a heartbeat is late by, ms", 1e3 * late, 50)

    result, clock, late = await timed(ellipsoid, np.zeros(500), max_evals=1200)
    cost = f"{1e3 * np.diff(clock).mean():.0f} ms per evaluation"
    left = result.fun / ellipsoid(np.zeros(500))
    yield at_most("500 variables: share of the gap left after 1,200", left, 1e-2, cost)
    yield at_most("500 variables: a heartbeat is late by, ms", 1e3 * late, 50)

    endless = [Auto(restarts=10**6)]
    _, clock, _ = await timed(ripples, np.full(4, 5.0), citizens=endless, max_evals=8000)
    early, late = 1e3 * np.diff(clock[1000:3000]).mean(), 1e3 * np.diff(clock[-2000:]).mean()
    detail = f"{late:.2f} and {early:.2f} ms"
    yield at_most("cost after 6,000 evaluations, over that after 1,000", late / early, 1.3, detail)


def main():
    async def verdicts():
        return [verdict async for verdict in measure()]

    conclude(*asyncio.run(verdicts()))


if __name__ == "__main__":
    main()
