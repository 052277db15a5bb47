"""The first points of a descent: a probe along each axis, which also shows its true scale.

An axis has the wrong length if

- its probe's effect on the outputs is 100 times the median effect, or a hundredth of it;
- failures or linear constraints leave its probe only a small part of its length; or
- the effect levels off, as when a peak is moved out of sight. One short move in all variables at
  once shows whether that is so anywhere, and then a very short probe of each axis shows where.

Such axes are rescaled and probed again, in at most four rounds.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import ROUNDING, sizes
from aiohops.citizens.trust_region.samples import Sample, Samples
from aiohops.citizens.trust_region.tiny_starts import longer_steps, tiny_starts
from aiohops.problem.arrays import Matrix, Vector, lengths, some
from aiohops.problem.projection import least_distance

# The lengths of a probe's tries, while they fail. Only the first failure may be bad luck.
_TRIES = (1.0, -0.7, 0.3, -0.1, 1e-2, -1e-3, 1e-4, -1e-6, 1e-8)
_OUTLIER, _MAX_CORRECTION, _MAX_ROUNDS = 100.0, 1000.0, 4
# The lengths of the short move and of the very short probes. A straight line would explain an
# effect in proportion to the length, and this many times more is a sign of levelling off.
_SHORT, _VERY_SHORT, _UNEXPLAINED = 1e-3, 1e-7, 20.0
# A search that carries on needs no probes if it has a model's worth of points within so many radii.
_NEARBY = 10.0
# The usual effect is taken to be at most this many times the output itself, or the least effect.
_STRONG = 10.0
_ALL = -1


class Probe(NamedTuple):
    axis: int
    length: float = 1.0
    attempt: int = 0


class AxisProbes:
    _first_length = 1.0
    """In radii. Only a long probe can level off."""

    def __init__(self, frame: Frame, radius: float, samples: Samples, rescale: bool) -> None:
        self._radius, self._samples = radius, samples
        self._rounds_left, self._fresh = _MAX_ROUNDS * rescale, rescale
        self._unchecked = (
            rescale and frame.problem.steps is None and some(tiny_starts(frame.problem))
        )
        self.levels_off = False
        self._begin(frame)

    def _begin(self, frame: Frame) -> None:
        self._frame = frame
        self._waiting = deque(Probe(axis) for axis in range(frame.d))
        self._out: dict[bytes, tuple[Probe, Vector]] = {}
        self._answers: dict[tuple[int, float], tuple[Vector, Sample]] = {}
        self._lengths, self._cut = np.full(frame.d, self._first_length), np.ones(frame.d)
        """In radii, and the share of each length that failures and linear constraints have left."""
        self._shortened = np.zeros(frame.d, dtype=bool)
        self._continuous = np.count_nonzero(frame.basis[frame.whole], axis=0) == 0
        guessed = frame.problem.origin is None and not frame.problem.scaling_given
        if guessed and self._rounds_left and self._first_length == 1 and self._continuous.any():
            self._waiting.append(Probe(_ALL, _SHORT))

    def offsets(self, centre: Vector) -> Iterator[tuple[Vector, bool]]:
        """Each with whether it is short: in noise, such a probe would mislead the models."""
        frame, start = self._frame, self._frame.problem.start
        if self._fresh and frame.problem.origin is not None:
            near = lengths(frame.offsets(centre, self._samples.points)) < _NEARBY * self._radius
            if np.count_nonzero(near) > 2 * frame.d:
                self._waiting.clear()
        self._fresh = False
        while self._waiting:
            axis, size, attempt = probe = self._waiting.popleft()
            moving = self._continuous if axis == _ALL else np.arange(frame.d) == axis
            u: Vector = moving.astype(float)
            u *= self._radius * self._lengths[axis] * size * _TRIES[attempt]
            if 1e-9 < (steps := np.abs(frame.basis[frame.whole] @ u).max(initial=0.0)) < 1:
                u /= steps
            self._latest = probe, (origin := centre if size == 1 else start)
            allowed = _roomier_side(frame, origin, u)
            if size == 1:
                self._cut[axis] = abs(allowed[axis] / u[axis] * _TRIES[attempt])
            yield allowed + frame.offsets(centre, origin), size < 1

    def sent(self, x: Vector) -> None:
        """The latest offset has gone out as x."""
        self._out[x.tobytes()] = self._latest

    def tell(self, x: Vector, sample: Sample | None) -> None:
        if x.tobytes() in self._out:
            probe, origin = self._out.pop(x.tobytes())
            # Shorter tries make sense only round a point that has not failed itself.
            attempts = 2 if self._samples.has_failed(origin) else len(_TRIES)
            if sample is not None:
                self._answers[probe[:2]] = origin, sample
            elif probe.length == 1 and probe.attempt + 1 < attempts:
                self._waiting.append(probe._replace(attempt=probe.attempt + 1))

    @property
    def awaits_scale_check(self) -> bool:
        """Whether answers under way may yet show that a tiny start only stands for zero."""
        return self._unchecked and (
            bool(self._out) or self._samples.awaits(self._frame.problem.start)
        )

    def rescaled(self) -> Frame | None:
        """Once a round of probes is complete: the frame with its odd axes put right, if any."""
        if self._waiting or self._out or not (self._rounds_left and self._answers):
            return None
        if not len(self._samples.points):  # only a short probe has succeeded
            return None
        return self._without_false_units() or self._corrected()

    def _without_false_units(self) -> Frame | None:
        """If a tiny start only stood for zero, the probes begin again with longer steps."""
        frame = self._frame
        if not self._unchecked or self._samples.awaits(frame.problem.start):
            return None
        self._unchecked, effects = False, self._effects(range(frame.d), 1.0)
        if (steps := longer_steps(frame, effects, self._samples.values[0])) is None:
            return None
        self._begin(Frame.within(frame.problem, np.diag(1 / steps)))
        return self._frame

    def _room(self) -> Vector:
        """How many times each axis fits into the sizes of the variables."""
        shares = np.abs(self._frame.basis).T * self._radius / sizes(self._frame.problem)
        room: Vector = 1 / shares.max(axis=1)
        return room

    def _corrected(self) -> Frame | None:
        frame = self._frame
        if self._samples.awaits(frame.problem.start):
            return None
        long, self._rounds_left = self._effects(range(frame.d), 1.0), self._rounds_left - 1
        short = self._effects([_ALL], _SHORT)[0]
        unexplained = short[0] > _UNEXPLAINED * _SHORT * np.nansum(long[:, 0])
        if self._rounds_left == _MAX_ROUNDS - 1 and unexplained:
            axes = np.flatnonzero(self._continuous).tolist()
            self._waiting += [Probe(axis, _VERY_SHORT) for axis in axes]
            return None
        factors = np.where(self._cut < 1 / _OUTLIER, self._cut, self._balancing(long))
        slopes = np.nan_to_num(self._effects(range(frame.d), _VERY_SHORT)[:, 0]) / _VERY_SHORT
        # Noise has the same effect on a move of any length.
        if self._rounds_left == _MAX_ROUNDS - 2 and 0 < slopes.max() * _VERY_SHORT < short[0] / 10:
            factors, self.levels_off = np.minimum(short[0] / 3 / slopes, 1.0), True
        wrong = (np.abs(np.log10(factors)) > 1) & self._continuous
        self._shortened |= self._cut < 1 / _OUTLIER
        self._rounds_left *= bool(wrong.any())
        self._waiting += map(Probe, np.flatnonzero(wrong).tolist())
        self._frame = frame.stretched(np.eye(frame.d)[:, wrong], factors[wrong].clip(_VERY_SHORT))
        return self._frame if wrong.any() else None

    def _effects(self, axes: range | list[int], size: float) -> Matrix:
        """How much each probe changed each output; NaN where that is not known."""
        effects = np.full((len(axes), self._samples.values.shape[1]), np.nan)
        for row, axis in enumerate(axes):
            answer = self._answers.get((axis, size))
            if answer and (before := self._samples.find(answer[0])):
                change = np.abs(answer[1].y - before.y)
                effects[row] = change * (change > ROUNDING * np.abs(before.y))
        return effects

    def _balancing(self, effects: Matrix) -> Vector:
        """Factors that bring each axis's largest effect nearer to the median."""
        excess = np.full(self._frame.d, -np.inf)
        for column, level in zip(effects.T, np.abs(self._samples.values[0]), strict=True):
            if not (column > 0).any():
                continue
            logs = np.log(column[column > 0])
            # Most probes may be far too long, as where the output grows exponentially.
            usual = min(np.median(logs), np.log(_STRONG * max(level, column[column > 0].min())))
            excess[column > 0] = np.maximum(excess[column > 0], logs - usual)
        # Effects grow like the step or like its square: the root never overshoots.
        factors = np.exp(-excess / 2).clip(1 / _MAX_CORRECTION, _MAX_CORRECTION)
        # A probe without any effect is lengthened only as far as the variables' sizes.
        lengthened = np.minimum(factors, self._room().clip(min=1))
        factors = np.where(np.isfinite(excess), factors, lengthened)
        return np.where(np.isnan(effects[:, 0]) | (self._shortened & (factors > 1)), 1.0, factors)


def _roomier_side(frame: Frame, centre: Vector, u: Vector) -> Vector:
    rows, limits = frame.faces(centre, 2 * np.abs(u).sum())
    if (rows @ u <= limits).all():
        return u
    moves = ((v, least_distance(rows, limits - rows @ v)) for v in (u, -u))
    sides = [v + move for v, move in moves if move is not None]
    if len(sides) == 2 and abs(sides[0] @ u) < abs(sides[1] @ u) / 2:
        return sides[1]
    return sides[0] if sides else u
