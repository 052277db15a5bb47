"""A simulation that counts its calls, and can be killed in virtual time."""

import asyncio
import json
import random
from contextlib import suppress

import numpy as np

from aiohops import solve
from aiohops.citizens import GSS


def valley(x):
    return float(((x - [0.31, -0.77]) ** 2).sum() + 2 * (x[0] - x[1] - 1.08) ** 2)


class Study:
    """Runs one search again and again. `calls` has the points that the latest run tried."""

    def __init__(self, journal, fun=valley, seed=0, **keywords):
        self.journal, self.fun, self.calls = journal, fun, []
        start = {} if "variables" in keywords else {"x0": [0, 0]}
        self.keywords = start | {"citizens": [GSS()], "tol": 1e-3, "seed": seed} | keywords
        self._draw, self._kill = random.Random(seed), None

    async def run(self, **changes):
        self.calls = []
        return await solve(self._simulate, journal=self.journal, **self.keywords | changes)

    async def kill(self, after, **changes):
        """Leave the file as a kill would, as one more evaluation begins. None if it ends first."""
        self._kill = after
        self._task = asyncio.create_task(self.run(**changes))
        with suppress(asyncio.CancelledError):
            await self._task
        self._kill = None
        if not self._task.cancelled():
            return None
        self.journal.write_bytes(self._left)
        return records(self.journal)

    async def _simulate(self, x):
        self.calls.append(x)
        if self._kill is not None and len(self.calls) == self._kill + 1:
            self._left = self.journal.read_bytes()
            self._task.cancel()
        await asyncio.sleep(self._draw.lognormvariate(0, 0.5))
        return self.fun(x)


def records(journal):
    lines = journal.read_text().splitlines()
    return [json.loads(line, parse_constant=int) for line in lines]  # `int` refuses NaN


def started(lines):
    return [line for line in lines if line.get("event") == "started"]


def under_way(lines):
    closed = {line["tag"] for line in lines if "outcome" in line and "event" not in line}
    closed |= {line.get("replaces") for line in lines}
    return [line for line in started(lines) if line["tag"] not in closed]


def everything(result):
    """All that a result says, for comparing two."""
    fields = {name: getattr(result, name) for name in type(result).__annotations__}
    fields["history"] = result.history.to_dict()
    for name in "pareto", "optima":
        fields[name] = [(*point[:-1], point.params) for point in fields[name]]
    with np.printoptions(floatmode="unique", threshold=10**6):
        return repr(fields | {"tag": result.best.tag, "info": result.best.info})
