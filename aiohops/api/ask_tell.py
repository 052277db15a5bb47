"""`open_search`: ask and tell, for a caller that makes the evaluations itself."""

import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import replace
from typing import Any, Self

import anyio
from numpy.typing import ArrayLike

from aiohops.api.ask_tell_evaluator import AskedTrial, AskTellEvaluator
from aiohops.api.execution import execute
from aiohops.api.plan import Plan
from aiohops.api.result import Result
from aiohops.api.solve import plan_search
from aiohops.engine.evaluator import Failure, describe
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values

# A cancelled block must end within a second. What was just told gets this much of it.
_GRACE = 0.5


class NoMoreTrialsError(RuntimeError):
    """The search has ended, or has given out all the trials that `max_evals` allows."""


class AskTellSearch:
    """A run whose evaluations the caller makes. Any task of its event loop may use it."""

    def __init__(self, plan: Plan, evaluator: AskTellEvaluator) -> None:
        self._plan, self._evaluator = plan, evaluator
        self._budget = plan.rules.budget
        self._thread = threading.get_ident()
        self._result: Result | None = None
        self._error: Exception | None = None
        self._error_seen = False
        # Shielded, so that even a block that is cancelled ends its run in order, with a result.
        self._scope = anyio.CancelScope(shield=True)

    @property
    def pending(self) -> list[AskedTrial]:
        """The trials that are out and untold. On entry, those that the journal holds open."""
        return self._evaluator.pending

    async def ask(self) -> AskedTrial:
        """The next trial. It waits for a tell if `workers` are out, or the citizens need one.

        Raises:
            NoMoreTrialsError: None will ever come.
        """
        if trial := await self._take(self._within_budget):
            return trial
        raise NoMoreTrialsError("the search has no more trials; see its result after the block")

    async def ask_many(self, count: int) -> list[AskedTrial]:
        """Up to `count` trials: as many as can be had before anything more is told.

        It waits for the first as `ask` does. The list is empty when none will ever come.
        """
        if count < 1:
            raise ValueError(f"count must be at least 1, not {count!r}")
        trials: list[AskedTrial] = []
        try:
            while len(trials) < count and (
                trial := await self._take(lambda: not trials and self._within_budget())
            ):
                trials.append(trial)
        except BaseException:
            self._evaluator.put_back(trials)
            raise
        return trials

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> AskedTrial:
        """The loop ends only when the search has, so no trial that is out gets left behind."""
        if trial := await self._take(lambda: True):
            return trial
        raise StopAsyncIteration

    def tell(
        self, trial: AskedTrial | int, value: ArrayLike | Values | BaseException | None
    ) -> bool:
        """Give what the objective would return for `trial.x`, or the exception it would raise.

        The trial may be given by its tag. With a journal, the value is in it when this returns.

        Returns False if it comes too late: the search has ended, or the trial timed out.
        """
        if value is None:
            return self.fail(trial)
        if isinstance(value, BaseException):
            return self._answer(trial, Failure(describe(value), cause=value))
        return self._answer(trial, value if isinstance(value, Values) else Values(value))

    def fail(self, trial: AskedTrial | int, message: str = "the driver reported a failure") -> bool:
        """Tell that there is no value at this point. A journal or cache file remembers it."""
        return self._answer(trial, Failure(str(message), Outcome.FAILED))

    @property
    def result(self) -> Result:
        """There is one once the search has ended, which leaving the block makes sure of."""
        self._raise_error()
        if self._result is None:
            raise RuntimeError("the search is still running; read its result after the block")
        return self._result

    def _answer(self, trial: AskedTrial | int, answer: Values | Failure) -> bool:
        if threading.get_ident() != self._thread:
            raise RuntimeError("from another thread, tell through loop.call_soon_threadsafe")
        return self._evaluator.answer(trial, answer)

    def _within_budget(self) -> bool:
        return self._evaluator.started_jobs < self._budget

    async def _take(self, can_wait: Callable[[], bool]) -> AskedTrial | None:
        trial = await self._evaluator.take(can_wait)
        self._raise_error()
        return trial

    def _raise_error(self) -> None:
        if self._error is not None:
            self._error_seen = True
            raise self._error

    async def _run(self) -> None:
        try:
            with self._scope:
                self._result = await execute(self._plan, self._evaluator, self._evaluator.attach)
        except Exception as error:
            self._error = error
        finally:
            self._evaluator.close()

    def _stop(self) -> None:
        if self._evaluator.mediator is None:
            self._scope.cancel()
        else:
            self._evaluator.mediator.stop()


def open_search(
    x0: ArrayLike | None = None, **options: Any
) -> AbstractAsyncContextManager[AskTellSearch]:
    """Ask for trials and tell their values, in any order. It takes the keywords of `solve`.

        async with open_search(x0, max_evals=100) as search:
            async for trial in search:
                search.tell(trial, await simulate(trial.x))
        print(search.result)

    `workers` is how many trials may be out at once; by default, any number. Leaving the block
    ends the search. What was told counts, and the trials still out are recorded as cancelled.
    With a journal they stay open instead, and the next block finds them in `search.pending`.
    """
    evaluator = AskTellEvaluator()
    plan = plan_search(evaluator, x0, **options)
    return _opened(replace(plan, trials_outlive_run=True), evaluator)


@asynccontextmanager
async def _opened(plan: Plan, evaluator: AskTellEvaluator) -> AsyncIterator[AskTellSearch]:
    search, escaping = AskTellSearch(plan, evaluator), None
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(search._run)
        try:
            await evaluator.until(lambda: evaluator.ready)
            search._raise_error()
            yield search
            await evaluator.wait_until_recorded()
        except BaseException as error:  # raised below, so that it is not wrapped in a group
            escaping = error
            with anyio.move_on_after(_GRACE, shield=True):
                await evaluator.wait_until_recorded()
        finally:
            search._stop()
    if escaping is not None:
        raise escaping
    if not search._error_seen:
        search._raise_error()
