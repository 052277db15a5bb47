"""Runs a study file: here, under MPI or on an executor."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from aiohops.api.execution import execute
from aiohops.api.journal.reader import Contents
from aiohops.api.result import Result
from aiohops.api.solve import plan_search
from aiohops.api.study_file.changes import Outdated
from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.record import StudyGuard, notes_of
from aiohops.api.study_file.retention import Retention
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.mediator import Mediator
from aiohops.engine.observer import Callback, Observer, Progress
from aiohops.engine.stopping import INTERRUPTIONS
from aiohops.engine.threads import in_thread
from aiohops.evaluators.mpi import MPI
from aiohops.evaluators.simulation.executor import SimulationOnExecutor
from aiohops.evaluators.simulation.sharing import Identities, Scored
from aiohops.problem.variables import Linear

# No tolerance that a run learns is above this share of a limit.
_LOOSEST_TOLERANCE = 1e-6


class StudyRun:
    """The arguments are those of `solve_file`."""

    def __init__(
        self,
        study: StudyFile,
        *,
        fresh: bool = False,
        force: bool = False,
        mpi: bool = False,
        executor: Any = None,
    ) -> None:
        if fresh and force:
            raise ValueError("fresh begins the study again and force carries it on; choose one")
        if mpi and executor is not None:
            raise ValueError("a study runs under MPI or on an executor; choose one")
        self.notes: dict[str, Any] = {}
        """What the run has put in its journal, once it has begun."""
        self._study, self._fresh, self._force = study, fresh, force
        self._back_end: Evaluator = MPI(study.simulation) if mpi else study.simulation
        if executor is not None:
            timeout = study.plan.rules.eval_timeout
            self._back_end = SimulationOnExecutor(study.simulation, executor, timeout)

    async def execute(
        self,
        callback: Callback | None,
        observer: Observer | None = None,
        on_start: Callable[[Mediator], None] | None = None,
    ) -> Result:
        async def mediate(back_end: Evaluator) -> Result:
            return await self._mediate(back_end, callback, observer, on_start)

        return await self._back_end.conduct(mediate)

    async def _mediate(
        self,
        back_end: Evaluator,
        callback: Callback | None,
        observer: Observer | None,
        on_start: Callable[[Mediator], None] | None,
    ) -> Result:
        study, noisy = self._study, self._study.plan.problem.noisy
        identities = None if noisy else Identities(study.simulation, study.scoring)
        scored = Scored(back_end, study.simulation, study.scoring, identities)
        plan, retention = plan_search(scored, None, **study.keywords), self._retention()
        # A constraint function of the caller's tells any two points apart.
        only_linear = all(isinstance(each, Linear) for each in study.keywords["constraints"])
        if identities and only_linear and identities.merges(plan.problem.names):
            plan = replace(plan, coordinates=plan.coordinates.merging(identities.of_point))

        outdated: Outdated | None = None

        def recall(contents: Contents) -> None:
            nonlocal outdated
            outdated = Outdated(contents, self.notes)
            scored.recall(contents.history)
            if retention:
                retention.recall(contents.history, contents.open_trials)

        self.notes = await in_thread(notes_of, study)
        plan = replace(
            plan,
            journal_notes=self.notes,
            journal_guard=StudyGuard(study, self.notes, self._fresh, self._force, recall),
            callback=_tidying(retention, callback) if retention else callback,
        )
        if retention:
            scored.on_start = retention.started
        result = await execute(plan, observer, on_start)
        if retention:
            await in_thread(retention.remove, _last_to_go(retention, result, noisy))
        if outdated and (warning := outdated.warning(result.best)):
            return replace(result, message=result.message + warning)
        return result

    def _retention(self) -> Retention | None:
        study, problem = self._study, self._study.plan.problem
        if study.written.keep == "all":
            return None
        limits = [abs(limit) for role in study.scoring.roles for limit in role.limits.values()]
        tolerance = max(problem.feasibility_tol, _LOOSEST_TOLERANCE * max([1.0, *limits]))
        return Retention(study.simulation.folders, study.written.keep, problem.noisy, tolerance)


def _tidying(retention: Retention, callback: Callback | None) -> Callback:
    """A folder goes only after the journal has its evaluation, and the caller has seen it."""

    async def tidy(progress: Progress) -> object:
        verdict = callback(progress) if callback else None
        verdict = await verdict if inspect.isawaitable(verdict) else verdict
        if tags := retention.note(progress.latest):
            await in_thread(retention.remove, tags)
        return verdict

    return tidy


def _last_to_go(retention: Retention, result: Result, noisy: bool) -> set[int]:
    """The last evaluations may have ended after the last callback."""
    tags = set[int]().union(*map(retention.note, retention.unseen(result.history)))
    goes_on = noisy and result.status in INTERRUPTIONS
    answers = [*filter(None, [result.best]), *result.pareto, *result.optima]
    return tags | retention.finish(None if goes_on else answers)
