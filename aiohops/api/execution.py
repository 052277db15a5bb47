"""Runs a plan: the one place where the parts are put together."""

import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import compress

import anyio
import numpy as np

from aiohops.api import cache_file
from aiohops.api.appender import Appender, open_appender
from aiohops.api.conclusion import conclude
from aiohops.api.journal.resuming import JournalFile, locked_journal
from aiohops.api.plan import Plan
from aiohops.api.result import Result
from aiohops.citizens.auto import Auto
from aiohops.citizens.error_bars import ErrorBarProbe
from aiohops.citizens.surface.fit import SurfaceFit
from aiohops.engine.cache import Stored
from aiohops.engine.conveyor import Conveyor
from aiohops.engine.evaluator import Evaluator, describe
from aiohops.engine.index import PointIndex
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Observer
from aiohops.engine.run_record import RunRecord
from aiohops.engine.stopping import INTERRUPTIONS, Status
from aiohops.engine.study import Study
from aiohops.engine.threads import in_thread


async def execute(
    plan: Plan,
    observer: Observer | None = None,
    on_start: Callable[[Mediator], None] | None = None,
) -> Result:
    """Run a plan. `on_start` is given the mediator, with which to stop or resize the run."""
    if (plan.cache_input or plan.cache_output) and not plan.rules.cache_enabled:
        logging.getLogger("aiohops").warning("the cache is not enabled, so its files are ignored")
        plan = replace(plan, cache_input=None, cache_output=None)

    async def run(evaluator: Evaluator) -> Result:
        async with AsyncExitStack() as stack:
            return await _Execution(plan, observer or Observer(), stack).run(evaluator, on_start)

    return await plan.evaluator.conduct(run)


class _Execution:
    """In the process that mediates, which alone opens the files."""

    def __init__(self, plan: Plan, observer: Observer, stack: AsyncExitStack) -> None:
        self._plan, self._observer, self._stack = plan, observer, stack
        self._record = RunRecord(plan.problem, plan.goal, plan.coordinates)
        self._files: list[Appender] = []

    async def run(
        self, evaluator: Evaluator, on_start: Callable[[Mediator], None] | None
    ) -> Result:
        plan, record, called = self._plan, self._record, anyio.current_time()
        observer, workers = self._observer, evaluator.workers(plan.workers)
        journal = await self._load_journal()
        conveyor = await self._load_points(journal, workers)
        estimator = SurfaceFit(record.problem) if plan.problem.noisy else None
        bars = ErrorBarProbe(record.problem, plan.coordinates)
        mediator = Mediator(
            plan.citizens, record, conveyor, plan.rules, observer, plan.callback, estimator, bars
        )
        if on_start is not None:
            on_start(mediator)
        if journal is None:
            status = await mediator.run(evaluator, workers, anyio.current_time(), False)
            return await self._closed(conclude(record, conveyor, bars, status, mediator.detail))

        observer.resumed(record.study, record.best and plan.coordinates.for_user(record.best))
        if journal.finished:
            journal.restore_answer(record)
            return journal.as_recorded(conclude(record, conveyor, bars, Status.STOPPED, ""))
        file = await self._stack.enter_async_context(open_appender(journal.path, "journal"))
        self._files.append(file)
        record.journal = writer = journal.begin(file)
        try:
            status = await mediator.run(evaluator, workers, called, plan.trials_outlive_run)
        except BaseException as error:
            status = Status.BROKEN if isinstance(error, Exception) else Status.STOPPED
            writer.write_end(status, describe(error))
            raise
        result = conclude(record, conveyor, bars, status, mediator.detail)
        writer.ended(result, finished=not (result.status in INTERRUPTIONS or mediator.cut_short))
        return await self._closed(result)

    async def _load_journal(self) -> JournalFile | None:
        plan = self._plan
        if plan.journal is None:
            return None
        await self._stack.enter_async_context(locked_journal(plan.journal))
        journal = JournalFile(plan.journal, plan)
        await journal.load()
        return journal

    async def _load_points(self, journal: JournalFile | None, workers: int) -> Conveyor:
        """Fill the run's memory from the files and the plan, and connect it to the cache file."""
        plan, stack = self._plan, self._stack
        cached = bool(plan.cache_input or plan.cache_output)
        # What the default team does with several workers depends on timing, so no replay holds.
        timed = workers > 1 and all(isinstance(each, Auto) for each in plan.citizens.values())
        replayed = cached and journal is None and not timed

        def fill() -> Conveyor:
            study = journal.study() if journal else None
            partial = self._record.recall(self._stored(study), study)
            plan.coordinates.recall(self._record.stored.points)
            return Conveyor(self._record, plan.rules, self._observer, partial, replayed)

        # A million points take seconds, during which a service must go on answering.
        conveyor = await in_thread(fill) if cached or journal else fill()
        if (target := plan.cache_output) is not None:
            file = await stack.enter_async_context(open_appender(target, "cache file"))
            await stack.enter_async_context(cache_file.watched_for_others(target))
            self._files.append(file)
            self._record.cache_file = cache_file.CacheWriter(file, plan.cache_precision)
        if plan.start_values is not None:
            conveyor.add_start_values(plan.problem.start, plan.start_values)
        if plan.known is not None:
            conveyor.add_known(plan.known)
        return conveyor

    def _stored(self, study: Study | None) -> Stored:
        """The study's evaluations, and then those that only the cache file has."""
        plan = self._plan
        cached = cache_file.load(plan.problem, plan.cache_input, plan.cache_output)
        cached = cached.in_search(plan.coordinates)
        if study is None or not study.history:
            return cached
        recorded = study.stored(plan.coordinates)
        if not cached.values:
            return recorded
        index = PointIndex(plan.problem.region.least_sizes, plan.rules.cache_comparison_tolerance)
        index.fill(recorded.points)
        new = [not index.find(x) for x in cached.points]
        points = np.vstack([recorded.points, cached.points[new]])
        return Stored(points, [*recorded.values, *compress(cached.values, new)])

    async def _closed(self, result: Result) -> Result:
        """Only the last sync shows whether every record has been kept."""
        for file in self._files:
            await file.close(hurry=result.status is Status.STOPPED)
        if (fault := self._record.fault) and result.status is not Status.BROKEN:
            message = f"{Status.BROKEN.value} {fault}"
            return replace(result, status=Status.BROKEN, success=False, message=message)
        return result
