"""Holds each answer to the counts and names of the values that the first had."""

from aiohops.engine.evaluator import Failure, MisuseError
from aiohops.engine.initial_failures import ForeignCacheError
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Counts, Values, altered

_MAXIMIZED = (
    "maximize=True cannot be used with residuals, whose sum of squares is minimized; "
    "leave it out, or return the objective itself"
)


class AnswerShape:
    """An answer may go without names or residuals, as one from a cache file does."""

    def __init__(self, counts: Counts | None, maximize: bool) -> None:
        self.counts = counts
        self.counts_from = ""
        """What showed the counts, until a new evaluation confirms them."""
        self._maximize = maximize
        self._names: dict[str, tuple[str, ...]] = {"ineq": (), "eq": ()}
        self._residuals = 0

    def recall(self, answer: Values, source: str) -> None:
        """Learn from a stored answer."""
        self._learn(answer)
        if self.counts is None:
            self.counts, self.counts_from = answer.counts, source

    def check(self, answer: Values, constraints_only: bool) -> Values | Failure:
        """The answer with its constraints in the usual order, or why it cannot be used."""
        if isinstance(ordered := self._conformed(answer), Failure):
            return ordered
        if failure := self._settle_counts(ordered, constraints_only):
            return failure._replace(info=ordered.info)
        self._learn(ordered)
        return ordered

    def _settle_counts(self, answer: Values, constraints_only: bool) -> Failure | None:
        expected = self.counts
        if expected == (len(answer.f), len(answer.eq), len(answer.ineq)):
            self.counts_from = ""
            return None
        if flaw := answer.flaw:
            return Failure(flaw, Outcome.FAILED)
        if constraints_only and not answer.f:
            if expected is None or expected[1:] == answer.counts[1:]:
                return None
        elif expected is None:
            self.counts = answer.counts
            return None
        elif self.counts_from:
            complaint = (
                f"{self.counts_from} belongs to another problem: it holds {expected} "
                f"for each point, but the evaluation gave {answer.counts}"
            )
            return Failure(complaint, cause=ForeignCacheError(complaint))
        return Failure(f"expected {expected}, but got {answer.counts}")

    def _learn(self, answer: Values) -> None:
        """Keep the first names and number of residuals that a sound answer shows."""
        if answer.residuals is None and not (answer.ineq or answer.eq):
            return
        names = {"ineq": answer.ineq_names, "eq": answer.eq_names}
        count = 0 if answer.residuals is None else len(answer.residuals)
        if (count or any(names.values())) and not answer.flaw:
            self._names = {kind: self._names[kind] or names[kind] for kind in names}
            self._residuals = self._residuals or count

    def _conformed(self, answer: Values) -> Values | Failure:
        if answer.residuals is not None:
            if self._maximize:
                return Failure(_MAXIMIZED, cause=MisuseError(_MAXIMIZED))
            if self._residuals not in (0, count := len(answer.residuals)):
                return _refused(answer, f"expected {self._residuals} residuals, but got {count}")
        for kind, expected in self._names.items():
            if not expected:
                continue
            numbers, names = getattr(answer, kind), getattr(answer, f"{kind}_names")
            if names and names != expected:
                if set(names) != set(expected):
                    return _refused(answer, _difference(kind, names, expected))
                by_name = dict(zip(names, numbers, strict=False))
                numbers = (*map(by_name.get, expected), *numbers[len(names) :])
            if len(numbers) >= len(expected):  # or else the counts are wrong
                answer = altered(answer, **{kind: numbers, f"{kind}_names": expected})
        return answer


def _refused(answer: Values, complaint: str) -> Failure:
    if flaw := answer.flaw:
        return Failure(flaw, Outcome.FAILED, info=answer.info)
    return Failure(complaint, info=answer.info)


def _difference(kind: str, names: tuple[str, ...], expected: tuple[str, ...]) -> str:
    missing = [f"{name!r} is missing" for name in expected if name not in names]
    new = [f"{name!r} is new" for name in names if name not in expected]
    changes = " and ".join(missing[:3] + new[:3])
    return f"{kind} must have the same names at every point, but {changes}"
