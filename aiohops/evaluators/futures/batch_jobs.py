"""Calls on an executor of submitit, each a batch job of its own."""

import asyncio
import threading
import time
import traceback
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import anyio
import psutil

from aiohops.engine.evaluator import Failure, Job, describe
from aiohops.evaluators.functions import Function
from aiohops.evaluators.futures.pool import submit
from aiohops.operating_system.watchdog import Watchdog, cancel_slurm_jobs

# Only a file shows that a job has ended. It is looked for after this share of the time so far.
_NAP_SHARE, _SHORTEST_NAP, _LONGEST_NAP = 0.05, 0.02, 5.0
# A cancelled run must end within a second. Its jobs are waited for during this much of it.
_LAST_WAIT = 0.5


class BatchJobs:
    """Each job is followed by a thread, since every call of submitit may block."""

    def __init__(self, executor: Any, fun: Function) -> None:
        self._executor, self._fun = executor, _returning_errors(fun)
        self._lock = threading.Lock()  # submitit makes no promise about threads
        self._watchdog: Watchdog | None = None
        """There is one while Slurm has jobs of ours, which may be beyond the end of the run."""

    async def evaluate(self, job: Job) -> object:
        began, ended, unwanted = Future[None](), Future[object](), threading.Event()
        for future in began, ended:
            future.set_running_or_notify_cancel()  # so that only the thread settles them
        arguments = job.argument(), began, ended, unwanted
        # No daemon: Python must not exit between submitting a job and cancelling it.
        threading.Thread(target=self._follow, args=arguments, name="aiohops batch job").start()
        try:
            with job.off_the_clock():  # a queue may take hours
                await asyncio.wrap_future(began)
            return await asyncio.wrap_future(ended)
        except asyncio.CancelledError:
            unwanted.set()
            with suppress(Exception), anyio.move_on_after(_LAST_WAIT, shield=True):
                await asyncio.wrap_future(ended)
            raise

    def _follow(
        self, x: object, began: Future[None], ended: Future[object], unwanted: threading.Event
    ) -> None:
        try:
            answer = self._run(x, began, unwanted)
        except Exception as error:
            ended.set_exception(error)
        else:
            failed = isinstance(answer, BaseException)
            ended.set_result(Failure(describe(answer), cause=answer) if failed else answer)
        finally:
            if not began.done():
                began.set_result(None)

    def _run(self, x: object, began: Future[None], unwanted: threading.Event) -> Any:
        with self._lock:
            if unwanted.is_set():
                return None
            batch_job: Any = submit(self._executor, self._fun, x)
            slot = self._watch(batch_job)
        submitted, done = time.monotonic(), False
        try:
            while not (done := self._is_done(batch_job)):
                if not began.done() and batch_job.task(0).paths.stdout.exists():
                    began.set_result(None)
                nap = _NAP_SHARE * (time.monotonic() - submitted)
                if unwanted.wait(min(max(nap, _SHORTEST_NAP), _LONGEST_NAP)):
                    return None
        finally:
            if not done:
                self._cancel(batch_job)
            self._unwatch(slot)
        return batch_job.results()[0]

    def _watch(self, batch_job: Any) -> int | None:
        """Have a job of Slurm cancelled if this process dies. Return its slot in the list."""
        if type(batch_job).__name__ != "SlurmJob" or not batch_job.job_id.isdigit():
            return None
        try:
            self._watchdog = self._watchdog or Watchdog(cancel_slurm_jobs)
        except OSError:  # the job is submitted, and is better followed unwatched than lost
            return None
        self._watchdog.fill(slot := self._watchdog.reserve(), int(batch_job.job_id))
        return slot

    def _unwatch(self, slot: int | None) -> None:
        with self._lock:
            if self._watchdog is not None and slot is not None:
                self._watchdog.release(slot)
                if self._watchdog.is_empty:
                    self._watchdog.close()
                    self._watchdog = None

    def _is_done(self, batch_job: Any) -> bool:
        with self._lock:
            return bool(batch_job.done())

    def _cancel(self, batch_job: Any) -> None:
        batch_job.cancel(check=False)
        deadline = time.monotonic() + _LAST_WAIT
        while time.monotonic() < deadline and not self._is_done(batch_job):
            time.sleep(_SHORTEST_NAP)
        if type(batch_job).__name__ == "LocalJob" and not self._is_done(batch_job):
            _kill_tasks(int(batch_job.job_id))


def _kill_tasks(controller: int) -> None:
    """A local job is cancelled by SIGINT, which it ignores if a script started us with `&`."""
    with suppress(psutil.Error):
        for task in psutil.Process(controller).children(recursive=True):
            with suppress(psutil.Error):
                task.kill()


def _returning_errors(fun: Function) -> Function:
    """submitit turns an exception into pages of text, and misses a `sys.exit` altogether.

    A closure travels by value. It uses nothing of aiohops, which the nodes may lack.
    """

    def evaluate(x: object) -> object:
        try:
            return fun(x)
        except BaseException as error:
            *_, (frame, _) = traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").startswith("submitit."):
                raise  # from its signal handler, which requeues a pre-empted job
            traceback.print_exc()  # for the job's log
            return error

    return evaluate
