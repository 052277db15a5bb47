"""For a method that has to wait for a whole batch of points."""

from collections.abc import Callable, Sequence

from aiohops.engine.port import Port
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation, Trial


async def evaluate_all(
    port: Port, batch: Sequence[Vector], hear: Callable[[Evaluation], None] = lambda point: None
) -> list[Evaluation]:
    """The answers, in order. `hear` gets every point that arrives, other citizens' too."""
    answers: dict[int, Evaluation] = {}
    port.submit([Trial(x, index) for index, x in enumerate(batch)])
    while len(answers) < len(batch):
        for point in await port.receive():
            if point.mine:
                answers[point.note] = point
            hear(point)
    return [answers[index] for index in range(len(batch))]
