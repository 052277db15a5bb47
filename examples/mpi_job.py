"""Fit the two rates of a reaction A -> B -> C on the ranks of an MPI job.

    mpiexec -n 4 python examples/mpi_job.py

Every rank runs this whole script. Rank 0 mediates, the others integrate, and all get the result.
If the job is killed, the same command carries on from the cache file.
"""

import asyncio

import numpy as np
from scipy.integrate import solve_ivp

import aiohops
from aiohops.evaluators import MPI

TIMES = np.linspace(0.5, 8, 16)


def intermediate(rates):
    """How much B there is at each of the times."""

    def change(time, amounts):
        made, lost = rates * amounts
        return [-made, made - lost]

    return solve_ivp(change, (0, TIMES[-1]), [1, 0], t_eval=TIMES, rtol=1e-7, atol=1e-9).y[1]


MEASURED = intermediate(np.array([1.3, 0.4]))


def misfit(rates):
    return np.sum((intermediate(rates) - MEASURED) ** 2)


async def main():
    ranks = MPI(misfit)
    result = await aiohops.solve(
        ranks, [1, 1], bounds=[(0.1, 3)] * 2, tol=1e-4, eval_timeout=60, cache="reaction.cache"
    )
    if ranks.rank == 0:
        print(f"rates {result.x[0]:.2f} and {result.x[1]:.2f}, from {result.nfev} new evaluations")


if __name__ == "__main__":
    asyncio.run(main())
