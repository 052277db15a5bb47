"""The members that look beyond the lead's basin.

restarts   always, but in noise only among many minima: a short descent finds mostly luck
direct     among many minima
surface    among many minima or choices, unless it has the lead or there are constraints
"""

from aiohops.citizens.direct import Direct
from aiohops.citizens.restarts import Restarts
from aiohops.citizens.surface import Surface
from aiohops.engine.port import Child, Citizen, Port

# For their first evaluations, this many per variable, the restarts get only this share of what each
# of the others does. They are slower to find a low basin, but it is they who list the optima.
_EARLY, _SHARE_OF_RESTARTS = 10, 0.2


class Explorers:
    def __init__(self, port: Port, restarts: int) -> None:
        self._port, problem = port, port.problem
        tries = 0 if problem.noisy and not problem.multimodal else restarts
        team: dict[str, Citizen] = {
            "restarts": Restarts(restarts=tries, certify=False, citizen_priority=2)
        }
        if problem.multimodal:
            team["direct"] = Direct(boxes=None, certify=False, citizen_priority=2)
        if (problem.multimodal or problem.choices) and not (problem.noisy or problem.nonlinear):
            team["surface"] = Surface(certify=False, citizen_priority=2)
        self._members = {name: port.spawn(citizen, name=name) for name, citizen in team.items()}

    def running(self) -> list[Child]:
        """The one that is furthest behind its share comes first."""
        members = self._members
        if "surface" in members and self._port.problem.nonlinear:  # as an answer has shown
            members["surface"].stop()
        used = {child: float(child.evaluations) for child in members.values() if not child.done}
        if (restarts := members["restarts"]) in used:
            early = min(used[restarts], _EARLY * (self._port.problem.n + 1))
            used[restarts] += early / _SHARE_OF_RESTARTS - early
        return sorted(used, key=used.__getitem__)
