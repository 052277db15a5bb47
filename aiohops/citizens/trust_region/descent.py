"""One trust-region descent. It can be asked for a trial at any time, and told in any order.

phases.py says what each phase does, and which follows which.
"""

import copy
import enum
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import ROUNDING, Tolerance
from aiohops.citizens.trust_region.fit_opening import SlopeProbes
from aiohops.citizens.trust_region.merit import Merit
from aiohops.citizens.trust_region.neighbourhood import Neighbourhood, in_slice
from aiohops.citizens.trust_region.noise import TEST_LENGTH, Noise
from aiohops.citizens.trust_region.opening import AxisProbes
from aiohops.citizens.trust_region.phases import TRANSITIONS, Event, Phase, Radius
from aiohops.citizens.trust_region.samples import Sample, Samples
from aiohops.problem.arrays import Matrix, Vector, length, lengths, some

# Models whose variance, as geometry.py scales it, is below this are sound.
_SOUND_VARIANCE = 0.3
# A step below this share of the radius waits until the radius has come down.
_NEGLIGIBLE = 1e-3
# Evaluations per variable that go to averaging out noise before the descent ends.
_AVERAGING = 20
# Meanwhile the radius grows by this factor until the signal shows. Samples lie this far out.
_WIDENING, _SAMPLE_DISTANCES = 1.5, (0.6, 1.5)
# Rounding stops moving an integer once the trust region is about this narrow.
_LATTICE_EXTENT = 0.7
# The last steps onto the constraints may be this much shorter than the tolerance.
_WHILE_INFEASIBLE = 1e-4
# A step is a repeat if one under way lies within this share of its length. Any other may well
# finish first, and comes from a fresher model.
_REPEAT = 0.05
# Random points that may fail to give a first model: so many, and so many more for each variable.
_BLIND_TRIALS, _BLIND_PER_VARIABLE = 20, 10


class Purpose(enum.Enum):
    OPENING = enum.auto()
    SCALE_TEST = enum.auto()
    STEP = enum.auto()
    GEOMETRY = enum.auto()
    NOISE_TEST = enum.auto()


@dataclass(eq=False)
class ModelTrial:
    """What a descent remembers of a trial until it is answered."""

    x: Vector
    descent: "Descent"
    purpose: Purpose
    origin: Sample | None
    length: float
    intended: float
    """Its length, but at most the radius of its time. Rounding may have made it longer."""
    promised: Vector | None
    """For a step: the values that the models predict."""


