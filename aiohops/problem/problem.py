"""The problem as citizens see it, and the rule that says which point is best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from aiohops.problem.arrays import Mask, Matrix, Vector, frozen, lengths, some
from aiohops.problem.axes import LogAxis
from aiohops.problem.evaluation import Evaluation, Outcome
from aiohops.problem.feasibility import USUAL_TOLERANCE, ConstraintTolerances
from aiohops.problem.lattice import fix, nearest_whole
from aiohops.problem.region import Region
from aiohops.problem.values import Counts, Values

DEFAULT_TOL = 1e-6
_UNKNOWN = (math.inf,)
_LAST = (math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Problem:
    region: Region
    start: Vector
    """Inside the region, and whole where it must be."""
    kinds: str
    """A letter per variable: "C" continuous, "I" whole in the answer, "O" whole always."""
    maximize: bool = False
    counts: Counts | None = None
    """None until the first answer, unless they were declared."""
    nonlinear: bool = False
    """Whether nonlinear constraints are known to exist."""
    feasibility_tol: float = USUAL_TOLERANCE
    tol: float = DEFAULT_TOL
    """The scaled step at which a citizen is done, unless it sets its own."""
    initial_step: float = 1.0
    """The scaled step with which a citizen begins, unless it sets its own."""
    scaling_given: bool = False
    """Whether the scaling is the user's own, rather than a guess."""
    noisy: bool = False
    """Whether the same point gives different values."""
    multimodal: bool = False
    """Whether there are many minima, so that the whole budget should be spent."""
    choices: tuple[int, ...] = ()
    """The variables whose whole values have no order."""
    log_grids: tuple[tuple[int, LogAxis], ...] = ()
    """By index, the variables whose coordinate is continuous although their values lie apart."""
    names: tuple[str, ...] = ()
    """Of the variables, for messages. Empty if they have none."""
    tolerances: ConstraintTolerances | None = None
    """Takes the place of `feasibility_tol` where the user gave none."""
    steps: Matrix | None = None
    """For a search that carries on another: as columns, moves of about equal effect."""
    origin: Vector | None = None
    """For a search that carries on another: the start of the first."""

    @property
    def n(self) -> int:
        return self.region.n

    @property
    def first_start(self) -> Vector:
        """The user's start, also for a search that carries on from elsewhere."""
        return self.start if self.origin is None else self.origin

    @cached_property
    def integer(self) -> Mask:
        """The variables that are whole in the answer."""
        return np.array([kind != "C" for kind in self.kinds])

    @cached_property
    def free_integer(self) -> Mask:
        """Those of them that are not fixed."""
        return self.integer & self.region.free

    @cached_property
    def free_continuous(self) -> Mask:
        """The other variables that are not fixed."""
        return self.region.free & ~self.integer

    @property
    def has_integers(self) -> bool:
        return some(self.free_integer)

    @cached_property
    def unordered(self) -> Mask:
        """Which variables are choices: always whole, and with no value nearer to another."""
        return np.isin(np.arange(self.n), self.choices)

    @cached_property
    def ordinal(self) -> Mask:
        """The variables that are whole in every evaluation."""
        return np.array([kind == "O" for kind in self.kinds])

    @property
    def step_reached(self) -> float | None:
        """The scaled length of the longest of `steps`, in the continuous variables."""
        if self.steps is None or not (moving := self.free_continuous).any():
            return None
        return float(lengths((self.steps / self.region.scaling[:, None])[moving].T).max()) or None

    def options(self, choice: int) -> Vector:
        """The whole values that stand for the options of the choice with this index."""
        return np.arange(self.region.lower[choice], self.region.upper[choice] + 1)

    def random_options(self, draws: Matrix, which: Mask) -> Matrix:
        """An option for each of some choices, from uniform draws between 0 and 1."""
        lower, upper = self.region.lower[which], self.region.upper[which]
        return lower + np.floor((upper - lower + 1) * draws)

    def other_options(self, x: Vector) -> Iterator[Vector]:
        """The points that differ from x in one choice."""
        for index in self.choices:
            for option in self.options(index):
                if option != x[index]:
                    yield np.where(np.arange(self.n) == index, option, x)

    def counted(self, counts: Counts) -> "Problem":
        return replace(self, counts=counts, nonlinear=bool(counts.eq or counts.ineq))

    def starting_at(self, x: Vector) -> "Problem":
        """The same problem from the allowed point nearest to x, or as it is if none is found."""
        start = nearest_whole(self.region, self.ordinal, x)
        return self if start is None else replace(self, start=frozen(start), steps=None)

    def continuing(self, x: Vector, steps: Matrix | None) -> "Problem":
        """The same problem for a search that carries on from x, with the steps that it reported."""
        return replace(self.starting_at(x), steps=steps, origin=self.first_start)

    def fixing(self, which: Mask, x: Vector) -> "Problem":
        """The subproblem that starts at x, and keeps some variables as they are there."""
        kinds = "".join("C" if held else kind for held, kind in zip(which, self.kinds, strict=True))
        return replace(self, region=fix(self.region, which, x), start=x, kinds=kinds)

    def objection(self, x: Vector) -> str:
        """Why x may not be evaluated; empty if it may."""
        if x.shape != self.start.shape:
            return f"the point has shape {x.shape}, but the problem has {self.n} variables"
        if not self.region.contains(x):
            if not np.isfinite(x).all():
                return f"the point is not finite{self._named(~np.isfinite(x))}"
            if self.region.in_bounds(x):
                return "the point is outside the linear constraints"
            return f"the point is outside the bounds{self._named(self.region.clip(x) != x)}"
        if "O" in self.kinds and (x[self.ordinal] % 1).any():
            broken = self.ordinal & (x % 1 != 0)
            return f"the point is not whole in its ordinal variables{self._named(broken)}"
        return ""

    def _named(self, which: Mask) -> str:
        return f": see {', '.join(map(repr, compress(self.names, which)))}" if self.names else ""

    def is_whole(self, x: Vector) -> bool:
        return not self.kinds.strip("C") or not (x[self.integer] % 1).any()

    def costs(self, values: Values, outcome: Outcome = Outcome.OK) -> tuple[float, ...]:
        """The objectives with the sign that makes lower better."""
        if outcome is not Outcome.OK:
            return _UNKNOWN
        if not values.f:
            return () if self.counts and not self.counts.objectives else _UNKNOWN
        return tuple(-objective for objective in values.f) if self.maximize else values.f

    def meets_constraints(self, values: Values, violation: float) -> bool:
        """Whether the nonlinear constraints hold well enough. `violation` is that of `values`."""
        if self.tolerances is None or not 0 < violation < math.inf:
            return violation <= self.feasibility_tol
        return self.tolerances.are_met(values)

    def feasible(self, point: Evaluation) -> bool:
        met = point.ok and self.meets_constraints(point.values, point.violation)
        return met and self.is_whole(point.x)

    def rank(self, point: Evaluation | None) -> tuple[float, ...]:
        """Lower is better: feasible points by objective, then others by violation (manual, 3.2).

        Points that cannot be an answer tie for the last place, and so does None.
        """
        if point is None or point.costs == _UNKNOWN or not self.is_whole(point.x):
            return _LAST
        met = self.meets_constraints(point.values, point.violation)
        return (0.0 if met else point.violation, *point.costs)

    def better(self, point: Evaluation | None, than: Evaluation | None) -> bool:
        return self.rank(point) < self.rank(than)

    def improves(self, point: Evaluation, best: Evaluation | None) -> bool:
        """Whether it is better and allowed here. Another citizen's point may not be."""
        return self.better(point, best) and not self.objection(point.x)

    def assignment(self, x: Vector) -> bytes:
        """The same for points that agree in their integer variables."""
        return (x[self.integer] + 0.0).tobytes()


def bare_problem(kinds: str, maximize: bool, feasibility_tol: float) -> Problem:
    """Just enough of a problem to say which of its evaluated points is better."""
    ones = np.ones(len(kinds))
    region = Region(-math.inf * ones, math.inf * ones, ones)
    return Problem(region, ones, kinds, maximize=maximize, feasibility_tol=feasibility_tol)
