"""One trust-region descent. It can be asked for a trial at any time, and told in any order."""

import copy
import enum
import math
from dataclasses import dataclass

import numpy as np

from aiohops.citizens.trust_region.frame import Frame, length, lengths
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.model import points_wanted
from aiohops.citizens.trust_region.noise import PROBE_LENGTH, Noise
from aiohops.citizens.trust_region.opening import Opening
from aiohops.citizens.trust_region.patch import Patch, in_slice, place
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.citizens.trust_region.radius import Radius
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.problem import Problem

# A model whose doubt (see geometry.py) is below this needs no repair.
_TRUSTED = 0.3
# A step below this share of the radius waits until the radius has come down.
_NEGLIGIBLE = 1e-3
# The radius of a bet, as a multiple of the step's. Longer ones pay more often.
_BETS = (2.0, 2.0, 4.0, 0.5, 0.25)
_BET_SHARE = 0.5
# A step is skipped if one under way lies within this share of its length: the first figure
# while steps are the minority of the trials under way, the second otherwise.
_CROWDED = 0.05, 0.4
# Evaluations per variable that go to averaging out noise before the descent gives up.
_AVERAGING = 30
# Rounding stops moving an integer once the trust region is about this narrow.
_LATTICE_EXTENT = 0.7


class Kind(enum.Enum):
    OPENING = enum.auto()
    STEP = enum.auto()
    GEOMETRY = enum.auto()
    PROBE = enum.auto()


@dataclass(eq=False)
class Move:
    x: Vector
    owner: "Descent"
    kind: Kind
    origin: Vector
    length: float = 0.0
    before: Vector | None = None
    """The values at the origin."""
    promised: Vector | None = None
    axis: tuple[int, int] | None = None
    """For the opening: the axis probed, and how often it has failed."""
    noise: float = 0.0


