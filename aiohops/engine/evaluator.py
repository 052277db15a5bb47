"""What the engine asks of a back end."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AbstractContextManager, nullcontext
from typing import NamedTuple, TypeAlias, TypeVar

from aiohops.engine.stopping import EvaluationError
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Outcome
from aiohops.problem.naming import Params
from aiohops.problem.values import Counts, Values, unchecked

T = TypeVar("T")


class Job(NamedTuple):
    """One evaluation to make."""

    x: Vector
    """In the user's units, with a choice as its index."""
    tag: int
    worker: int
    """From 0. A worker has one job at a time."""
    constraints_only: bool
    counts: Counts | None
    """How many values are expected, once that is known."""
    off_the_clock: Callable[[], AbstractContextManager[None]] = nullcontext
    """Time spent in this context, as on starting a worker, does not count towards the limit."""
    params: Params | None = None
    """The same point by name, if the variables have names."""

    def argument(self) -> Vector | Params:
        """A new copy of what the user's function takes."""
        return self.x.copy() if self.params is None else dict(self.params)


class Failure(NamedTuple):
    """An evaluation without values."""

    message: str
    outcome: Outcome = Outcome.CRASHED
    cause: BaseException | None = None
    info: object = None
    """That of an answer whose values cannot be used."""


class MisuseError(EvaluationError, ValueError):
    """One evaluation has shown a mistake in the function, which others would only repeat."""


class BackEndError(Exception):
    """No evaluation can succeed any more. The run ends with what it has."""


class BackEndStoppedError(BackEndError):
    """The same, but on request."""


Evaluate: TypeAlias = Callable[[Job], Awaitable[object]]
"""Gives what a user's function would, or a `Failure`. An exception costs that one point."""


class Evaluator(ABC):
    """What a run needs is made in `open`, so that a public evaluator can serve many runs."""

    interruptible = True
    """If not, a run that ends by itself waits for the evaluations under way and keeps them."""
    nonlinear = False
    """Whether it is known, before any evaluation, to give nonlinear constraints."""

    def workers(self, asked: int | None) -> int:
        """How many evaluations may run at once."""
        return asked or 1

    def free_tag(self, tag: int) -> int:
        """The first tag from this one on that no leftover file or folder bears.

        A run that has a journal asks before it gives out each tag, while the evaluator is open.
        """
        return tag

    @abstractmethod
    def open(self, workers: int) -> AbstractAsyncContextManager[Evaluate]:
        """Get ready to evaluate. Leaving the context, normally or not, leaves nothing behind."""

    def wrapped(self, wrap: Callable[["Evaluator"], "Evaluator"]) -> "Evaluator":
        """Add a step to each evaluation. A back end may have it taken where the function runs."""
        return wrap(self)

    async def conduct(self, run: Callable[["Evaluator"], Awaitable[T]]) -> T:
        """Wrap the whole run, for a back end in which only one process of many mediates."""
        return await run(self)

    async def withdraw(self, error: Exception) -> None:  # noqa: B027
        """In place of `conduct`: tell any other processes why this one cannot begin the run."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def interpret(answer: object) -> Values | Failure:
    """Read what a user's function returned."""
    if isinstance(answer, float):  # by far the most common, and it needs no checks
        return unchecked((float(answer),), (), ())
    if isinstance(answer, Values | Failure):
        return answer
    if answer is None:
        return Failure("the function returned None", Outcome.FAILED)
    try:
        return Values(answer)  # type: ignore[arg-type]
    except TypeError as error:
        return Failure(f"the function returned rubbish: {error}", cause=error)
