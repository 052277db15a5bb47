"""Adds constraints that are functions of their own to what another evaluator gives."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiohops.engine.evaluator import (
    Evaluate,
    Evaluator,
    Failure,
    Job,
    MisuseError,
    describe,
    interpret,
)
from aiohops.evaluators.daemon_threads import DaemonThreads
from aiohops.evaluators.functions import is_async
from aiohops.problem.arrays import Vector
from aiohops.problem.options import OptionError
from aiohops.problem.spelling import nearest_name
from aiohops.problem.values import NO_VALUES, Values, altered, unmasked

# At this many points the constraint functions are called both before and after the objective. One
# would not do: an earlier run may have left the answer for the start behind.
_COMPARISONS = 3


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= fun(x, *args) <= upper`."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Vector
    upper: Vector

    def __post_init__(self) -> None:
        sizes = {len(self.lower), len(self.upper)} - {1}
        if len(sizes) > 1 or not (self.lower <= self.upper).all():
            complaint = f"cannot lie between {self.lower} and {self.upper}"
            raise OptionError("constraints", complaint)

    async def values(self, job: Job, threads: DaemonThreads) -> Values | Failure:
        if is_async(self.fun):
            answer = await self.fun(job.argument(), *self.args)
        else:
            answer = await threads.call(self.fun, job.argument(), *self.args)
        if isinstance(answer, Failure):
            return answer
        level = self._numbers(answer)
        lower, upper = (np.broadcast_to(limit, len(level)) for limit in (self.lower, self.upper))
        equal = lower == upper
        floor, ceiling = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        slacks = np.concatenate([level[floor] - lower[floor], upper[ceiling] - level[ceiling]])
        return Values(ineq=slacks, eq=level[equal] - lower[equal])

    def _numbers(self, answer: Any) -> Vector:
        numbers, limits = unmasked(answer).ravel(), max(len(self.lower), len(self.upper))
        if limits not in (1, len(numbers)):
            raise ValueError(f"a constraint with {limits} limits returned {len(numbers)} values")
        if numbers.dtype == bool and (~numbers & (self.lower == 0) & (self.upper >= 1)).any():
            raise MisuseError(
                "a constraint returned False, which is 0 and so meets its limit; "
                "return the margin instead, such as x[0] - 1 for x[0] >= 1"
            )
        if np.iscomplexobj(numbers):
            numbers = np.where(numbers.imag == 0, numbers.real, np.nan)
        return numbers.astype(float)


class Constrained(Evaluator):
    """The constraint functions run in this process."""

    def __init__(self, objective: Evaluator, constraints: Sequence[Constraint]) -> None:
        self._objective = objective
        self._constraints = constraints
        self.interruptible = objective.interruptible

    def workers(self, asked: int | None) -> int:
        return self._objective.workers(asked)

    def free_tag(self, tag: int) -> int:
        return self._objective.free_tag(tag)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with self._objective.open(workers) as evaluate:
            with closing(DaemonThreads()) as threads:
                yield _ConstrainedRun(evaluate, self._constraints, threads).evaluate


class _ConstrainedRun:
    """Calls the constraint functions first, so that one which raises wastes no simulation.

    The exception is a function that looks up what the objective leaves behind, in a dict, an object
    or a file. It shows itself by not finding that, or by answering otherwise once the objective
    has run. From then on the objective goes first.
    """

    def __init__(
        self, objective: Evaluate, constraints: Sequence[Constraint], threads: DaemonThreads
    ) -> None:
        self._objective, self._constraints, self._threads = objective, constraints, threads
        self._objective_only = False
        """Whether the objective's last answer had no constraints of its own."""
        self._objective_first: bool | None = None
        """None until a look-up has failed, or an answer has changed with the objective."""
        self._comparisons = 0

    async def evaluate(self, job: Job) -> Values | Failure:
        added = None if self._objective_first else await self._constraint_values(job)
        if isinstance(added, Failure) and not self._may_need_objective(job, added.cause):
            return added
        own = await self._objective_values(job, needed=not isinstance(added, Values))
        if isinstance(own, Failure) or (own.f and own.flaw):
            return own
        self._objective_only = not (own.ineq or own.eq)
        if not isinstance(added, Values):
            added = await self._constraint_values(job)
            self._objective_first = self._objective_first or isinstance(added, Values)
        elif own is not NO_VALUES and (self._objective_first or self._comparisons < _COMPARISONS):
            self._comparisons += 1
            before, added = added, await self._constraint_values(job)
            if isinstance(added, Values) and not _same(before, added):
                self._objective_first = True
        if isinstance(added, Failure):
            return _with_objective(added, own)
        return altered(own, ineq=own.ineq + added.ineq, eq=own.eq + added.eq)

    def _may_need_objective(self, job: Job, error: BaseException | None) -> bool:
        if self._objective_first is False:
            return False
        if job.params and isinstance(error, KeyError) and error.args:
            return nearest_name(error.args[0], list(job.params)) is None  # or else it is misspelt
        return isinstance(error, LookupError | AttributeError | FileNotFoundError)

    async def _objective_values(self, job: Job, needed: bool) -> Values | Failure:
        if job.constraints_only and self._objective_only and not needed:
            return NO_VALUES
        return interpret(await self._objective(job._replace(constraints_only=False, counts=None)))

    async def _constraint_values(self, job: Job) -> Values | Failure:
        added = NO_VALUES
        for constraint in self._constraints:
            try:
                more = await constraint.values(job, self._threads)
            except Exception as error:
                return Failure(describe(error), cause=error)
            if isinstance(more, Failure):
                return more
            added = altered(added, ineq=added.ineq + more.ineq, eq=added.eq + more.eq)
        return added


def _with_objective(failure: Failure, own: Values) -> Failure:
    """The point is of no use without its constraints, but its simulation stays on record."""
    found = f" (the objective was {', '.join(map(str, own.f))})" if own.f else ""
    return failure._replace(message=failure.message + found, info=own.info)


def _same(one: Values, other: Values) -> bool:
    return np.array_equal(one.ineq + one.eq, other.ineq + other.eq, equal_nan=True)


def constrain(evaluator: Evaluator, constraints: Sequence[Constraint]) -> Evaluator:
    if not constraints:
        return evaluator
    return evaluator.wrapped(lambda objective: Constrained(objective, constraints))
