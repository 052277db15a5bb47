"""Citizens and functions that do just what a test says."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from aiohops.api.execution import execute
from aiohops.api.solve import plan_search
from aiohops.citizens import Citizen
from aiohops.engine.stopping import Rules


class Scripted(Citizen):
    script: Callable

    async def run(self, port):
        await self.script(port)


def asking(*points, heard=None, **options):
    """Submits the points, and ends when all are answered. `heard` gets each batch of answers."""

    async def script(port):
        port.listen("own")
        port.submit([point if isinstance(point, list) else [point] for point in points])
        missing = len(points)
        while missing:
            batch = await port.receive()
            missing -= len(batch)
            if heard is not None:
                heard.append(batch)

    return Scripted(script=script, **options)


async def unit_time(x):
    await asyncio.sleep(1)
    return x[0]


async def own_time(x):
    await asyncio.sleep(x[0])
    return x[0]


async def run(fun, *citizens, x0=(0,), rules=None, plan=None, **keywords):
    """Like `solve`, with scripts for citizens, and with the parts of a plan that only files set."""
    team = [each if isinstance(each, Citizen) else Scripted(script=each) for each in citizens]
    changes = (plan or {}) | ({"rules": Rules(**rules)} if rules else {})
    return await execute(replace(plan_search(fun, x0, citizens=team, **keywords), **changes))


def firsts(points):
    return [point.x[0] for point in points]
