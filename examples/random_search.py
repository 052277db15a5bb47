"""A citizen of your own: a random search that narrows round the best point of all citizens."""

import aiohops
from aiohops.citizens import Citizen, Port, option


class RandomSearch(Citizen):
    radius: float = option(1.0, "The first spread of the trials, scaled.", above=0)
    shrink: float = option(0.95, "Narrows the spread after each miss.", above=0, below=1)

    def check(self, problem) -> None:
        if problem.integer.any():
            raise ValueError("RandomSearch cannot treat integer variables; use MIP")

    async def run(self, port: Port) -> None:
        problem, region = port.problem, port.problem.region
        best, centre, radius, out = None, problem.start, self.radius, 0
        while radius > problem.tol:
            for move in port.rng.normal(size=(port.workers - out, problem.n)):
                port.submit([region.project(centre + radius * move * region.scaling)])
                out += 1
            for point in await port.receive():  # other citizens' points come too
                out -= point.mine
                if problem.better(point, best):
                    best, centre, radius = point, point.x, radius / self.shrink**4
                elif point.mine:
                    radius *= self.shrink


if __name__ == "__main__":
    team = [RandomSearch(radius=2), aiohops.citizens.GSS()]
    print(aiohops.solve_sync(lambda x: abs(x - [1.2, 3.4]).max(), [0, 0], citizens=team))
