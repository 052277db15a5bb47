"""Points that give the same files and command share one run of the simulator.

Most such points have the same values too, and the cache takes them as one: see `of_point`.
The rest differ in a variable that an output's formula uses. Each is an evaluation of its own,
which borrows the other's readings.
"""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import NamedTuple

import numpy as np

from aiohops.engine.evaluator import Evaluate, Evaluator, Failure, Job, interpret
from aiohops.evaluators.simulation.inputs import PROVIDED
from aiohops.evaluators.simulation.outputs import Readings
from aiohops.evaluators.simulation.runner import Simulation
from aiohops.evaluators.simulation.scoring import Scoring, recorded_outputs
from aiohops.formats.text import FormatError
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.naming import Params
from aiohops.problem.values import Values

# Numbers that are kept for sharing. Beyond these the oldest runs are forgotten.
_MOST_NUMBERS = 10**7


class Identities:
    def __init__(self, simulation: Simulation, scoring: Scoring) -> None:
        texts = [each.deck.marked for each in simulation.inputs.templates.values()]
        texts.append(simulation.launch.line.marked)
        distinct = {p.expression.source: p for text in texts for p in text.placeholders}.values()
        # The tag and the worker differ even between two evaluations of one point.
        fixed = [p for p in distinct if set(PROVIDED).isdisjoint(p.expression.names)]
        self._placeholders, self._in_formulas = fixed, scoring.names
        self._beside_tag = [n for p in distinct if p not in fixed for n in p.expression.names]
        self._exact = {*self._beside_tag, *(p.expression.source for p in fixed)}
        """The variables that the files show in full."""
        self.formulas_differ = not self._exact.issuperset(set(scoring.names) - {"pi"})
        """Whether two points can have the same files, and yet other values."""

    def merges(self, variables: Iterable[str]) -> bool:
        """Whether two points can have the same identity at all."""
        return not self._exact.union(self._in_formulas).issuperset(variables)

    def of_files(self, params: Params) -> bytes:
        try:
            texts: object = [each.text(params) for each in self._placeholders]
        except FormatError:
            texts = params
        return _digest(texts, *map(params.get, self._beside_tag))

    def of_point(self, params: Params) -> bytes:
        return _digest(self.of_files(params), *map(params.get, self._in_formulas))


def _digest(*things: object) -> bytes:
    return hashlib.blake2b(ascii(things).encode(), digest_size=16).digest()


class _SimulatorRun(NamedTuple):
    outcome: Readings | Failure
    folder: str | None


class Scored(Evaluator):
    """Turns a simulation's readings into values, where the run mediates.

    Args:
        back_end: Runs the simulation: itself, or whatever takes it elsewhere.
        identities: None if no run is to be shared.
    """

    def __init__(
        self,
        back_end: Evaluator,
        simulation: Simulation,
        scoring: Scoring,
        identities: Identities | None,
    ) -> None:
        self.interruptible, self.nonlinear = back_end.interruptible, scoring.nonlinear
        self.on_start: Callable[[int], None] = lambda tag: None
        """Is told the tag of each run of the simulator."""
        self._back_end, self._simulation, self._scoring = back_end, simulation, scoring
        self._identities = identities if identities and identities.formulas_differ else None
        self._runs: dict[bytes, _SimulatorRun] = {}
        self._under_way: dict[bytes, asyncio.Event] = {}

    def workers(self, asked: int | None) -> int:
        return self._back_end.workers(asked)

    def free_tag(self, tag: int) -> int:
        return self._simulation.free_tag(tag)

    def recall(self, history: Iterable[Evaluation]) -> None:
        """Share the runs that a journal has all the readings of."""
        if self._identities is None:
            return
        names = [output.name for output in self._simulation.outputs]
        for point in history:
            recorded = recorded_outputs(point.values)
            if recorded and all(name in recorded for name in names):
                run = _SimulatorRun({name: recorded[name] for name in names}, point.info["folder"])
                self._keep(self._identities.of_files(point.params or {}), run)

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async with self._back_end.open(workers) as simulate:

            async def evaluate(job: Job) -> Values | Failure:
                return self._score(self._simulation.values(job), await self._shared(simulate, job))

            yield evaluate

    async def _shared(self, simulate: Evaluate, job: Job) -> _SimulatorRun:
        if self._identities is None:
            return await self._run(simulate, job)
        identity = self._identities.of_files(job.params or {})
        while identity in self._under_way:
            with job.off_the_clock():
                await self._under_way[identity].wait()
        if identity in self._runs:
            return self._runs[identity]
        self._under_way[identity] = asyncio.Event()
        try:
            self._keep(identity, run := await self._run(simulate, job))
        finally:
            self._under_way.pop(identity).set()
        return run

    async def _run(self, simulate: Evaluate, job: Job) -> _SimulatorRun:
        self.on_start(job.tag)
        answer, folder = interpret(await simulate(job)), self._simulation.folders.name(job.tag)
        if isinstance(answer, Values):
            return _SimulatorRun(answer.info, folder)
        return _SimulatorRun(answer, folder if answer.info is None else None)

    def _keep(self, identity: bytes, run: _SimulatorRun) -> None:
        """A crash may be the machine's fault, so it is not passed on."""
        if not isinstance(run.outcome, Failure):
            self._runs[identity] = run
            if len(self._runs) * sum(map(np.size, run.outcome.values())) > _MOST_NUMBERS:
                del self._runs[next(iter(self._runs))]
        elif run.outcome.outcome is Outcome.FAILED:
            self._runs[identity] = run

    def _score(self, params: Params, run: _SimulatorRun) -> Values | Failure:
        if isinstance(run.outcome, Failure):
            return run.outcome._replace(info={"folder": run.folder})
        try:
            return self._scoring.values(self._scoring.outputs(params, run.outcome), run.folder)
        except FormatError as error:
            message = str(error).replace(":", f" in {run.folder}:", 1)
            return Failure(message, Outcome.FAILED, info={"folder": run.folder})
