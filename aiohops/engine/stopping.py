"""The rules of a run, and the ways it can end."""

import enum
import math

import numpy as np

from aiohops.problem.evaluation import Evaluation
from aiohops.problem.options import OptionError, Options, option
from aiohops.problem.problem import Problem

# Beyond this many scale lengths from the start, a step of one is all but lost in rounding.
_FAR = 1e14
# No simulation means a value like this, and its square still does not overflow.
_BOTTOMLESS = -1e150


class Status(enum.Enum):
    """Why a run ended. The value says so in words."""

    CONVERGED = "The search has converged."
    TARGET = "The objective target was reached."
    FEASIBLE = "A feasible point was found, and there is no objective."
    INFEASIBLE = (
        "No point met the constraints; this is the least infeasible. "
        "Try wider bounds, another start, or a larger feasibility tolerance."
    )
    GAVE_UP = "The search could go no further, and could not show that this point is an optimum."
    STALLED = "Nothing improved within the patience. Raise it to go on."
    MAX_EVALS = "The limit on evaluations was reached. Raise it to go on."
    MAX_TIME = "The time limit was reached. Raise it to go on."
    STOPPED = "The run was stopped on request."
    UNBOUNDED = (
        "The objective seems to be unbounded. Add bounds, or check its sign and the scaling."
    )
    ALL_FAILED = "No evaluation succeeded."
    BROKEN = "The run could not go on."

    @classmethod
    def _missing_(cls, value: object) -> "Status | None":
        """A pickle holds the words, and those of release 0.1.0 must still be understood."""
        former = {
            "Every citizen has finished.": cls.CONVERGED,
            "No point met the constraints; this is the least infeasible. "
            "Try another start, or a larger feasibility tolerance.": cls.INFEASIBLE,
        }
        return former.get(str(value))

    @property
    def is_success(self) -> bool:
        """Whether it is one, given a feasible point."""
        return self in (Status.CONVERGED, Status.TARGET, Status.FEASIBLE)


INTERRUPTIONS = (Status.MAX_TIME, Status.STOPPED, Status.BROKEN, Status.ALL_FAILED)
"""After these ends a study is not finished: the same call again carries it on."""


class EvaluationError(Exception):
    """The first evaluations all failed, so the fault is unlikely to lie with the points."""


class Rules(Options):
    """What the mediator obeys."""

    max_evals: int | None = option(
        None,
        "New evaluations at most, or with a journal the whole study's; cache hits are free. "
        "In a file, a negative value is no limit.",
        name="Maximum Evaluations",
        at_least=0,
    )
    max_time: float | None = option(
        None, "Seconds after which the run ends.", name="Maximum Time", above=0
    )
    eval_timeout: float | None = option(
        None, "Seconds after which one evaluation is stopped.", name="Evaluation Timeout", above=0
    )
    patience: int | None = option(
        None, "End after this many evaluations in a row without improvement.", at_least=1
    )
    max_initial_failures: int = option(
        20,
        "Give up if this many evaluations fail before any succeeds.",
        name="Max Initial Eval Failures",
        at_least=1,
    )
    seed: int = option(0, "Seeds every random choice.", name="Random Seed", at_least=0)
    cache_enabled: bool = option(True, "Never evaluate a point twice.")
    cache_comparison_tolerance: float = option(
        2 * float(np.finfo(float).eps),
        "Points are the same if no variable differs by more than this, scaled.",
        at_least=0,
    )
    synchronous_evaluations: bool = option(
        False, "Evaluate all waiting trials before any citizen hears of one."
    )
    minimum_exchange_return: int = option(
        1, "Hold evaluated points back until there are this many, or no more can come.", at_least=1
    )
    maximum_exchange_return: int = option(
        1000, "Hand citizens at most this many evaluated points at a time.", at_least=1
    )

    @property
    def budget(self) -> float:
        return math.inf if self.max_evals is None else self.max_evals

    def __post_init__(self) -> None:
        super().__post_init__()
        too_few = self.maximum_exchange_return < self.minimum_exchange_return
        if too_few and not self.synchronous_evaluations:
            complaint = f"must be at least the minimum, {self.minimum_exchange_return}"
            raise OptionError("maximum_exchange_return", complaint)


class Goal(Options):
    """An objective value that is good enough."""

    target: float | None = option(
        None, "Stop at a feasible point that is this good.", name="Objective Target"
    )
    percent_error: float | None = option(
        None,
        "Also stop within this percentage of the target.",
        name="Objective Percent Error",
        at_least=0,
    )

    def verdict(self, problem: Problem, best: Evaluation) -> Status | None:
        """Whether a new best point ends the run (manual, section 3.2)."""
        # Until its slope has been seen, nobody knows whether a constraint's violation is small.
        unknown = problem.tolerances is not None and not problem.tolerances.limits
        if not problem.feasible(best) or (unknown and best.violation):
            return None
        if not best.costs:
            return Status.FEASIBLE
        if not problem.noisy and self.is_reached(problem, max(best.costs)):
            return Status.TARGET
        if best.cost < _BOTTOMLESS or _has_run_off(problem, best):
            return Status.UNBOUNDED
        return None

    def is_reached(self, problem: Problem, cost: float) -> bool:
        if self.target is None:
            return False
        allowance = (self.percent_error or 0.0) / 100 * max(1e-4, abs(self.target))
        return cost <= (-self.target if problem.maximize else self.target) + allowance


def _has_run_off(problem: Problem, best: Evaluation) -> bool:
    region = problem.region
    travel = (best.x - problem.start) / region.scaling
    index = np.abs(travel).argmax()
    bound = region.upper[index] if travel[index] > 0 else region.lower[index]
    return bool(abs(travel[index]) > _FAR and np.isinf(bound))
