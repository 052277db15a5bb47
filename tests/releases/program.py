"""A user's program, written against release 0.1.0. It must go on working as it is."""

import asyncio
from contextlib import asynccontextmanager

from aiohops.doors.result import Result
from aiohops.town.evaluator import Evaluator, Failure, Job
from aiohops.town.history import History
from aiohops.town.observer import Progress
from aiohops.town.port import Citizen, Port
from aiohops.town.stopping import Status

import aiohops
from aiohops.citizens import GSS, option


def bowl(x):
    return float((x - 1.5) @ (x - 1.5))


class Licensed(Evaluator):
    interruptible = False

    def __init__(self):
        self.calls = []

    def workers(self, asked):
        return 2

    async def conduct(self, run):
        self.calls.append("conduct")
        return await super().conduct(run)

    @asynccontextmanager
    async def open(self, workers):
        self.calls.append(f"open {workers}")
        yield self.evaluate
        self.calls.append("close")

    async def evaluate(self, job: Job):
        with job.off_the_clock():
            await asyncio.sleep(0)
        return Failure("no licence") if job.tag == 1 else bowl(job.x)


class Scan(Citizen):
    count: int = option(3, "How many points to try.", at_least=1)

    async def run(self, port: Port):
        port.listen("own")
        port.submit([[k, k] for k in range(self.count)])
        points = []
        while len(points) < self.count:
            points += await port.receive()
        best = await port.offload(lambda: min(points, key=port.problem.rank), keep_turn=True)
        child = await port.run(GSS(), port.problem.starting_at(best.x))
        assert child.done
        assert child.converged
        port.report_optimum(child.answer)


async def main():
    evaluator, seen = Licensed(), []
    result = await aiohops.solve(evaluator, [0, 0], citizens=[Scan(count=4)], callback=seen.append)
    assert evaluator.calls == ["conduct", "open 2", "close"]
    assert (type(result), type(result.history), type(seen[0])) == (Result, History, Progress)
    assert result.status is Status.CONVERGED
    assert result.x.tolist() == result.optima[0].x.tolist() == [1.5, 1.5]
    assert [point.message for point in result.history if not point.ok] == ["no licence"]

    async with aiohops.open_search([0, 0], citizens=[GSS()], workers=1) as search:
        async for trial in search:
            search.tell(trial, bowl(trial.x))
    assert search.result.x.tolist() == [1.5, 1.5]


if __name__ == "__main__":
    asyncio.run(main())
    assert aiohops.solve_sync(bowl, [0, 0]).fun < 1e-8
