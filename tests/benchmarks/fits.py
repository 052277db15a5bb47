"""What long vectors of residuals cost the default team, in time and in memory."""

import asyncio
import time
import tracemalloc

import numpy as np

import aiohops
from tests.benchmarks.figures import at_most, conclude

VARIABLES = 10


def waves(count):
    """A sum of five damped waves, with noise so that the residuals span many dimensions."""
    times, rng = np.linspace(0, 6, count), np.random.default_rng(0)

    def curve(x):
        return sum(np.exp(-a * times) * np.cos(b * times) for a, b in x.reshape(-1, 2))

    truth = np.column_stack([np.linspace(0.2, 0.8, 5), np.linspace(2, 14, 5)]).ravel()
    data = curve(truth) + rng.normal(0, 0.05, count)
    return (lambda x: curve(x) - data), truth * rng.uniform(0.9, 1.1, VARIABLES)


def fit(count, evaluations, watch=None):
    """Milliseconds of the solver's own for each evaluation. It never converges and stops."""
    (residuals, start), theirs = waves(count), 0.0

    async def simulate(x):
        nonlocal theirs
        began = time.process_time()
        answer = residuals(x)
        theirs += time.process_time() - began
        return aiohops.Values(residuals=answer)

    team, began = [aiohops.citizens.Auto(restarts=10**6)], time.process_time()
    options = {"bounds": [(0, 20)] * VARIABLES, "max_evals": evaluations, "callback": watch}
    result = asyncio.run(aiohops.solve(simulate, start, citizens=team, **options))
    return 1e3 * (time.process_time() - began - theirs) / result.nfev


def main():
    fit(100, 50)  # imports
    short, long = fit(10_000, 400), fit(100_000, 400)
    used = []
    tracemalloc.start()
    fit(10_000, 3000, lambda _: used.append(tracemalloc.get_traced_memory()[0] / 2**20))
    early, late = max(used[:1000]), max(used[-1000:])
    conclude(
        at_most("10,000 residuals: ms per evaluation", short, 20),
        at_most("100,000 residuals, over that", long / short, 12, f"{long:.0f} ms"),
        at_most("memory after 3,000, over that after 1,000", late / early, 1.3, f"{late:.0f} MB"),
    )


if __name__ == "__main__":
    main()
