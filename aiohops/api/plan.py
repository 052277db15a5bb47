"""A run, fully described, and the one place where the parts are put together."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path

from aiohops.api.cache_file import load, open_cache_writer
from aiohops.api.result import Result, conclude
from aiohops.citizens.error_bars import Measurements
from aiohops.citizens.surface.fit import SurfaceFit
from aiohops.engine.cache import Stored
from aiohops.engine.conveyor import Conveyor
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Callback, Observer
from aiohops.engine.port import Citizen
from aiohops.engine.run_record import RunRecord
from aiohops.engine.stopping import Goal, Rules
from aiohops.engine.threads import in_thread
from aiohops.problem.coordinates import Coordinates
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.values import Values


@dataclass(frozen=True, kw_only=True)
class Plan:
    problem: Problem
    """In search coordinates."""
    coordinates: Coordinates = field(default_factory=Coordinates)
    evaluator: Evaluator
    citizens: Mapping[str, Citizen]
    workers: int | None = None
    rules: Rules = field(default_factory=Rules)
    goal: Goal = field(default_factory=Goal)
    start_values: Values | None = None
    """The values at the start, if they are known."""
    known: Stored | None = None
    """Evaluations from elsewhere, in the user's units."""
    cache_input: Path | None = None
    cache_output: Path | None = None
    cache_precision: int = 16
    """Decimals in the cache file. With 16, every number reads back exactly."""
    callback: Callback | None = None

    def __post_init__(self) -> None:
        limits = self.rules.max_evals, self.rules.max_time, self.rules.patience
        if self.problem.multimodal and limits == (None, None, None):
            complaint = "searches until a limit is reached, so give max_evals, max_time or patience"
            raise OptionError("multimodal", complaint)
        for citizen in self.citizens.values():
            citizen.check(self.problem)


def named(citizens: Sequence[Citizen]) -> dict[str, Citizen]:
    """Name citizens after their classes, with numbers where a class has several."""
    kinds = [type(citizen).__name__ for citizen in citizens]
    totals = Counter(kinds)
    return {
        f"{kind} {kinds[: index + 1].count(kind)}" if totals[kind] > 1 else kind: citizens[index]
        for index, kind in enumerate(kinds)
    }


async def execute(
    plan: Plan,
    observer: Observer | None = None,
    on_start: Callable[[Mediator], None] | None = None,
) -> Result:
    """Run a plan. `on_start` is given the mediator, with which to stop or resize the run."""
    watcher = observer or Observer()

    async def run(evaluator: Evaluator) -> Result:
        workers = evaluator.workers(plan.workers)
        async with AsyncExitStack() as stack:
            record, conveyor = await _open_cache(plan, watcher, stack)
            if plan.start_values is not None:
                conveyor.add_start_values(plan.problem.start, plan.start_values)
            if plan.known is not None:
                conveyor.add_known(plan.known)
            estimator = SurfaceFit(record.problem) if plan.problem.noisy else None
            bars = Measurements(record.problem, plan.coordinates)
            mediator = Mediator(
                plan.citizens, record, conveyor, plan.rules, watcher, plan.callback, estimator, bars
            )
            if on_start is not None:
                on_start(mediator)
            status = await mediator.run(evaluator, workers)
            return conclude(record, conveyor, bars, status, mediator.detail)

    return await plan.evaluator.conduct(run)


async def _open_cache(
    plan: Plan, observer: Observer, stack: AsyncExitStack
) -> tuple[RunRecord, Conveyor]:
    """The run's memory, filled from one cache file and connected to the other."""
    record = RunRecord(plan.problem, plan.goal, plan.coordinates)
    source, target = plan.cache_input, plan.cache_output
    if (source or target) and not plan.rules.cache_enabled:
        logging.getLogger("aiohops").warning("the cache is not enabled, so its files are ignored")
        source = target = None
    if not (source or target):
        return record, Conveyor(record, plan.rules, observer, None)
    # A million points take seconds, during which a service must go on answering.
    conveyor = await in_thread(
        lambda: Conveyor(
            record,
            plan.rules,
            observer,
            load(plan.problem, source, target).in_search(plan.coordinates),
        )
    )
    if target is not None:
        writer = await stack.enter_async_context(open_cache_writer(target, plan.cache_precision))
        record.write_to_cache = writer.write
    return record, conveyor
