"""The coroutine round a search that is a state machine."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from aiohops.engine.port import Port
from aiohops.problem.arrays import Matrix
from aiohops.problem.evaluation import Evaluation, Trial


class Standing(NamedTuple):
    """Where a search stands."""

    answer: Evaluation | None
    steps: Matrix | None
    """Those with which another search should carry on."""
    done: bool
    gave_up: str = ""
    """If it has given up: why, and what the user might try."""


class Search(Protocol):
    batch: int
    """The most trials to choose at a time: the first of them has to wait for the last."""

    def tell(self, point: Evaluation) -> None: ...

    def ask(self) -> Trial | None:
        """None if it is done, or has no use for another worker until it is told more."""

    def standing(self) -> Standing: ...


async def drive(begin: Callable[[], Search], port: Port) -> Standing:
    """Run a search to its end. Trials are chosen off the loop, and only for a free worker."""
    points, shown = port.recent, None
    search = await port.offload(begin, keep_turn=True)
    while True:
        port.submit(waiting := port.retract())
        if (room := port.workers - port.busy) > 0:
            wanted = 0 if waiting else min(room, max(1, port.idle), search.batch)
            trials, standing = await port.offload(_exchange, search, points, wanted, keep_turn=True)
            points = []
            if standing.answer is not None:
                port.report(standing.answer, standing.steps)
                if port.problem.better(standing.answer, shown):
                    port.say(1, "New best point:", shown := standing.answer)
            if standing.done:
                port.retract()
                return standing
            port.submit(trials)
            for trial in trials:
                port.say(2, "Trial point:", trial.x)
        points += await port.receive(or_idle=not waiting)


def _exchange(
    search: Search, points: list[Evaluation], wanted: int
) -> tuple[list[Trial], Standing]:
    trials: list[Trial] = []
    # Far from its points a model may overflow. What it then suggests is checked, and dropped.
    with np.errstate(all="ignore"):
        for point in points:
            search.tell(point)
        while len(trials) < wanted and (trial := search.ask()):
            trials.append(trial)
        return trials, search.standing()
