"""A task that evaluates one job after another, and keeps each to its time limit."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import anyio

from aiohops.engine.evaluator import BackEndError, Evaluate, Failure, Job, describe, interpret
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values

Report: TypeAlias = Callable[[Job, Values | Failure, float], None]
"""Takes a job, its answer and the time at which it started."""

# Seconds that an interrupted evaluation has to tidy up, which leaves a cancelled run within its
# one second, and then the seconds between further cancellations.
_GRACE = 0.7
_RECANCEL_INTERVAL = 0.01
_CANCELLED = Failure("the run ended first", Outcome.CANCELLED)


class Worker:
    """Reports every job exactly once, even if the run is cancelled under it.

    It shields evaluations from anyio, which would cancel every `await` in a user's `finally` too.
    They are cancelled in asyncio's way instead: once, and again only if they take too long to end.
    """

    def __init__(self, evaluate: Evaluate, timeout: float | None, report: Report) -> None:
        self._evaluate, self._timeout, self._report = evaluate, timeout, report
        self._loop = asyncio.get_running_loop()
        self._jobs: asyncio.Queue[Job | None] = asyncio.Queue()
        self._busy: asyncio.Task[object] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._interruption: Failure | None = None
        self._stopped = False

    def start(self, job: Job) -> None:
        self._jobs.put_nowait(job)

    def interrupt(self, why: Failure = _CANCELLED) -> None:
        """End the job under way, if there is one, with this answer."""
        if self._busy is not None and self._interruption is None:
            self._interruption = why
            self._cancel(self._busy, _GRACE)

    def stop(self) -> None:
        self._stopped = True
        self._jobs.put_nowait(None)
        self.interrupt()

    async def work(self) -> None:
        """Evaluate until stopped."""
        task = asyncio.current_task()
        with anyio.CancelScope(shield=True):
            while job := await self._jobs.get():
                started = self._loop.time()
                answer: Values | Failure = _CANCELLED
                try:
                    if task is not None and not self._stopped:
                        answer = await self._attempt(task, job)
                finally:
                    self._report(job, answer, started)

    async def _attempt(self, task: asyncio.Task[object], job: Job) -> Values | Failure:
        self._busy, self._interruption = task, None
        if self._timeout is not None:
            self._set_time_limit(self._timeout)
            job = job._replace(off_the_clock=self._off_the_clock)
        try:
            answer = interpret(await self._evaluate(job))
        except BackEndError as error:
            answer = Failure(str(error), Outcome.CANCELLED, error)
        except Exception as error:
            answer = Failure(describe(error), cause=error)
        except asyncio.CancelledError as error:
            if task.cancelling() and self._interruption is None:
                raise
            # Or else the function awaited something that another task cancelled.
            answer = Failure(describe(error), cause=error)
        finally:
            self._busy = None
            self._clear_timer()
        while task.uncancel():
            pass
        return self._interruption or answer

    def _set_time_limit(self, seconds: float) -> None:
        late = Failure(f"timed out after {self._timeout:g} s", Outcome.TIMED_OUT)
        self._timer = self._loop.call_later(seconds, self.interrupt, late)

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        assert self._timer is not None
        left = self._timer.when() - self._loop.time()
        self._clear_timer()
        yield
        self._set_time_limit(left)

    def _cancel(self, task: asyncio.Task[object], patience: float) -> None:
        task.cancel()
        self._clear_timer()
        self._timer = self._loop.call_later(patience, self._cancel, task, _RECANCEL_INTERVAL)

    def _clear_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
