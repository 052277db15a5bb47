"""From the sublists "Problem Definition" and "Linear Constraints" to a problem."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from aiohops.api.arguments import Rows, read_problem
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.sublists import LinearSublist, ProblemSublist
from aiohops.evaluators.ampl import AmplModel
from aiohops.evaluators.constrained import Constraint
from aiohops.formats.forms import Form, Numbers
from aiohops.formats.text import quoted
from aiohops.problem.arrays import Vector
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.values import Counts, Values

# C and Fortran programs that write these files say "no limit" with the largest double.
_NO_LIMIT = 1e300
_COUNTS = ("number_objectives", "number_nonlinear_eqs", "number_nonlinear_ineqs")
_KNOWN = ("initial_f", "initial_nonlinear_eqs", "initial_nonlinear_ineqs")
_PARAMETERS = {  # for each argument of `solve`, the parameter that answers for it
    "x0": "initial_x",
    "bounds": "lower_bounds",
    "integrality": "variable_types",
    "scaling": "scaling",
}


class ProblemReader:
    """Checks the two sublists against each other, and against the model if there is one."""

    def __init__(self, form: Form, linear_form: Form) -> None:
        self._form, self._linear_form = form, linear_form
        self.definition = form.fill(ProblemSublist) or ProblemSublist()
        self.linear = linear_form.fill(LinearSublist) or LinearSublist()
        self.counts = Counts(*(getattr(self.definition, keyword) for keyword in _COUNTS))

    @property
    def declares_counts(self) -> bool:
        return any(map(self._form.entry, _COUNTS))

    def adopt(self, model: AmplModel) -> None:
        """Take from the model what the file leaves out, and hold the file to the rest."""
        given = self.definition
        facts: dict[str, Any] = dict(zip(_COUNTS, model.counts, strict=True))
        facts["number_unknowns"] = model.n
        facts["objective_type"] = "Maximize" if model.maximize else "Minimize"
        for keyword, fact in facts.items():
            if self._form.entry(keyword) and getattr(given, keyword) != fact:
                self._form.error(keyword, f"must be {fact}, as in the model, or be left out")
        self.counts = model.counts
        self.definition = replace(
            given,
            **facts,
            lower_bounds=given.lower_bounds or tuple(model.lower),
            upper_bounds=given.upper_bounds or tuple(model.upper),
            initial_x=given.initial_x or tuple(model.start),
            variable_types=given.variable_types or tuple(model.kinds),
        )

    def problem(
        self, model: AmplModel | None, overrides: Overrides
    ) -> tuple[Problem, list[Constraint]] | None:
        """The problem and any nonlinear constraints among the overrides; None after a mistake."""
        errors = self._form.findings.errors
        before, n = len(errors), self.definition.number_unknowns
        if n is None:
            return None
        arguments = self._variables(n)
        arguments["constraints"] = self._rows(n) + ([Rows(*model.rows)] if model else [])
        self._check_known_values()
        if len(errors) > before or self._linear_form.is_broken("equality_bounds"):
            return None
        replaced = overrides.given(*arguments)
        if np.size(replaced.get("x0", [0] * n)) != n:
            raise OptionError("x0", f"must have a value for each of the file's {n} variables")
        arguments |= replaced
        if unscaled := arguments["scaling"] is None:
            arguments["scaling"] = np.ones(n)
        tolerance = self.linear.active_tolerance
        try:
            with np.errstate(over="raise"):
                problem, more = read_problem(**arguments, active_tolerance=tolerance)
        except FloatingPointError:
            complaint = "the start, scaling or linear constraints are too large to compute with"
            self._form.findings.error(self._form.sublist.line, complaint)
            return None
        except OptionError as error:
            if error.keyword in replaced:
                raise
            self._blame(error)
            return None
        settings: dict[str, Any] = {
            "maximize": self.definition.objective_type == "Maximize",
            "feasibility_tol": self.definition.nonlinear_active_tolerance,
            "initial_step": _first_step(problem) if unscaled else 1.0,
            "scaling_given": not unscaled,
            **overrides.given("maximize", "tol", "feasibility_tol"),
        }
        return replace(problem, **settings), more

    def start_values(self, problem: Problem) -> Values | None:
        """The values at the start, if the file gives them all and the start has not moved."""
        f, eq, ineq = (getattr(self.definition, keyword) for keyword in _KNOWN)
        values = Values(f, eq=eq, ineq=ineq)
        complete = values.counts == self.counts and not values.flaw
        unmoved = np.array_equal(problem.start, self.definition.initial_x or ())
        return values if complete and unmoved else None

    def _variables(self, n: int) -> dict[str, Any]:
        given, form = self.definition, self._form
        for keyword in "lower_bounds", "upper_bounds", "scaling", "variable_types", "initial_x":
            _check_length(form, keyword, getattr(given, keyword), n, '"Number Unknowns" is')
        for letter in sorted(set(given.variable_types or ()) - set("CIOcio"))[:1]:
            form.error("variable_types", f"takes the letters C, I and O, not {quoted(letter)}")
        lower, upper = _limits(given.lower_bounds, n, -1), _limits(given.upper_bounds, n, 1)
        return {
            # A vector of nothing but DNE says that there is no start.
            "x0": None if all(map(math.isnan, given.initial_x or ())) else given.initial_x,
            "bounds": list(zip(lower, upper, strict=False)),
            "integrality": given.variable_types,
            "scaling": given.scaling,
        }

    def _rows(self, n: int) -> list[Rows]:
        given, form, rows = self.linear, self._linear_form, []
        if matrix := self._matrix("inequality_matrix", n, "inequality_lower", "inequality_upper"):
            lower = _limits(given.inequality_lower, len(matrix), -1)
            upper = _limits(given.inequality_upper, len(matrix), 1)
            rows.append(Rows(np.array(matrix), lower, upper))
            if len(lower) == len(upper):
                for row in np.flatnonzero(lower > upper)[:1]:
                    form.error("inequality_lower", f'is above "Inequality Upper" in row {row + 1}')
        if matrix := self._matrix("equality_matrix", n, "equality_bounds"):
            levels = np.array(given.equality_bounds or ())
            rows.append(Rows(np.array(matrix), levels, levels))
            if not np.isfinite(levels).all():
                form.error("equality_bounds", "must be finite numbers")
        return rows

    def _matrix(self, keyword: str, n: int, *sides: str) -> tuple[Numbers, ...]:
        """The matrix, after a check of its shape and of the vectors that go with it."""
        form = self._linear_form
        name = form.name(keyword)
        matrix: tuple[Numbers, ...] = getattr(self.linear, keyword) or ()
        if not matrix:
            for side in sides:
                if getattr(self.linear, side) and not form.is_broken(keyword):
                    form.error(side, f"needs an {name}")
            return ()
        if len(matrix[0]) != n:
            form.error(keyword, f'has {len(matrix[0])} columns, but "Number Unknowns" is {n}')
        if not np.isfinite(matrix).all():
            form.error(keyword, "must be finite numbers; write 0 for a variable that is absent")
        if not any(getattr(self.linear, side) or form.is_broken(side) for side in sides):
            wanted = " or ".join(map(form.name, sides))
            form.error(keyword, f"needs {wanted}")
        reason = f"the number of rows in {name} is"
        for side in sides:
            _check_length(form, side, getattr(self.linear, side), len(matrix), reason)
        return matrix

    def _check_known_values(self) -> None:
        for keyword, counted, count in zip(_KNOWN, _COUNTS, self.counts, strict=True):
            known = getattr(self.definition, keyword) or None
            _check_length(self._form, keyword, known, count, f"{self._form.name(counted)} is")

    def _blame(self, error: OptionError) -> None:
        form = self._linear_form
        if error.keyword == "constraints":
            entry = form.entry("inequality_matrix") or form.entry("equality_matrix")
            line = entry.line if entry else None
            form.findings.error(line, f"the linear constraints {error.complaint}")
        else:
            self._form.error(_PARAMETERS[error.keyword], error.complaint)


def _check_length(
    form: Form, keyword: str, values: tuple[Any, ...] | None, length: int, reason: str
) -> None:
    if values is not None and len(values) != length:
        form.error(keyword, f"has {len(values)} values, but {reason} {length}")


def _limits(numbers: Numbers | None, length: int, sign: int) -> Vector:
    limits = np.array(numbers or [math.nan] * length)
    return np.where(np.isnan(limits) | (sign * limits >= _NO_LIMIT), sign * math.inf, limits)


def _first_step(problem: Problem) -> float:
    halves = problem.region.upper / 2 - problem.region.lower / 2
    return float(halves[np.isfinite(halves)].max(initial=0.0)) or 1.0
