"""Tells a broken function from a few bad points, until one new evaluation has succeeded."""

import logging

from aiohops.engine.evaluator import Failure, MisuseError
from aiohops.engine.stopping import EvaluationError
from aiohops.problem.evaluation import Evaluation, Outcome

# One answer that disagrees with the cache may be rubbish. This many are another problem's.
_DISAGREEMENTS = 3


class ForeignCacheError(ValueError):
    """An evaluation gave other kinds of values than the cache, the journal or `known` holds."""


class InitialFailures:
    """Goes by the evaluations that started first, as failures often return long before successes.

    Values from a cache or from the user prove nothing about the function as it is today.
    """

    def __init__(self, length: int) -> None:
        self.any_success = False
        self._length = length
        self._ignored = 0
        self._failures: list[Failure] = []
        self._misuse: MisuseError | None = None
        self._warned: set[str] = set()

    def restart_after(self, started: int) -> None:
        """Start afresh. A replayed run first retries just the points that crashed the last time."""
        self._ignored = started
        self._failures.clear()

    def note(self, point: Evaluation, number: int, cause: BaseException | None) -> None:
        """`number` counts the evaluations that this run has started, from 1."""
        if isinstance(cause, MisuseError):
            self._note_misuse(cause)
        if self.any_success or point.outcome is Outcome.CANCELLED:
            return
        if point.ok:
            self.any_success = True
            self._failures.clear()
        elif 0 < number - self._ignored <= self._length:
            self._failures.append(Failure(point.message, point.outcome, cause))

    def _note_misuse(self, misuse: MisuseError) -> None:
        """Once there are results, an error would lose them."""
        if not self.any_success:
            self._misuse = self._misuse or misuse
        elif str(misuse) not in self._warned:
            self._warned.add(str(misuse))
            logging.getLogger("aiohops").warning("an evaluation failed: %s", misuse)

    def raise_if_broken(self) -> None:
        """Raise if the fault is unlikely to lie with the points."""
        if self._misuse is not None:
            raise self._misuse
        if not self._failures:
            return
        foreign = [f.cause for f in self._failures if isinstance(f.cause, ForeignCacheError)]
        if len(foreign) >= min(_DISAGREEMENTS, self._length):
            raise foreign[0]
        if len(self._failures) == self._length:
            first = self._failures[0]
            complaint = f"the first {self._length} evaluations all failed: {first.message}"
            raise EvaluationError(complaint) from first.cause
