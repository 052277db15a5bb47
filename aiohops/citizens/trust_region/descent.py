"""One trust-region descent. It can be asked for a trial at any time, and told in any order."""

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np

from aiohops.citizens.trust_region.frame import Frame, length
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.moves import Kind, Move, Proposal
from aiohops.citizens.trust_region.noise import Noise
from aiohops.citizens.trust_region.opening import Opening
from aiohops.citizens.trust_region.patch import Patch, in_slice, place
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.citizens.trust_region.radius import Radius
from aiohops.citizens.trust_region.scales import Tolerance
from aiohops.citizens.trust_region.speculation import is_under_way, positions, speculate
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.problem import Problem

# A model whose doubt (see geometry.py) is below this needs no repair.
_TRUSTED = 0.3
# A step below this share of the radius waits until the radius has come down.
_NEGLIGIBLE = 1e-3
# Evaluations per variable that go to averaging out noise before the descent gives up.
_AVERAGING = 30
# Rounding stops moving an integer once the trust region is about this narrow.
_LATTICE_EXTENT = 0.7
# After this many evaluations per variable without a feasible one, a few go to finding one.
_INFEASIBLE_RUN, _MAX_RESTORATIONS = 2, 3
_UNKNOWN = np.empty(0)


class Descent:
    def __init__(
        self,
        problem: Problem,
        pool: Pool,
        rng: np.random.Generator,
        metric: Matrix,
        radius: float,
        tolerance: Tolerance,
        like: "Descent | None" = None,
    ) -> None:
        """A descent `like` another takes over what that has learnt of penalty and noise."""
        self.problem, self.pool, self.rng, self.tolerance = problem, pool, rng, tolerance
        self.whole = problem.integer & problem.region.free
        self.frame = self.first_frame = Frame.within(problem.region, problem.start, metric)
        self.radius = Radius(radius)
        self.merit: Merit = copy.copy(like.merit) if like else Merit(pool)
        self.noise: Noise = copy.copy(like.noise) if like else Noise()
        self.centre: Sample | None = pool.find(problem.start)
        self.patch: Patch | None = None
        self.pending: list[Move] = []
        self.told = 0
        self.done = False
        self.hope = math.inf
        """How much lower the models' own minimum is; infinite while it lies beyond the radius."""
        self._opening = Opening(self.frame.d, radius, self.whole, calibrate=like is None)
        self._batch: Iterator[Proposal] = iter(())
        self._repaired = self._told_at_fit = self._infeasible = 0

    @property
    def x(self) -> Vector:
        return self.problem.start if self.centre is None else self.centre.x

    @property
    def feasible(self) -> bool:
        return self.centre is not None and self.is_feasible(self.centre)

    def is_feasible(self, sample: Sample) -> bool:
        return self.pool.violation(sample.y) <= self.problem.feasibility_tol

    @property
    def extent(self) -> float:
        """The size of the trust region, in tolerances."""
        return self.tolerance.count(self.x, self.radius.size * self.frame.extents)

    def tell(self, move: Move, sample: Sample | None) -> None:
        self.pending.remove(move)
        self.told += 1
        self._opening.tell(move, sample)
        if sample is None:
            if move.kind is Kind.STEP and move.origin is self.x:
                self.radius.failed(move.length, at_wall=bool(self.patch and self.patch.walled))
            return
        centre, merit = self.centre, self.merit
        better = centre is None or (
            merit.admits(sample.y, centre.y) and merit(sample.y) < merit(centre.y)
        )
        self._infeasible = 0 if self.is_feasible(sample) else self._infeasible + 1
        if move.kind is Kind.STEP and centre is not None:
            self._judge(move, sample.y, centre, better)
        elif move.kind is Kind.PROBE:
            self.noise.probed(abs(sample.y[0] - move.before[0]), self.extent)
        if better:
            self._move_to(sample)

    def follow(self, sample: Sample) -> None:
        """Go on from a better point that someone else found."""
        self.radius.set(max(self.radius.size, length(self.frame.offsets(self.x, sample.x)) / 2))
        self._move_to(sample)
        self.done = False

    def _move_to(self, sample: Sample) -> None:
        self.centre, self._repaired, self._batch = sample, 0, iter(())

    def _judge(self, move: Move, y: Vector, centre: Sample, better: bool) -> None:
        merit = self.merit
        promise, gain = merit(move.before) - merit(move.promised), merit(move.before) - merit(y)
        ratio = gain / promise if promise > 0 and merit.admits(y, move.before) else -1.0
        if max(promise, abs(gain)) < self.noise.threshold:
            self.radius.in_doubt = True
        elif better:
            self.radius.succeeded(move.length, ratio)
        elif move.origin is centre.x:
            self.radius.disappointed(move.length, from_centre=True)
        elif ratio < 0.1 and merit(move.promised) < merit(centre.y):
            self.radius.disappointed(move.length, from_centre=False)

    def ask(self) -> Move | None:
        """The most useful trial, given those under way. None if it is done, or has to wait."""
        if self.done:
            return None
        self.centre = self.centre or self.pool.find(self.x)  # someone else may have tried the start
        if self.centre is None and (move := self._launch(Kind.OPENING, self.x)):
            return move
        if self.patch is None:
            self.frame = self.first_frame = self._opening.calibrated(self.frame, self.pool)
        if move := self._opening.ask(self.frame, self.x, self._emit):
            return move
        if self.centre is None or np.count_nonzero(in_slice(self.pool, self.frame)) <= self.frame.d:
            return self._grope()
        for _ in range(50):  # each pass that gives no trial shrinks the radius or moves the centre
            if self._has_converged():
                break
            try:
                if move := self._first_new(self._batch) or self._iterate(self.centre):
                    return move
            except np.linalg.LinAlgError:  # the points are degenerate beyond repair
                self.radius.collapse()
                return self._grope(limit=math.inf)
        self.done = True
        return None

    def _iterate(self, centre: Sample) -> Move | None:
        patch, radius, noise = self._fit(centre), self.radius, self.noise
        step = patch.step(radius.size)
        raised = len(step.multipliers) and self.merit.adjust(patch.model, step)
        if raised and (row := self.merit.lowest(patch.values)):
            self._move_to(patch.sample(row))
            return None
        u, reach = step.u, length(step.u)
        gain = self.merit(patch.model.smoothed) - self.merit(patch.model.predict(u))
        self.hope = max(gain, 0.0) if reach < 0.9 * radius.size else math.inf
        pending = positions(self.pending, self.problem.n)
        if move := self._first_new(self._checks(patch, u)):
            return move
        if gain < noise.threshold != 0:
            return self._first_new(noise.average(patch, u, radius, pending, self.rng))
        useless = not gain > 4e-16 * abs(centre.y[0]) or reach < _NEGLIGIBLE * radius.size
        if useless or radius.in_doubt:
            if move := self._first_new(self._repairs(patch, None if useless else u, pending)):
                radius.repairing()
                return move
            if useless:
                radius.collapse()
            if useless or radius.model_holds(reach):
                self._repaired = 0
                return None
        if is_under_way(patch, u, self.pending):
            move = self._first_new(speculate(patch, u, radius.size, pending, self.rng))
        else:
            move = self._emit(Proposal(Kind.STEP, u))
        if move is None:
            radius.set(min(radius.size, max(reach, radius.size / 10)) / 2)
        return move

    def _fit(self, centre: Sample) -> Patch:
        patch = self.patch
        if patch and patch.version == self.pool.version and patch.centre is centre:
            return patch
        if patch and self.told > self._told_at_fit:
            # With many trials under way, successive models repeat each other.
            self.frame = patch.next_frame(self.radius.size, weight=1 / (1 + len(self.pending) / 5))
        self._told_at_fit = self.told
        patch = self._patch_at(centre)
        self.noise.observe(patch.model)
        if len(centre.y) > 1:
            self.merit.weigh(patch.model, patch.values, self.radius.size)
        elif steadier := patch.lowest_by_model(2 * self.radius.size, self.noise.threshold):
            self.centre = steadier  # in noise, the lowest value is mostly luck
            patch = self._patch_at(steadier)
        self.patch = patch
        return patch

    def _patch_at(self, centre: Sample) -> Patch:
        noisy = self.noise.possible(self.extent)
        averaging = self.radius.size if self.noise.averaged else 0.0
        previous = self.patch.model if self.patch else None
        parts = self.pool, self.frame, centre, self.whole, self.merit
        return Patch(*parts, noisy, averaging, previous)

    def _checks(self, patch: Patch, u: Vector) -> Iterator[Proposal]:
        """Trials that take a turn from the steps now and then, one of a kind at a time."""
        out = {move.kind for move in self.pending}
        if Kind.PROBE not in out:
            yield from self.noise.probe(patch, u, self.radius.size)
        overdue = self._infeasible - _INFEASIBLE_RUN * (self.frame.d + 1)
        if overdue >= _MAX_RESTORATIONS and not out:
            self._infeasible = 0
        elif overdue >= 0 and Kind.RESTORATION not in out and not self.whole.any():
            yield from patch.restoration(self.radius.size)

    def _repairs(self, patch: Patch, step: Vector | None, pending: Matrix) -> Iterator[Proposal]:
        """Trials that mend the model, unless it is sound at this radius."""
        size, middle = self.radius.size, np.zeros(self.frame.d)
        if self._repaired >= self.frame.d:
            return
        offsets, doubt = patch.most_telling(middle, size, pending[:0], self.rng)
        if doubt <= _TRUSTED:
            return
        if len(pending):
            offsets, doubt = patch.most_telling(middle, size, pending, self.rng)
        if doubt > _TRUSTED:
            self._repaired += len(offsets)
        elif step is not None:  # help is on its way
            yield from speculate(patch, step, size, pending, self.rng)
            return
        yield from (Proposal(Kind.GEOMETRY, offset) for offset in offsets)

    def _grope(self, limit: float = 20) -> Move | None:
        """Without a model, any point nearby helps. Look ever further while all fail."""
        d = self.frame.d
        for _ in range(20 if d and self.told < limit + 5 * d else 0):
            u = self.rng.normal(np.zeros(d))
            spread = self.rng.lognormal(-0.7, 1) * (1 if self.centre else 1 + self.told)
            u *= self.radius.size * spread / length(u)
            if move := self._emit(Proposal(Kind.GEOMETRY, u)):
                return move
        self.done = not (self.pending or self.pool.awaits(self.x))
        return None

    def _has_converged(self) -> bool:
        widths = self.radius.size * self.frame.extents[self.whole]
        # The last steps onto the constraints may be far shorter than the tolerance.
        return (
            self.extent < (1.0 if self.feasible else 1e-4)
            or self.noise.averaged > _AVERAGING * (self.frame.d + 1)
            or bool(len(widths) and widths.max() < _LATTICE_EXTENT)
        )

    def _first_new(self, proposals: Iterable[Proposal]) -> Move | None:
        """Make a trial of the first proposal that is new. Points of a batch wait their turn."""
        remaining = iter(proposals)
        for proposal in remaining:
            if move := self._emit(proposal):
                if proposal.kind is Kind.GEOMETRY:
                    self._batch = remaining
                return move
        return None

    def _emit(self, proposal: Proposal) -> Move | None:
        kind, u = proposal
        x = place(self.frame, self.x, self.whole, u) if np.isfinite(u).all() else None
        return None if x is None else self._launch(kind, x)

    def _launch(self, kind: Kind, x: Vector) -> Move | None:
        if not self.pool.claim(x):
            return None
        u, patch = self.frame.offsets(self.x, x), self.patch
        before, promised = _UNKNOWN if self.centre is None else self.centre.y, _UNKNOWN
        if kind is Kind.STEP and patch is not None:
            before = patch.model.smoothed if self.noise.threshold else before
            promised = patch.model.predict(u)
        self.pending.append(Move(x, self, kind, self.x, length(u), before, promised))
        return self.pending[-1]
