"""The members that look beyond the lead's basin.

restarts   always, but in noise only among many minima: a short descent finds mostly luck
direct     among many minima
trend      among many minima, without choices
surface    among choices

The last two model the objective alone, so they are left out with nonlinear constraints. They are
left out in noise too, where a surface has the lead.
"""

from typing import NamedTuple

from aiohops.citizens.direct import Direct
from aiohops.citizens.restarts import Restarts
from aiohops.citizens.surface import Surface
from aiohops.citizens.trend import Trend
from aiohops.engine.port import Child, Citizen, Port


class _Share(NamedTuple):
    """An explorer's weight when the evaluations are shared out. One that is not listed has 1."""

    early: float = 1.0
    until: float = 0.0
    """The explorer's own evaluations per variable that count as early."""
    later: float = 1.0

    def used(self, evaluations: int, n: int) -> float:
        early = min(evaluations, self.until * (n + 1))
        return early / self.early + (evaluations - early) / self.later


# The restarts are slower to find a low basin, but it is they who list the optima.
_SHARES = {"restarts": _Share(early=0.2, until=10)}
# The trend gains most from each evaluation, once DIRECT has had a first coarse look. After a few
# descents it only finds the same basin again, and the others should list the rest.
_SHARES_BESIDE_TREND = {
    "restarts": _Share(early=0.02, until=0.5, later=0.2),
    "direct": _Share(until=2, later=0.3),
    "trend": _Share(until=60, later=0.1),
}


class Explorers:
    def __init__(self, port: Port, restarts: int) -> None:
        self._port, problem = port, port.problem
        tries = 0 if problem.noisy and not problem.multimodal else restarts
        team: dict[str, Citizen] = {
            "restarts": Restarts(restarts=tries, certify=False, citizen_priority=2)
        }
        modelled = not (problem.noisy or problem.nonlinear)
        if problem.multimodal:
            team["direct"] = Direct(boxes=None, certify=False, citizen_priority=2)
        if modelled and problem.choices:
            team["surface"] = Surface(certify=False, citizen_priority=2)
        elif modelled and problem.multimodal:
            team["trend"] = Trend(descents=None, certify=False, citizen_priority=2)
        self._members = {name: port.spawn(citizen, name=name) for name, citizen in team.items()}

    def running(self) -> list[Child]:
        """First the one that its next evaluation would leave furthest behind its share.

        By past evaluations alone all would tie at the start, where the first takes every worker.
        """
        members, n = self._members, self._port.problem.n
        if self._port.problem.nonlinear:  # as an answer may have shown
            for name in members.keys() & {"surface", "trend"}:
                members.pop(name).stop()
        running = {child: name for name, child in members.items() if not child.done}
        shares = _SHARES_BESIDE_TREND if "trend" in members else _SHARES

        def used(child: Child) -> float:
            return shares.get(running[child], _Share()).used(child.evaluations + 1, n)

        return sorted(running, key=used) if len(running) > 1 else [*running]
