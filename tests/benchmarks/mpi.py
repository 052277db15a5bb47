"""How busy MPI ranks are kept, and how little they burn while they wait."""

import asyncio
import subprocess
import sys
import time

import aiohops
from aiohops.citizens import GSS
from aiohops.evaluators import MPI
from tests.benchmarks.figures import at_least, at_most, conclude
from tests.benchmarks.overhead import rosenbrock, start
from tests.evaluators.misbehaving import MPIEXEC

SECONDS, CALLS = 0.05, 300


def search(evaluator, workers):
    solving = aiohops.solve(
        evaluator, start(10), citizens=[GSS()], workers=workers, max_evals=CALLS
    )
    return asyncio.run(solving)


def simulate(x):
    time.sleep(SECONDS)
    return rosenbrock(x)


def busy_share(evaluator):
    result = search(evaluator, 2)
    return result.nfev * SECONDS / (2 * result.elapsed)


def cpu_share(wait):
    cpu, wall = time.process_time(), time.monotonic()
    wait()
    return (time.process_time() - cpu) / (time.monotonic() - wall)


def on_each_rank():
    from mpi4py.MPI import COMM_WORLD as WORLD

    busy = busy_share(MPI(simulate))
    idle = cpu_share(lambda: search(MPI(simulate), 1))  # rank 2 gets nothing to do
    if WORLD.rank == 0:
        threads = busy_share(simulate)
    blocking = cpu_share(WORLD.barrier)
    shares = WORLD.gather((idle, blocking))
    if WORLD.rank == 0:
        (head, _), _, (idle, blocking) = shares
        beside = f"In a blocking call: {blocking:.3f}. Rank 0, mediating: {head:.3f}"
        conclude(
            at_least("share of the time busy", busy, 0.95, f"Two threads: {threads:.3f}"),
            at_most("an idle rank's share of a core", idle, 0.05, beside),
        )


def main():
    code = "from tests.benchmarks.mpi import on_each_rank; on_each_rank()"
    sys.exit(subprocess.run([MPIEXEC, "-n", "3", sys.executable, "-c", code]).returncode)


if __name__ == "__main__":
    main()
