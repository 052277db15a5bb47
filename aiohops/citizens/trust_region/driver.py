"""The coroutine round a model-based search."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from aiohops.citizens.trust_region.blas import one_thread
from aiohops.engine.port import Port
from aiohops.problem.evaluation import Evaluation, Trial

# Trials are chosen a few at a time, so that the first need not wait for the last.
_BATCH = 4


class Search(Protocol):
    @property
    def done(self) -> bool: ...

    def tell(self, point: Evaluation) -> None: ...

    def ask(self, workers: int) -> Trial | None: ...


async def drive(search: Search, port: Port, until: Callable[[], bool] = lambda: False) -> None:
    """Keep one trial waiting, and one for every idle worker. All computing is off the loop."""
    points: list[Evaluation] = []
    best = None
    while not until():
        port.submit(waiting := port.retract())
        wanted = 0 if waiting else min(max(1, port.idle), _BATCH)
        trials = await port.offload(_exchange, search, points, wanted, port.workers, keep_turn=True)
        if search.done:
            return
        port.submit(trials)
        for trial in trials:
            port.say(2, "Trial point:", trial.x)
        points = await port.receive(or_idle=not waiting)
        for point in points:
            if port.problem.better(point, best):
                port.say(1, "New best point:", best := point)


def _exchange(search: Search, points: list[Evaluation], wanted: int, workers: int) -> list[Trial]:
    trials: list[Trial] = []
    # Far from its points a model may overflow. What it then suggests is checked, and dropped.
    with np.errstate(all="ignore"), one_thread():
        for point in points:
            search.tell(point)
        while len(trials) < wanted and (trial := search.ask(workers)):
            trials.append(trial)
    return trials
