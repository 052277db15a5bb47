"""Problems, points and results as text. The final report is HOPSPACK's, since scripts parse it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from aiohops.api.parameter_file.reader import ParameterFile
from aiohops.api.result import Result
from aiohops.formats.literals import write_literal
from aiohops.formats.text import write_number
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.problem import Problem
from aiohops.problem.values import breaches

_KINDS = {"C": "continuous", "I": "integer", "O": "ordinal"}


class Layout:
    def __init__(self, problem: Problem, precision: int) -> None:
        self._problem = problem
        self._precision = precision

    def number(self, number: float) -> str:
        return write_number(number, self._precision)

    def vector(self, numbers: Iterable[float]) -> str:
        text = " ".join(map(self.number, numbers))
        return f"[{text} ]" if text else "[(empty)]"

    def thing(self, thing: object) -> str:
        """Whatever a citizen says."""
        if isinstance(thing, Evaluation):
            return self.point(thing)
        if isinstance(thing, np.ndarray) and thing.dtype.kind == "f" and thing.ndim in (1, 2):
            rows = map(self.vector, np.atleast_2d(thing))
            return next(rows) if thing.ndim == 1 else "".join(f"\n    {row}" for row in rows)
        return self.number(thing).strip() if isinstance(thing, float) else str(thing)

    def point(self, point: Evaluation) -> str:
        values = point.values
        remark = f"Success: {point.tag}" if point.ok else f"{point.outcome.value}: {point.message}"
        f = " ".join(map(self.number, values.f or [math.nan]))
        text = f"Tag={point.tag}, x={self.vector(point.x)}, State=EVL-F, ' {remark}', F={f} "
        if values.eq or values.ineq:
            text += f"\n        , c_e={self.vector(values.eq)}, c_i={self.vector(values.ineq)}"
        return text

    def problem(self, level: int) -> Iterator[str]:
        problem, region, counts = self._problem, self._problem.region, self._problem.counts
        if level >= 1:
            yield "Problem Definition"
            kinds = [f"{problem.kinds.count(k)} {_KINDS[k]}" for k in _KINDS if k in problem.kinds]
            yield f"  Variables: {', '.join(kinds)}"
            goal = "maximize" if problem.maximize else "minimize"
            yield f"  Goal: {goal}" + (f", with {counts}" if counts else "")
        if level >= 2:
            columns = region.lower, problem.start, region.upper, region.scaling
            width = len(self.number(1.0)) + 2
            headings = "".join(f"{h:>{width}}" for h in ("lower", "start", "upper", "scaling"))
            yield f"  {'':>6}{headings}  type"
            for index, numbers in enumerate(zip(*columns, strict=True)):
                cells = "".join(f"{self.number(number):>{width}}" for number in numbers)
                yield f"  {f'x{index + 1}':>6}{cells}  {_KINDS[problem.kinds[index]]}"

    def linear(self, level: int) -> Iterator[str]:
        region = self._problem.region
        if level >= 1:
            equal = np.count_nonzero(region.row_lower == region.row_upper)
            yield "Linear Constraints"
            yield f"  Inequalities: {len(region.matrix) - equal}, equalities: {equal}"
        rows = zip(region.row_lower, region.matrix, region.row_upper, strict=True)
        for low, row, high in rows if level >= 2 else ():
            if low == high:
                yield f"  {self.vector(row)} x  = {self.number(low)}"
            for relation, limit in (">=", low), ("<=", high):
                if low != high and math.isfinite(limit):
                    yield f"  {self.vector(row)} x {relation} {self.number(limit)}"

    def alternatives(self, result: Result) -> Iterator[str]:
        for title, points in ("Local optima", result.optima), ("Pareto front", result.pareto):
            if len(points) > 1:
                yield f"{title}, {len(points)} points:"
                yield from (f"  f={self.vector(p.values.f)} x={self.vector(p.x)}" for p in points)

    def best(self, best: Evaluation | None) -> Iterator[str]:
        if best is None:
            yield "Mediator found no point with a value."
            return
        yield "Mediator best point found:"
        yield f"  {self.point(best)}"
        region = self._problem.region
        if len(region.matrix):
            level = region.matrix @ best.x
            excesses = np.maximum(region.row_lower - level, level - region.row_upper)
            yield self._norms("Linear constr infeasibility:", excesses)
        if best.values.eq or best.values.ineq:
            yield self._norms("Nonlinear constr infeas:", breaches(best.values))

    def _norms(self, label: str, amounts: Iterable[float]) -> str:
        sizes = [max(0.0, each) for each in amounts]
        two, most = self.number(math.hypot(*sizes)), self.number(max(sizes))
        return f"  {label:<31}|c(x)|_2 ={two}  |c(x)|_inf ={most}"


def parameters(parameter_file: ParameterFile) -> Iterator[str]:
    """What is in force, as a parameter file would say it."""
    for form in parameter_file.forms:
        if form.sublist.line is not None:
            yield f'@ "{form.sublist.name}"'
            for name, value in form.values.items():
                if isinstance(value, bool | int | float | str | tuple):
                    yield f'  "{name}" {write_literal(value)}'.replace("\n", "\n    ")
            yield "@@"


def clock(result: Result) -> str:
    return f"Total wall clock time since start: {result.elapsed:8.3f} secs"


def breakdown(result: Result) -> Iterator[str]:
    yield "\nEvaluation breakdown:"
    yield f"  Number executed by workers = {result.nfev:4}"
    yield f"  Number from cache          = {result.cache_hits:4}"
    yield f"  Number from pending list   = {result.pending_hits:4}"
