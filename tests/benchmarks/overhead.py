"""What the engine and GSS cost per evaluation, when the evaluation itself is all but free."""

import asyncio
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import aiohops
from aiohops.citizens import GSS
from tests.benchmarks.figures import at_most, conclude


def rosenbrock(x):
    """Its long valley keeps a pattern search going for as long as is needed."""
    rise, miss = x[1:] - x[:-1] * x[:-1], 1 - x
    return 1e4 * rise.dot(rise) + miss.dot(miss)


def start(n):
    return np.random.default_rng(0).uniform(-1.5, -0.5, n)


class Meter:
    """Counts calls, and takes the function's own time out of the total."""

    def __init__(self):
        self.calls, self._own, self._began = 0, 0.0, time.process_time()

    def __call__(self, x):
        began = time.perf_counter()
        value = rosenbrock(x)
        self.calls += 1
        self._own += time.perf_counter() - began
        return value

    def microseconds(self):
        return (time.process_time() - self._began - self._own) / self.calls * 1e6


def gss(n, evaluations):
    solve, meter = aiohops.solve, Meter()

    async def fun(x):
        return meter(x)

    async def search():
        return (await solve(fun, start(n), citizens=[GSS()], tol=1e-15, max_evals=evaluations)).nfev

    assert asyncio.run(search()) == evaluations
    return meter.microseconds()


def cobyqa(n, evaluations):
    from scipy.optimize import minimize

    meter = Meter()
    minimize(meter, start(n), method="COBYQA", options={"maxfev": evaluations})
    return meter.microseconds()


def long_run(evaluations):
    cost, peak = gss(10, evaluations), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return cost, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main():
    def least(measure, *arguments):
        return min(measure(*arguments) for _ in range(3))

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as new:
        (short, _), (long, megabytes) = new.map(long_run, [100_000, 1_000_000])
    ours, theirs = least(gss, 10, 10_000), least(cobyqa, 10, 500)
    narrow, wide = least(gss, 100, 10_000), least(gss, 1000, 10_000)
    conclude(
        at_most("cost beside COBYQA's", ours / theirs, 1 / 20, f"{ours:.0f} and {theirs:.0f} µs"),
        at_most("1,000 variables beside 100", wide / narrow, 12, f"{wide:.0f} and {narrow:.0f} µs"),
        at_most("1e6 evaluations beside 1e5", long / short, 1.3, f"{long:.0f} and {short:.0f} µs"),
        at_most("MB for 1e6 evaluations", megabytes, 600),
    )


if __name__ == "__main__":
    main()