class Descent:
    def __init__(
        self,
        frame: Frame,
        radius: float,
        samples: Samples,
        rng: np.random.Generator,
        tolerance: Tolerance,
        like: "Descent | None" = None,
    ) -> None:
        """A descent `like` another takes over what that has learnt of penalty and noise."""
        self.frame, self.radius, self.phase = frame, Radius(radius), Phase.OPEN
        self._first_radius = radius
        self.samples, self.rng, self.tolerance = samples, rng, tolerance
        self.merit: Merit = copy.copy(like.merit) if like else Merit(samples)
        self.noise: Noise = copy.copy(like.noise) if like else Noise()
        self.centre: Sample | None = None
        self.near: Neighbourhood | None = None
        self.pending: list[ModelTrial] = []
        self.told = 0
        self.expected_gain = math.inf
        """How much lower the models' own minimum is; infinite while it lies beyond the radius."""
        self._rescales, self._is_fit = like is None, False
        self._probes = AxisProbes(frame, radius, samples, self._rescales)
        self._geometry: Iterator[Vector] = iter(())
        self._repairs = self._edge_failures = self._told_at_fit = 0

    @property
    def x(self) -> Vector:
        return self.frame.problem.start if self.centre is None else self.centre.x

    @property
    def done(self) -> bool:
        return self.phase is Phase.DONE

    @property
    def awaits_scale_check(self) -> bool:
        """Whether all its steps so far may have been too short to tell anything."""
        return self._probes.awaits_scale_check

    @property
    def feasible(self) -> bool:
        return self.centre is not None and self.frame.problem.feasible(self.centre.point)

    def _on(self, event: Event | None) -> None:
        self.phase = TRANSITIONS[self.phase].get(event, self.phase) if event else self.phase

    def tell(self, trial: ModelTrial, sample: Sample | None) -> None:
        self.pending.remove(trial)
        self.told += 1
        self._probes.tell(trial.x, sample)
        centre, merit = self.centre, self.merit
        if sample is None or trial.purpose is Purpose.SCALE_TEST:
            if trial.purpose is Purpose.STEP and trial.origin is centre:
                self._on(self._judge_failure(trial))
            return
        better = centre is None or merit.prefers(sample.y, centre.y)
        if trial.promised is not None and trial.origin:
            self._on(self._judge(trial, trial.origin.y, trial.promised, sample.y, better))
        elif trial.purpose is Purpose.NOISE_TEST and trial.origin:
            self.noise.tested(abs(sample.y[0] - trial.origin.y[0]))
        if better:
            self._move_to(sample)

    def _judge(
        self, trial: ModelTrial, before: Vector, promised: Vector, y: Vector, better: bool
    ) -> Event | None:
        """By the ratio of the gain in merit to the gain that the models promised."""
        merit = self.merit
        promise, gain = merit(before) - merit(promised), merit(before) - merit(y)
        self.noise.note_step(max(promise, abs(gain)))
        if better:
            ratio = gain / promise if promise > 0 else -1.0
            return self.radius.after_gain(trial.length, ratio)
        return self.radius.after_loss(trial.intended) if trial.origin is self.centre else None

    def _judge_failure(self, trial: ModelTrial) -> Event | None:
        """At a guessed edge of failures it corrects the guess, which may take one per direction."""
        if self.near and self.near.at_edge and self._edge_failures < self.frame.d:
            self._edge_failures += 1
            return None
        return self.radius.after_failure(trial.intended)

    def follow(self, sample: Sample) -> None:
        """Go on from a better point that someone else found."""
        self._move_to(sample)
        self._on(Event.READY if self.done else None)

    def _move_to(self, sample: Sample) -> None:
        self.centre, self._geometry = sample, iter(())
        self._repairs = self._edge_failures = 0

    def ask(self) -> ModelTrial | None:
        """The most useful trial, given those under way. None if it is done, or has to wait."""
        self.centre = self.centre or self.samples.find(self.x)
        if self.centre is None and (trial := self._launch(Purpose.OPENING, self.x)):
            return trial
        return self._probe() or self._search()

    def _probe(self) -> ModelTrial | None:
        """The next of the opening probes, once their answers so far have corrected the frame."""
        if self.samples.residuals.size and not self._is_fit:  # which only an answer can show
            self._is_fit = True
            self._probes = SlopeProbes(self.frame, self._first_radius, self.samples, self._rescales)
        if frame := self._probes.rescaled():
            self.frame, self.radius, self.near = frame, Radius(self._first_radius), None
            if self._probes.levels_off:  # the long probes have jumped out of the start's basin
                self.centre = self.samples.find(frame.problem.start)
        for u, short in () if self.done else self._probes.offsets(self.x):
            if trial := self._try(Purpose.SCALE_TEST if short else Purpose.OPENING, [u]):
                self._probes.sent(trial.x)
                return trial
        return None

    def _search(self) -> ModelTrial | None:
        if (
            self.centre is None
            or np.count_nonzero(in_slice(self.samples, self.frame)) <= self.frame.d
        ):
            return None if self.done else self._any_point()
        self._on(Event.READY if self.phase is Phase.OPEN else None)
        for _ in range(50):  # each pass that gives no trial shrinks the radius or moves the centre
            if self.done or self._is_exhausted():
                break
            if trial := self._try(Purpose.GEOMETRY, self._geometry):
                return trial
            try:
                if trial := self._iterate(self.centre):
                    return trial
            except np.linalg.LinAlgError:  # the points determine no model
                self.radius.set(self.radius.size / 10)
                return self._any_point()
        self._on(None if self.awaits_scale_check else Event.EXHAUSTED)
        return None

    def _iterate(self, centre: Sample) -> ModelTrial | None:
        near, radius = self._fit(centre), self.radius
        step = near.step(radius.size)
        if self.merit.adjust(near.model, step) and (lowest := near.lowest()) is not centre:
            self._move_to(lowest)  # under a higher penalty, another point is better
            return None
        gain = self.merit(near.model.smoothed) - self.merit(step.predicted)
        reach = length(step.u)
        self.expected_gain = max(gain, 0.0) if reach < 0.9 * radius.size else math.inf
        if trial := self._test_noise(near, step.u):
            return trial
        if self.noise.threshold and gain < self.noise.threshold:
            self._on(Event.ONLY_NOISE_IN_SIGHT)
            return self._average(near, step.u)
        promising = gain > 0 and reach >= _NEGLIGIBLE * radius.size
        self._on(Event.GAIN_IN_SIGHT if promising else Event.NO_GAIN_IN_SIGHT)
        if (phase := self.phase) is not Phase.STEP:
            self._on(Event.READY)
            if trial := self._repair(near):
                return trial
            if phase is not Phase.CHECK:
                if phase is Phase.REDUCE:
                    radius.reduce(reach)
                else:
                    radius.set(radius.size / 10)
                self._repairs = 0
                return None
        if not (trial := self._step(near, step.u)):
            radius.set(min(radius.size, max(reach, radius.size / 10)) / 2)
        return trial

    def _fit(self, centre: Sample) -> Neighbourhood:
        near = self.near
        if near and near.version == self.samples.version and near.centre is centre:
            return near
        if near and self.told > self._told_at_fit:
            # With many trials under way, successive models repeat each other.
            self.frame = near.next_frame(self.radius.size, weight=1 / (1 + len(self.pending) / 5))
        self._told_at_fit = self.told
        averaging = None
        if self.noise.is_possible:
            averaging = self.radius.size if self.noise.averaged else 0.0
        near = Neighbourhood(self.samples, self.frame, centre, self.merit, averaging, near)
        self.near = near
        changes = (near.values[1:, 0] - centre.y[0]) * (not some(self.frame.whole))
        self.noise.observe(near.model.noise, changes, centre.y[0])
        if len(centre.y) > 1:
            self.merit.weigh(near.model, centre.y, self.radius.size)
        return near

    def _under_way(self, purpose: Purpose | None = None) -> Matrix:
        points = [trial.x for trial in self.pending if purpose in (None, trial.purpose)]
        if not points:
            return np.empty((0, self.frame.d))
        return self.frame.offsets(self.x, np.array(points))

    def _step(self, near: Neighbourhood, u: Vector) -> ModelTrial | None:
        """If it is under way already, a spare worker prepares the models where it will land."""
        steps = self._under_way(Purpose.STEP)
        if not len(steps) or lengths(steps - u).min() >= _REPEAT * length(u):
            return self._try(Purpose.STEP, [u])
        spread = max(length(u), self.radius.size / 10) * self.rng.lognormal(0, 0.5)
        return self._sample(near.least_known(u, spread, self._under_way(), self.rng)[0])

    def _repair(self, near: Neighbourhood) -> ModelTrial | None:
        """A trial that mends the models, unless they are sound at this radius."""
        size, middle, pending = self.radius.size, np.zeros(self.frame.d), self._under_way()
        if self._repairs >= self.frame.d:
            return None
        offsets, variance = near.least_known(middle, size, pending[:0], self.rng)
        if variance <= _SOUND_VARIANCE:
            return None
        if len(pending):
            offsets, variance = near.least_known(middle, size, pending, self.rng)
        if variance > _SOUND_VARIANCE:
            self._repairs += len(offsets)
        return self._sample(offsets)

    def _test_noise(self, near: Neighbourhood, u: Vector) -> ModelTrial | None:
        testing = any(trial.purpose is Purpose.NOISE_TEST for trial in self.pending)
        if testing or not self.noise.begin_test():
            return None
        aim = u if length(u) else near.model.offsets[1]
        reach = TEST_LENGTH * min(self.radius.size, near.model.reach)
        return self._try(Purpose.NOISE_TEST, [aim * (reach / length(aim))])

    def _average(self, near: Neighbourhood, u: Vector) -> ModelTrial | None:
        """Sample far enough out that the signal shows, and now and then at the models' minimum."""
        radius, noise = self.radius, self.noise
        noise.note_average(float(near.model.smoothed[0]))
        # A slope that promises no gain points into a bound or row, and is no signal along it.
        variation = near.variation(radius.size, with_slope=len(near.centre.y) > 1)
        if near.can_widen(radius.size) and variation < noise.signal:
            radius.size = radius.floor = _WIDENING * radius.size
        if not noise.averaged % 2 and (trial := self._try(Purpose.STEP, [u])):
            return trial
        spread = radius.size * self.rng.uniform(*_SAMPLE_DISTANCES)
        return self._sample(near.least_known(u, spread, self._under_way(), self.rng, 2)[0])

    def _any_point(self) -> ModelTrial | None:
        """Without a model, any point nearby helps. Look ever further while all fail."""
        d, far = self.frame.d, 1 if self.centre else 1 + self.told
        tries = (
            20 if d and (self.near or self.told < _BLIND_TRIALS + _BLIND_PER_VARIABLE * d) else 0
        )
        directions = self.rng.standard_normal((tries, d))
        spread = self.radius.size * far * self.rng.lognormal(-0.7, 1)
        trial = self._try(Purpose.GEOMETRY, (u * (spread / length(u)) for u in directions))
        if not (trial or self.pending or self.samples.awaits(self.x)):
            self._on(Event.EXHAUSTED)
        return trial

    def _is_exhausted(self) -> bool:
        widths, near = self.radius.size * self.frame.extents[self.frame.whole], self.near
        level = (
            near
            and self.feasible
            and near.variation(self.radius.size) <= ROUNDING * abs(near.centre.y[0])
        )
        tolerances = self.tolerance.multiples(self.x, self.radius.size * self.frame.extents)
        return bool(
            tolerances < (1.0 if self.feasible else _WHILE_INFEASIBLE)
            or level
            or self.noise.averaged > _AVERAGING * (self.frame.d + 1)
            or (len(widths) and widths.max() < _LATTICE_EXTENT)
        )

    def _sample(self, offsets: Matrix) -> ModelTrial | None:
        """Try the first of some offsets now, and the others next unless the centre moves."""
        self._geometry = iter(offsets)
        return self._try(Purpose.GEOMETRY, self._geometry)

    def _try(self, purpose: Purpose, offsets: Iterable[Vector]) -> ModelTrial | None:
        """Make a trial of the first offset that gives a new point."""
        points = (self.frame.point(self.x, u) for u in offsets)
        return next(filter(None, (self._launch(purpose, x) for x in points if x is not None)), None)

    def _launch(self, purpose: Purpose, x: Vector) -> ModelTrial | None:
        if not self.samples.claim(x):
            return None
        u = self.frame.offsets(self.x, x)
        promised = self.near.model.predict(u) if purpose is Purpose.STEP and self.near else None
        intended = min(reach := length(u), self.radius.size)
        self.pending.append(ModelTrial(x, self, purpose, self.centre, reach, intended, promised))
        return self.pending[-1]
