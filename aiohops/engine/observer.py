"""How a run is watched from outside."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from aiohops.engine.evaluator import Job
from aiohops.engine.study import Study
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.naming import Params


@dataclass(frozen=True, slots=True)
class Progress:
    """What a callback is told after each evaluation."""

    latest: Evaluation
    best: Evaluation | None
    nfev: int
    failures: int
    busy: int
    """Evaluations under way."""
    elapsed: float
    estimate: float | None = None
    """In a noisy run, of the objective at `x`."""
    fun_stderr: float | None = None

    @property
    def x(self) -> Vector:
        """The best point so far; the latest while none has succeeded."""
        return (self.best or self.latest).x

    @property
    def params(self) -> Params | None:
        """`x` by name, if the variables have names."""
        return (self.best or self.latest).params

    @property
    def fun(self) -> Any:
        if self.estimate is not None:
            return self.estimate
        return self.best.fun if self.best else math.nan

    @property
    def violation(self) -> float:
        return self.best.violation if self.best else math.inf


Callback: TypeAlias = Callable[[Progress], object]


class Observer:
    """Hears what happens in a run. This one logs what citizens say, and ignores the rest."""

    def resumed(self, study: Study, best: Evaluation | None) -> None:
        """The journal has been read, and this is what the earlier runs have left."""

    def started(self, job: Job, citizen: str) -> None:
        """A trial went to a worker."""

    def finished(self, point: Evaluation) -> None:
        """An evaluation ended, in any way."""

    def recalled(self, point: Evaluation) -> None:
        """A trial was answered without an evaluation of its own."""

    def resting(self, settled: bool) -> None:
        """The mediator has nothing to do. If `settled`, nor has any citizen, until a result."""

    def said(self, citizen: str, things: tuple[object, ...]) -> None:
        """A citizen has something to show: words, numbers, arrays and evaluations."""
        logging.getLogger("aiohops").info("%s: %s", citizen, " ".join(map(str, things)))
