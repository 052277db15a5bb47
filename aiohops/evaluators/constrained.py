"""Adds constraints that are functions of their own to what another evaluator gives."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiohops.engine.evaluator import Evaluate, Evaluator, Failure, Job, interpret
from aiohops.evaluators.daemon_threads import DaemonThreads
from aiohops.evaluators.functions import is_async
from aiohops.problem.arrays import Vector
from aiohops.problem.options import OptionError
from aiohops.problem.values import NO_VALUES, Values, altered, unmasked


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
        level = unmasked(answer).astype(float).ravel()
        lower, upper = (np.broadcast_to(limit, len(level)) for limit in (self.lower, self.upper))
        equal = lower == upper
        floor, ceiling = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        slacks = np.concatenate([level[floor] - lower[floor], upper[ceiling] - level[ceiling]])
        return Values(ineq=slacks, eq=level[equal] - lower[equal])


class Constrained(Evaluator):
    """The constraint functions run in this process, after the objective."""

    def __init__(self, objective: Evaluator, constraints: Sequence[Constraint]) -> None:
        self._objective = objective
        self._constraints = constraints
        self.interruptible = objective.interruptible

    def workers(self, asked: int | None) -> int:
        return self._objective.workers(asked)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with self._objective.open(workers) as evaluate_objective:
            objective_only, threads = False, DaemonThreads()

            async def evaluate(job: Job) -> Values | Failure:
                nonlocal objective_only
                own: Values | Failure = NO_VALUES
                if not (job.constraints_only and objective_only):
                    plain = job._replace(constraints_only=False, counts=None)
                    own = interpret(await evaluate_objective(plain))
                if isinstance(own, Failure) or (own.f and own.flaw):
                    return own
                objective_only = not (own.ineq or own.eq)
                ineq, eq = own.ineq, own.eq
                for constraint in self._constraints:
                    if isinstance(more := await constraint.values(job, threads), Failure):
                        return more._replace(info=own.info)
                    ineq, eq = ineq + more.ineq, eq + more.eq
                return altered(own, ineq=ineq, eq=eq)

            with closing(threads):
                yield evaluate


def constrain(evaluator: Evaluator, constraints: Sequence[Constraint]) -> Evaluator:
    if not constraints:
        return evaluator
    return evaluator.wrapped(lambda objective: Constrained(objective, constraints))
