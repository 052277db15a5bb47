"""Functions and programs on the ranks of an MPI job."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, suppress
from typing import TYPE_CHECKING, TypeVar, cast

from aiohops.engine.evaluator import Evaluate, Evaluator
from aiohops.evaluators.functions import Function, as_evaluator
from aiohops.evaluators.mpi.channel import Channel
from aiohops.evaluators.mpi.launcher import launcher_hidden
from aiohops.evaluators.mpi.mediator_rank import MediatorRank
from aiohops.evaluators.mpi.thread_level import check_this_thread, start_mpi
from aiohops.evaluators.mpi.worker_rank import WorkerRank

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

__all__ = ["MPI"]

T = TypeVar("T")


class MPI(Evaluator):
    """Every rank makes the same call: rank 0 mediates, the others evaluate, all get the result.

    Args:
        fun: A function, or an evaluator such as `Command`. Each rank uses its own.
        comm: The mpi4py communicator whose ranks take part; by default all of the job's.
    """

    def __init__(self, fun: Function | Evaluator, comm: "Intracomm | None" = None) -> None:
        if comm is not None and not hasattr(comm, "Idup"):
            raise TypeError(f"comm must be an mpi4py communicator, not {comm!r}")
        self._evaluator = as_evaluator(fun)
        self._comm = comm
        self.nonlinear = self._evaluator.nonlinear

    @property
    def rank(self) -> int:
        """This process's rank, so that only one prints. Asking for it starts MPI."""
        return self._communicator().rank

    def free_tag(self, tag: int) -> int:
        return self._evaluator.free_tag(tag)

    def wrapped(self, wrap: Callable[[Evaluator], Evaluator]) -> "MPI":
        return MPI(self._evaluator.wrapped(wrap), self._comm)

    def open(self, workers: int) -> AbstractAsyncContextManager[Evaluate]:
        raise TypeError("MPI cannot be used inside another evaluator")

    async def conduct(self, run: Callable[[Evaluator], Awaitable[T]]) -> T:
        check_this_thread()
        comm = self._communicator()
        if comm.size < 2:
            raise ValueError(
                "MPI needs at least 2 ranks, one to mediate and one to evaluate, but has 1; "
                "start the program with: mpiexec -n 4 ..."
            )
        channel = Channel(comm)
        with launcher_hidden():
            if channel.rank:
                outcome = await WorkerRank(channel).serve(self._evaluator)
            else:
                outcome = await MediatorRank(channel, self._evaluator).mediate(run)
        if isinstance(outcome, Exception):
            raise outcome
        return cast(T, outcome)

    async def withdraw(self, error: Exception) -> None:
        async def fail(evaluator: Evaluator) -> None:
            raise error

        with suppress(Exception):  # the caller has its own error to raise
            check_this_thread()
            if self.rank:
                await WorkerRank(Channel(self._communicator())).serve(error)
            else:
                await self.conduct(fail)

    def _communicator(self) -> "Intracomm":
        if self._comm is None:
            start_mpi()
            from mpi4py.MPI import COMM_WORLD

            return COMM_WORLD
        if not self._comm:
            raise ValueError("comm is MPI.COMM_NULL: this rank is not one of the communicator's")
        return self._comm
