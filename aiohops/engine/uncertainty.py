"""What the mediator needs from those who say how sure the answer is."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from aiohops.engine.port import Citizen
from aiohops.problem.estimate import Estimate
from aiohops.problem.evaluation import Evaluation


class Estimator(Protocol):
    def update(self, points: Iterable[Evaluation]) -> Estimate | None:
        """Take in a noisy run's new points, and return the best by estimate. Called in a thread."""


class ErrorBars(Protocol):
    """Measures the answer once the search has ended, with evaluations of its own."""

    name: str
    """That of its citizen, which its points bear."""

    def evaluations(self, latest: Evaluation, budget: float) -> int:
        """How many of the run's budget to keep for that, now that this point has been seen."""

    def citizen(
        self, answer: Evaluation, left: float, history: Sequence[Evaluation]
    ) -> Citizen | None:
        """The one that measures it with the evaluations that are left; None if there is no need."""
