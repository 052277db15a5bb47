"""Holds each answer to the constraint names and the number of residuals that the first had."""

from aiohops.engine.evaluator import Failure
from aiohops.engine.initial_failures import MisuseError
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values, altered

_MAXIMIZED = (
    "maximize=True cannot be used with residuals, whose sum of squares is minimized; "
    "leave it out, or return the objective itself"
)


class AnswerShape:
    """An answer may go without names or residuals, as one from a cache file does."""

    def __init__(self, maximize: bool) -> None:
        self._maximize = maximize
        self._names: dict[str, tuple[str, ...]] = {"ineq": (), "eq": ()}
        self._residuals = 0

    def learn(self, answer: Values) -> None:
        """From an answer that has conformed, and has the right counts."""
        if answer.residuals is None and not (answer.ineq or answer.eq):
            return
        names = {"ineq": answer.ineq_names, "eq": answer.eq_names}
        count = 0 if answer.residuals is None else len(answer.residuals)
        if (count or any(names.values())) and not answer.flaw:
            self._names = {kind: self._names[kind] or names[kind] for kind in names}
            self._residuals = self._residuals or count

    def conformed(self, answer: Values) -> Values | Failure:
        """The answer with its constraints in the usual order, or why it cannot be used."""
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
