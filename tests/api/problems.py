"""Small problems that the tests of the entry points share."""

import math

import numpy as np

from aiohops import Choice, Integer, Real, Values
from aiohops.citizens import Citizen

MINIMUM = np.array([0.3, -0.7])


def bowl(x):
    return float(np.sum((x - MINIMUM) ** 2))


async def async_bowl(x):
    return bowl(x)


HEAT_SINK = {
    "wall": Real(1e-4, 1e-1, log=True, start=2e-3),
    "fins": Integer(4, 40, step=2),
    "alloy": Choice(["6061", "7075", "copper"]),
    "gap": Real(0, 1),
}


def heat_sink(p):
    """Least with a wall of 0.003, 12 fins, the alloy 7075 and a gap of 0.9."""
    loss = math.log(p["wall"] / 3e-3) ** 2 + (p["fins"] - 12) ** 2 / 50 + (p["gap"] - 0.9) ** 2
    return loss + {"6061": 1, "7075": 0, "copper": 2}[p["alloy"]]


class Listed(Citizen):
    """Has the given points evaluated, and ends."""

    points: object

    async def run(self, port):
        port.submit([np.array(point, dtype=float) for point in self.points])
        waiting = len(self.points)
        while waiting:
            waiting -= sum(point.mine for point in await port.receive())


async def of_every_kind(x):
    """At 0 infeasible, at 1 feasible, at 2 a crash, at 3 NaN, at 4 worse and at 5 the best."""
    if x[0] == 2:
        raise OSError('=1+1 "$x$",\n\udcff é')
    return Values([-5, 1 / 3, 0, np.nan, 2, -1e-300][int(x[0])], ineq=[x[0] - 0.5, np.inf], eq=0)


EVERY_KIND = Listed(points=[[k, 0.1 * k] for k in range(6)])
