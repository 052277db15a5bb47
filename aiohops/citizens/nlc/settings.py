"""The parameters of the manual's section 4.8, which the parents of NLC take too."""

from aiohops.citizens.gss.settings import PatternSettings
from aiohops.engine.port import Child
from aiohops.problem.options import OptionError, option
from aiohops.problem.problem import Problem

INITIAL_STEP_TOLERANCE = 0.1  # the manual's default


def needs_no_penalty(problem: Problem) -> bool:
    """Until the first answer, that may be unknown."""
    return problem.counts is not None and not problem.nonlinear


def why_unfinished(child: Child) -> str:
    """The reason for its parent to give up, if its answer is the last; empty if it converged."""
    cut_off = "Its last search was cut off. Raise max_subproblem_evaluations."
    return "" if child.converged else child.gave_up or cut_off


class PenaltySettings(PatternSettings):
    """The options of a sequence of penalized searches, and of the searches themselves."""

    penalty_parameter: float | None = option(
        None,
        "The first weight of the penalty, in your own units. In Python, by default it is 1, and a "
        "constraint whose units are far from the objective's is rescaled.",
        at_least=0,
        file_default=1.0,
    )
    penalty_parameter_increase: float = option(
        4.0,
        "Multiplies the weight of the penalty after a subproblem that ends too infeasible.",
        above=1,
        file_default=2.0,
    )
    penalty_parameter_maximum: float = option(
        1e8, "At this weight, give up once an infeasible point no longer moves.", at_least=0
    )
    smoothing_value_decrease: float = option(
        0.5, "Multiplies the smoothing after each subproblem.", above=0, below=1
    )
    smoothing_value_minimum: float = option(1e-5, "The least smoothing.", at_least=0)
    use_multipliers: bool = option(
        True,
        'Make "L2 Squared" an augmented Lagrangian, which needs no large weight.',
        file_default=False,
    )
    initial_step_tolerance: float | None = option(
        None,
        f"The step tolerance of the first subproblem. By default {INITIAL_STEP_TOLERANCE}, "
        "or the final one if that is larger.",
        above=0,
    )
    final_step_tolerance: float | None = option(
        None,
        "The step tolerance of the last subproblem. In Python, by default `step_tolerance`, or "
        "else `tol`. A GSS that MIP or MultiStart starts goes by Step Tolerance, if that is set.",
        above=0,
        file_default=0.001,
    )
    step_tolerance_decrease: float = option(
        0.5,
        "Multiplies the step tolerance after each subproblem. At 1, the first is also the last.",
        at_least=0,
        at_most=1,
    )
    max_subproblem_evaluations: int = option(
        -1, "New evaluations for each child at most. Negative is no limit."
    )
    display_subproblem: int = option(0, "The `display` of each child.", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        penalty, final = self._penalty(), self.final_step_tolerance
        if self.penalty_parameter_maximum < penalty.weight:
            complaint = f"must be at least the penalty parameter, {penalty.weight:g}"
            raise OptionError("penalty_parameter_maximum", complaint)
        if final and self.initial_step_tolerance and self.initial_step_tolerance < final:
            complaint = f"must be at least the final step tolerance, {final:g}"
            raise OptionError("initial_step_tolerance", complaint)
        must_smooth = penalty.function in ("L1 (smoothed)", "L_inf (smoothed)")  # says the manual
        if must_smooth and not self.smoothing_value_minimum:
            complaint = f'must be above 0 for the penalty function "{penalty.function}"'
            raise OptionError("smoothing_value_minimum", complaint)

    def _final_tolerance(self, problem: Problem) -> float:
        return self.final_step_tolerance or self._step_tolerance(problem)

    def _step_tolerance(self, problem: Problem) -> float:
        return self.step_tolerance or self.final_step_tolerance or problem.tol

    def _for_children(self, step: float, tolerance: float | None = None) -> dict[str, object]:
        """How the options differ for a child that goes from `step` down to `tolerance`."""
        changes: dict[str, object] = {
            "initial_step": step,
            "maximum_evaluations": self.max_subproblem_evaluations,
            "max_subproblem_evaluations": -1,  # the child's own limit covers its children
            "display": self.display_subproblem,
        }
        if tolerance is not None:
            changes["step_tolerance"] = tolerance
            if self.minimum_step and self.minimum_step <= tolerance:
                changes["minimum_step"] = None
        return changes
