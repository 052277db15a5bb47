"""The parameters of the manual's section 4.7, which the parents of GSS take too."""

import math
from typing import Any, NamedTuple, TypeVar

from aiohops.citizens.gss.penalty import FUNCTIONS, Penalty
from aiohops.engine.port import Citizen
from aiohops.problem.options import OptionError, declarations, option
from aiohops.problem.problem import Problem

# The manual's default at its own step tolerance. Were it to shrink with a fine tolerance, long
# steps would zigzag towards a face instead of running along it.
_EPSILON_MAX = 0.02

Settings = TypeVar("Settings", bound="PatternSettings")


class Lengths(NamedTuple):
    """The scaled lengths that govern one search."""

    initial: float
    tolerance: float
    minimum: float
    epsilon_max: float
    snap: float


def _twice_the_tolerance(settings: "PatternSettings") -> float | None:
    return settings.step_tolerance and 2 * settings.step_tolerance


class PatternSettings(Citizen):
    """The options of a pattern search, for a citizen that is one or that starts some."""

    step_tolerance: float | None = option(
        None,
        "Stop when the step in every direction is shorter than this. In Python, by default `tol`.",
        above=0,
        file_default=0.01,
    )
    initial_step: float | None = option(
        None,
        "The first step. By default 1, or half the widest range in a file without scaling.",
        above=0,
    )
    minimum_step: float | None = option(
        None, "The shortest step from a new best point. By default twice the tolerance.", above=0
    )
    contraction_factor: float = option(
        0.5, "Shortens the step in a direction whose trial was no better.", above=0, below=1
    )
    sufficient_improvement_factor: float | None = option(
        None,
        "A trial must beat its parent by this times the squared step. By default 0.01, "
        "and less in proportion for an objective that varies by less than 1.",
        at_least=0,
        file_default=0.01,
    )
    epsilon_max: float | None = option(
        None,
        "Directions conform to the linear constraints within this distance, or within the step "
        f"if that is shorter. By default twice the tolerance; in Python at least {_EPSILON_MAX}.",
        at_least=0,
        file_default=_twice_the_tolerance,
    )
    snap_to_boundary: bool = option(False, "Move trials onto the bounds and constraints nearby.")
    snap_distance: float | None = option(
        None,
        "How far a trial may be from a face that it snaps to. By default half the tolerance.",
        at_least=0,
        aliases=("Bounds Tolerance",),
    )
    use_random_order: bool = option(True, "Shuffle the directions at each new best point.")
    ignore_other_points: bool = option(False, "Never move to a point that another citizen found.")
    add_projected_normals: bool = option(True, "Also step straight at the constraints nearby.")
    add_projected_compass: bool = option(
        False, "Also step along each axis, projected onto the constraints nearby."
    )
    maximum_queue_size: int = option(
        0, "How many waiting trials survive the move to a new best point.", at_least=0
    )
    penalty_function: str | None = option(
        None,
        'How broken nonlinear constraints add to the objective. By default "L2 Squared". '
        "GSS takes such constraints only if one of the three penalty options is given.",
        choices=FUNCTIONS,
    )
    penalty_parameter: float | None = option(
        None, "The weight of the penalty. By default 1.", at_least=0
    )
    penalty_smoothing_value: float | None = option(
        None, "How much a smoothed penalty is smoothed. By default 1.", at_least=0, at_most=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.minimum_step and self.step_tolerance and self.minimum_step <= self.step_tolerance:
            complaint = f"must be above the step tolerance, {self.step_tolerance:g}"
            raise OptionError("minimum_step", complaint)

    def _first_step(self, problem: Problem) -> float:
        return self.initial_step or problem.initial_step

    def _step_tolerance(self, problem: Problem) -> float:
        return self.step_tolerance or problem.tol

    def _lengths(self, problem: Problem) -> Lengths:
        tolerance = self._step_tolerance(problem)
        snap = tolerance / 2 if self.snap_distance is None else self.snap_distance
        initial = self._first_step(problem)
        if reached := problem.step_reached:
            # One of the steps that it took before, so that the cache knows the points they gave.
            contractions = round(
                math.log(max(reached, tolerance) / initial, self.contraction_factor)
            )
            initial = max(initial * self.contraction_factor ** max(contractions, 0), tolerance)
        return Lengths(
            initial,
            tolerance,
            self.minimum_step or 2 * tolerance,
            max(_EPSILON_MAX, 2 * tolerance) if self.epsilon_max is None else self.epsilon_max,
            snap if self.snap_to_boundary else 0.0,
        )

    def _penalty(self) -> Penalty:
        weight, smoothing = self.penalty_parameter, self.penalty_smoothing_value
        return Penalty(
            self.penalty_function or Penalty.function,
            Penalty.weight if weight is None else weight,
            Penalty.smoothing if smoothing is None else smoothing,
        )

    def _child(self, kind: type[Settings], **changes: Any) -> Settings:
        """A child with the options that both have, other than those that every citizen has.

        `changes` take their place, as far as it has such options.
        """
        own = {each.keyword for each in declarations(type(self))}
        own -= {each.keyword for each in declarations(Citizen)}
        given = {keyword: getattr(self, keyword) for keyword in own} | changes
        wanted = (each.keyword for each in declarations(kind) if each.keyword in given)
        return kind(**{keyword: given[keyword] for keyword in wanted})
