"""A task that evaluates one job after another, and keeps each to its time limit."""

import asyncio
import math
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import anyio

from aiohops.engine.evaluator import BackEndError, Evaluate, Failure, Job, describe, interpret
from aiohops.engine.inbox import Inbox
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values

Report: TypeAlias = Callable[[Job, Values | Failure, float], None]
"""Takes a job, its answer and the time at which it started."""

# A cancelled run must end within a second. An interrupted evaluation gets this much of it to tidy
# up, and is then cancelled again and again, at this interval.
_GRACE = 0.7
_RECANCEL_INTERVAL = 0.01
# A time limit that is noticed this many seconds late shows that something held up the loop. It is
# then put off, by at least these seconds, and only so often, lest a loop that is always busy keep
# a hanging evaluation for ever.
_LATE, _LEAST_EXTENSION, _EXTENSIONS = 0.05, 0.1, 4
# An answer that is ready takes some passes of the loop to get here: one for each future or queue
# on its way, which is longest under MPI. They are not waited for beyond these seconds.
_PASSES, _LONGEST_PASSES = 6, 0.1
_CANCELLED = Failure("the run ended first", Outcome.CANCELLED)


class Worker:
    """Reports every job exactly once, even if the run is cancelled under it.

    It shields evaluations from anyio, which would cancel every `await` in a user's `finally` too.
    They are cancelled in asyncio's way instead: once, and again only if they take too long to end.
    Before that the loop catches up, since an evaluation may have ended while it was busy.
    """

    def __init__(self, evaluate: Evaluate, timeout: float | None, report: Report) -> None:
        self._evaluate, self._timeout, self._report = evaluate, timeout, report
        self._loop = asyncio.get_running_loop()
        self._jobs: Inbox[Job | None] = Inbox()
        self._busy: asyncio.Task[object] | None = None
        self._timer: asyncio.Handle | None = None
        """The next step towards ending the job: its limit, a pass of the loop, a cancellation."""
        self._deadline: float | None = None
        """Set while that step is the limit."""
        self._interruption: Failure | None = None
        self._stopped = False

    def start(self, job: Job) -> None:
        self._jobs.put(job)

    def interrupt(self) -> None:
        """End the job under way, if there is one."""
        if self._busy is not None and self._interruption is None:
            self._catch_up(_CANCELLED, _PASSES, self._loop.time() + _LONGEST_PASSES)

    def stop(self, due: float = math.inf) -> None:
        """End the job under way and the task. `due` is the time limit that asks for it, if any."""
        self._stopped = True
        self._jobs.put(None)
        if self._busy is not None and self._interruption is None:
            self._expire(_CANCELLED, due, extensions=1, longest=0)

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
        except asyncio.CancelledError as error:
            if task.cancelling() and self._interruption is None:
                raise
            # Or else the function awaited something that another task cancelled.
            answer = Failure(describe(error), cause=error)
        except BaseException as error:  # old simulation code gives up with `sys.exit`
            if _is_meant_for_the_host(error):
                raise
            answer = Failure(describe(error), cause=error)
        finally:
            self._busy = None
            self._clear_timer()
        while task.uncancel():
            pass
        return self._interruption or answer

    def _set_time_limit(self, seconds: float) -> None:
        assert self._timeout is not None
        late = Failure(f"timed out after {self._timeout:g} s", Outcome.TIMED_OUT)
        self._deadline = due = self._loop.time() + seconds
        self._timer = self._loop.call_at(due, self._expire, late, due, _EXTENSIONS, self._timeout)

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        if self._deadline is None:  # too late: the job is being ended
            yield
            return
        left = self._deadline - self._loop.time()
        self._clear_timer()
        yield
        if self._timer is None:
            self._set_time_limit(left)

    def _expire(self, why: Failure, due: float, extensions: int, longest: float) -> None:
        """Act on a limit, but first give back the time by which a busy loop overran it."""
        now = self._loop.time()
        if extensions and now - due > _LATE:
            self._clear_timer()
            due = now + max(min(now - due, longest), _LEAST_EXTENSION)
            self._timer = self._loop.call_at(due, self._expire, why, due, extensions - 1, longest)
        else:
            self._catch_up(why, _PASSES, now + _LONGEST_PASSES)

    def _catch_up(self, why: Failure, passes: int, until: float) -> None:
        assert self._busy is not None
        self._clear_timer()
        if (passes > 0 and self._loop.time() < until) or (passes >= 0 and _is_waking(self._busy)):
            self._timer = self._loop.call_soon(self._catch_up, why, passes - 1, until)
        else:
            self._interruption = why
            self._cancel(self._busy, _GRACE)

    def _cancel(self, task: asyncio.Task[object], grace: float) -> None:
        task.cancel()
        self._timer = self._loop.call_later(grace, self._cancel, task, _RECANCEL_INTERVAL)

    def _clear_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._deadline = None


async def evaluate_once(evaluate: Evaluate, job: Job, seconds: float | None) -> Values | Failure:
    """Outside a run, but by a run's rules for exceptions, exits and time limits.

    Raises a `BackEndError`, which is no fault of the point.
    """
    answers: Inbox[Values | Failure] = Inbox()
    worker = Worker(evaluate, seconds, lambda _, answer, __: answers.put(answer))
    worker.start(job)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(worker.work)
        try:
            answer = await answers.get()
        finally:
            worker.stop()
    if isinstance(answer, Failure) and isinstance(answer.cause, BackEndError):
        raise answer.cause
    return answer


def _is_waking(task: asyncio.Task[object]) -> bool:
    """Whether what it awaits has just come, which cancelling would lose. anyio looks there too."""
    awaited = getattr(task, "_fut_waiter", None)
    return awaited is not None and awaited.done()


def _is_meant_for_the_host(error: BaseException) -> bool:
    """Ctrl-C, and whatever a signal handler raises, lands in any code that happens to run."""
    if isinstance(error, Exception):
        return False
    if isinstance(error, BaseExceptionGroup):
        return any(map(_is_meant_for_the_host, error.exceptions))
    handlers = [getattr(signal.getsignal(each), "__code__", None) for each in signal.Signals]
    frames = traceback.walk_tb(error.__traceback__)
    in_handler = any(frame.f_code in handlers for frame, _ in frames)
    return in_handler or isinstance(error, KeyboardInterrupt | GeneratorExit)
