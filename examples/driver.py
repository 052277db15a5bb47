"""A driver that owns its simulations, and asks aiohops only where to run the next one.

It fits a damped oscillator to measurements. Each simulation takes a seat in a batch queue, runs
for an unpredictable time, and is now and then lost with its node.
"""

import asyncio
import random

import numpy as np

import aiohops

SEATS = 6
TIMES = np.linspace(0, 4, 41)


def swing(damping, frequency):
    return np.exp(-damping * TIMES) * np.cos(frequency * TIMES)


MEASURED = swing(damping=0.4, frequency=2.5)


async def simulate(x, luck):
    """Stands for submitting a job and waiting for its output."""
    await asyncio.sleep(luck.uniform(0.001, 0.01))
    if luck.random() < 0.05:
        raise ConnectionError("the node went down")
    return swing(*x)


async def occupy_seat(search, luck):
    async for trial in search:
        try:
            curve = await simulate(trial.x, luck)
        except ConnectionError as error:
            search.tell(trial, error)
        else:
            search.tell(trial, np.mean((curve - MEASURED) ** 2))


async def main():
    luck = random.Random(0)
    options = {"bounds": [(0, 2), (1, 4)], "workers": SEATS, "tol": 1e-4, "max_evals": 1000}
    async with aiohops.open_search([1, 2], **options) as search, asyncio.TaskGroup() as seats:
        for _ in range(SEATS):
            seats.create_task(occupy_seat(search, luck))
    result = search.result
    lost = sum(point.outcome is aiohops.Outcome.CRASHED for point in result.history)
    print(f"damping {result.x[0]:.2f}, frequency {result.x[1]:.2f}")
    print(f"{result.nfev} simulations, {lost} of them lost")


if __name__ == "__main__":
    asyncio.run(main())
