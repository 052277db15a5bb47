"""Small problems that the tests of the entry points share."""

import numpy as np

from aiohops import Values
from aiohops.citizens import Citizen

MINIMUM = np.array([0.3, -0.7])


def bowl(x):
    return float(np.sum((x - MINIMUM) ** 2))


async def async_bowl(x):
    return bowl(x)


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