class Descent:
    def __init__(
        self,
        problem: Problem,
        pool: Pool,
        rng: np.random.Generator,
        metric: Matrix,
        radius: float,
        tolerances: Vector,
        like: "Descent | None" = None,
    ) -> None:
        """It is done when no variable can move by more than its tolerance.

        A descent `like` another takes over what that has learnt of penalty and noise.
        """
        self.problem, self.pool, self.rng, self.tolerances = problem, pool, rng, tolerances
        self.whole = problem.integer & problem.region.free
        self.frame = Frame.within(problem.region, problem.start, metric)
        self.radius = Radius(radius)
        self.merit: Merit = copy.copy(like.merit) if like else Merit(pool)
        self.noise: Noise = copy.copy(like.noise) if like else Noise()
        self.centre = pool.find(problem.start)
        self.patch: Patch | None = None
        self.pending: list[Move] = []
        self.told = 0
        self.done = False
        self.hope = math.inf
        """How much lower the models' own minimum is; infinite while it lies beyond the radius."""
        self._opening = Opening(self.frame.d, radius, calibrate=like is None)
        self._start_wanted = self.centre is None and not pool.has_tried(problem.start)
        self._unmeasured: list[tuple[Move, Sample]] = []
        self._repairs: list[Vector] = []
        self._repaired = self._averaged = self._told_at_fit = 0

    @property
    def x(self) -> Vector:
        return self.problem.start if self.centre is None else self.centre.x

    @property
    def feasible(self) -> bool:
        centre = self.centre
        return centre is not None and self.pool.violation(centre.y) <= self.problem.feasibility_tol

    def tell(self, move: Move, sample: Sample | None) -> None:
        self.pending.remove(move)
        self.told += 1
        if sample is None:
            if move.kind is Kind.STEP and move.origin is self.x:
                self.radius.failed(move.length)
            elif move.axis is not None:
                self._opening.failed(*move.axis)
            return
        centre = self.centre
        better = centre is None or (
            self.merit.admits(sample.y, centre.y) and self.merit(sample.y) < self.merit(centre.y)
        )
        if move.kind is Kind.STEP:
            self._judge(move, sample.y, better)
        elif move.kind is Kind.PROBE and move.before is not None:
            self.noise.probed(abs(sample.y[0] - move.before[0]), move.noise, self._extent)
        elif move.axis is not None:
            self._unmeasured.append((move, sample))
        if better:
            self._move_to(sample)

    def follow(self, sample: Sample) -> None:
        """Go on from a better point that someone else found."""
        distance = length(self.frame.offsets(self.x, sample.x))
        self.radius.set(max(self.radius.size, distance / 2))
        self._move_to(sample)
        self.done = False

    def _move_to(self, sample: Sample) -> None:
        self.centre, self._repaired = sample, 0
        self._repairs.clear()

    def _judge(self, move: Move, y: Vector, better: bool) -> None:
        assert move.before is not None and move.promised is not None and self.centre is not None  # noqa: PT018
        before = self.merit(move.before)
        promise, gain = before - self.merit(move.promised), before - self.merit(y)
        ratio = gain / promise if promise > 0 and self.merit.admits(y, move.before) else -1.0
        if max(promise, abs(gain)) < self.noise.threshold:
            self.radius.in_doubt = True
        elif better:
            self.radius.succeeded(move.length, ratio)
        elif move.origin is self.x:
            self.radius.disappointed(move.length, from_centre=True)
        elif ratio < 0.1 and self.merit(move.promised) < self.merit(self.centre.y):
            self.radius.disappointed(move.length, from_centre=False)

    def ask(self) -> Move | None:
        """The most useful trial, given those under way. None if it is done, or has to wait."""
        if self.done:
            return None
        if move := self._open():
            return move
        if self.centre is None or np.count_nonzero(in_slice(self.pool, self.frame)) <= self.frame.d:
            return self._grope()
        for _ in range(50):  # each pass that gives no trial shrinks the radius or moves the centre
            if self._has_converged():
                break
            try:
                if move := self._propose():
                    return move
            except np.linalg.LinAlgError:  # the points are degenerate beyond repair
                self.radius.collapse()
                return self._grope()
        self.done = True
        return None

    def _open(self) -> Move | None:
        if self._start_wanted:
            self._start_wanted = False
            self.pending.append(Move(self.x, self, Kind.OPENING, self.x))
            return self.pending[-1]
        for move, sample in list(self._unmeasured):
            if move.axis is not None and (origin := self.pool.find(move.origin)):
                self._opening.measured(move.axis[0], sample.y - origin.y)
                self._unmeasured.remove((move, sample))
        stiff = self.frame.basis[self.whole].any(axis=0)
        if (factors := self._opening.corrections(stiff)) is not None:
            self.frame = self.frame.stretched(np.eye(self.frame.d), factors)
        while probe := self._opening.next(self.frame, self.x, self.whole):
            if move_made := self._emit(probe[0], Kind.OPENING):
                move_made.axis = probe[1:]
                return move_made
        return None

    def _grope(self) -> Move | None:
        """Without a model, any point nearby helps. Look ever further while all fail."""
        d = self.frame.d
        for _ in range(20 if d and self.told < 20 + 5 * d else 0):
            u = self.rng.standard_normal(d)
            spread = self.rng.lognormal(-0.7, 1) * (1 if self.centre else 1 + self.told)
            if move := self._emit(u * (self.radius.size * spread / length(u)), Kind.GEOMETRY):
                return move
        self.done = not self.pending
        return None

    @property
    def _extent(self) -> float:
        """The size of the trust region, in tolerances."""
        return self.radius.size * float((self.frame.extents / self.tolerances).max(initial=0.0))

    def _has_converged(self) -> bool:
        if self.whole.any():
            if self.radius.size * self.frame.extents[self.whole].max() < _LATTICE_EXTENT:
                return True
        # The last steps onto the constraints may be far shorter than the tolerance.
        finest = 1.0 if self.feasible else 1e-4
        return self._extent < finest or self._averaged > _AVERAGING * (self.frame.d + 1)

    def _propose(self) -> Move | None:
        while self._repairs:
            if move := self._emit(self._repairs.pop(), Kind.GEOMETRY):
                return move
        patch, radius = self._fit(), self.radius
        step = patch.step(radius.size, self.merit)
        if len(step.multipliers) and self.merit.adjust(patch.model, step):
            if row := self.merit.lowest(patch.values):
                self._move_to(patch.sample(row))
                return None
        u, reach = step.u, length(step.u)
        gain = self.merit(patch.smoothed) - self.merit(patch.model.predict(u))
        self.hope = max(gain, 0.0) if reach < 0.9 * radius.size else math.inf
        if move := self._handle_noise(patch, u, gain):
            return move
        useless = not gain > 4e-16 * abs(patch.centre.y[0]) or reach < _NEGLIGIBLE * radius.size
        if useless or radius.in_doubt:
            if move := self._repair(patch, None if useless else u):
                radius.repairing()
                return move
            if useless:
                radius.collapse()
            if useless or radius.model_holds(reach):
                self._repaired = 0
                return None
        move = (
            self._speculate(patch, u) if self._is_crowded(patch, u) else self._emit_step(patch, u)
        )
        if move is None:
            radius.set(min(radius.size, max(reach, radius.size / 10)) / 2)
        return move

    def _fit(self) -> Patch:
        patch, centre = self.patch, self.centre
        assert centre is not None
        if patch and patch.version == self.pool.version and patch.centre is centre:
            return patch
        if patch and self.told > self._told_at_fit:
            # With many trials under way, successive models repeat each other.
            weight = 1 / (1 + len(self.pending) / 5)
            self.frame = patch.next_frame(self.radius.size, self.merit, weight)
        self._told_at_fit = self.told
        self._opening.close()
        self._unmeasured.clear()
        count = points_wanted(self.frame.d)
        count = min(3 * count, max(count, 100)) if self.noise.threshold else count
        noisy = self.noise.possible(self._extent)
        patch = Patch(self.pool, self.frame, centre, self.whole, count, noisy)
        self.noise.observe(patch.model)
        if len(centre.y) > 1:
            self.merit.weigh(patch.model, patch.values, self.radius.size)
        elif self.noise.threshold:  # the lowest value is mostly luck, so ask the model
            row = int(patch.model.objective(patch.model.offsets).argmin())
            near = length(patch.model.offsets[row]) <= 2 * self.radius.size
            if row and near and patch.values[row, 0] < centre.y[0] + self.noise.threshold:
                self.centre = patch.sample(row)
                patch = Patch(self.pool, self.frame, self.centre, self.whole, count, noisy)
        self.patch = patch
        return patch

    def _handle_noise(self, patch: Patch, u: Vector, gain: float) -> Move | None:
        """Test a suspicion of noise. In noise, sample where the signal still shows, and average."""
        noise, radius = self.noise, self.radius
        if noise.suspected and not noise.confirmed:
            if all(move.kind is not Kind.PROBE for move in self.pending):
                aim = u if length(u) else patch.model.offsets[1]
                reach = PROBE_LENGTH * min(radius.size, patch.model.reach)
                if move := self._emit(aim * (reach / length(aim)), Kind.PROBE):
                    move.before, move.noise = patch.centre.y, noise.suspected
                return move
        if not gain < noise.threshold or not noise.threshold:
            self._averaged = 0 if noise.threshold else self._averaged
            return None
        self._averaged += 1
        room = (radius.size * self.frame.extents < 3 * self.problem.region.scaling).all()
        if room and patch.variation(radius.size) < noise.threshold:
            radius.size = radius.floor = 1.5 * radius.size
        if gain > 0 and not self._averaged % 3 and (move := self._emit_step(patch, u)):
            return move
        return self._survey(patch, u, radius.size * self.rng.uniform(0.6, 1.5))

    def _repair(self, patch: Patch, step: Vector | None) -> Move | None:
        """A trial that mends the model, unless it is sound at this radius."""
        size, middle = self.radius.size, np.zeros(self.frame.d)
        if self._repaired >= self.frame.d:
            return None
        offsets, doubt = patch.most_telling(middle, size, self._under_way[:0], self.rng)
        if doubt <= _TRUSTED:
            return None
        if self.pending:
            offsets, doubt = patch.most_telling(middle, size, self._under_way, self.rng)
            if doubt <= _TRUSTED and step is not None:  # help is on its way
                return self._speculate(patch, step) or self._emit_step(patch, step)
        self._repaired += len(offsets) if doubt > _TRUSTED else 0
        self._repairs = list(offsets[:0:-1])
        return self._emit(offsets[0], Kind.GEOMETRY)

    def _is_crowded(self, patch: Patch, u: Vector) -> bool:
        steps = np.array([move.kind is Kind.STEP for move in self.pending], dtype=bool)
        gap = lengths(patch.offsets(self._under_way[steps]) - u).min(initial=np.inf)
        return bool(gap < length(u) * _CROWDED[bool(2 * steps.sum() >= len(steps))])

    def _speculate(self, patch: Patch, u: Vector) -> Move | None:
        """Bet on another radius, or prepare the model for the place where the step will land."""
        reach, size = length(u), self.radius.size
        if self.rng.random() < _BET_SHARE:
            factor = _BETS[self.rng.integers(len(_BETS))]
            if factor < 1 or reach > 0.9 * size:
                bet = patch.step(factor * (size if factor > 1 else reach), self.merit).u
                new = lengths(patch.offsets(self._under_way) - bet).min() > 0.15 * length(bet)
                if new and (move := self._emit_step(patch, bet)):
                    return move
        return self._survey(patch, u, max(reach, size / 10) * self.rng.lognormal(-0.7, 0.5))

    def _survey(self, patch: Patch, around: Vector, radius: float) -> Move | None:
        offsets = patch.most_telling(around, radius, self._under_way, self.rng)[0]
        self._repairs = list(offsets[:0:-1])
        return self._emit(offsets[0], Kind.GEOMETRY) if len(offsets) else None

    @property
    def _under_way(self) -> Matrix:
        return np.array([move.x for move in self.pending]).reshape(-1, self.problem.n)

    def _emit_step(self, patch: Patch, u: Vector) -> Move | None:
        if move := self._emit(u, Kind.STEP):
            move.before = patch.smoothed if self.noise.threshold else patch.centre.y
            move.promised = patch.model.predict(patch.offsets(move.x))
        return move

    def _emit(self, u: Vector, kind: Kind) -> Move | None:
        """Make a trial of an offset, unless that point has been tried."""
        x = place(self.frame, self.x, self.whole, u) if np.isfinite(u).all() else None
        if x is None or self.pool.has_tried(x) or self.pool.matches(self._under_way, x).any():
            return None
        self.pending.append(Move(x, self, kind, self.x, length(self.frame.offsets(self.x, x))))
        return self.pending[-1]
