"""Where to start again, and when to stop a descent that will find nothing new."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile

import numpy as np

from aiohops.citizens.local.scales import first_steps
from aiohops.citizens.local.stand_ins import outputs, stand_ins
from aiohops.citizens.restarts.convexity import is_convex
from aiohops.problem.arrays import Vector, length, lengths
from aiohops.problem.evaluation import Evaluation, drop_residuals
from aiohops.problem.lattice import nearest_whole
from aiohops.problem.problem import Problem

# Starts typically lie one size of the variables away, and up to this many as they keep missing.
_MAX_SPREAD = 2.5
# This many misses add one size. The logarithm of the distance has this standard deviation.
_MISSES_PER_SIZE, _SCATTER = 4, 0.7
# The first steps of a descent, in sizes: it looks for a basin nearby.
_RADIUS = 0.5
# A descent is in a known basin within this many sizes, and this share of its first distance.
_BASIN, _APPROACH = 0.1, 0.3
# One that was stopped early may have ended this many sizes from the bottom.
_ROUGH_BASIN = 0.3
# Among many minima, the first this many are worth listing, and later those that are found twice.
_ALWAYS_LISTED = 3
# One is hopeless if this many times its latest gains would not catch up.
_OPTIMISM = 10.0
# A gain of this share of all progress makes earlier misses out of date.
_SIGNIFICANT_GAIN = 1e-3
# On resuming, this many evaluations per variable outside the best basin count as one miss.
_USUAL_DESCENT = 2
# Only the latest ends of descents are kept, and the first and the latest points.
_OPTIMA_KEPT, _POINTS_KEPT = 1000, 1000
# With this size, any other option of a choice is far away.
_CHOICE_SIZE = 1e-3
# Among many minima, this share of the starts are hops from the best point, typically this far.
_HOPS, _HOP = 0.7, 0.37
# After this many misses they grow rarer, since they keep finding the same basin.
_MISSES_OF_HOPS = 6
# Where nothing new is left to evaluate, even an endless search ends after this many idle descents.
_MOST_IDLE = 50


@dataclass
class Restart:
    problem: Problem
    costs: list[float] = field(default_factory=list)
    """Of its answer, after each of its evaluations."""
    judged_on: object = None
    """What was known when it was last allowed to go on."""


class OtherBasins:
    """A convex function has no other basin. So it first probes chords, at two points each, and
    descends only once the values have shown a hill.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, tries: int) -> None:
        self._problem, self._rng = problem, rng
        self._sizes = self._sizes_at(problem.start)
        self.d = len(problem.region.tangents)
        self._tries, self._misses, self._chords_drawn = tries * bool(self.d), 0.0, 0
        self._idle = 0
        self._best: Evaluation | None = None
        self._highest, self._cost_at_gain = -math.inf, math.inf
        self._heard: list[Evaluation] = []
        self._optima: deque[tuple[Vector, bool]] = deque(maxlen=_OPTIMA_KEPT)
        """Where descents ended, and whether that was by their own choice."""
        self._convex = not (problem.integer.any() or problem.multimodal)
        self._chords: list[Vector] = []
        self._probing = 0

    @property
    def best_x(self) -> Vector:
        return self._problem.start if self._best is None else self._best.x

    @property
    def finished(self) -> bool:
        if self._problem.multimodal and self._tries:
            return self._idle > _MOST_IDLE
        return self._misses >= self._tries

    @property
    def looks_nonconvex(self) -> bool:
        return not self._convex

    def hear(self, points: Iterable[Evaluation]) -> None:
        for point in points:
            self._probing = max(0, self._probing - point.mine)
            if self._convex and point.cost < math.inf:
                self._convex = not point.values.eq
                self._heard.append(drop_residuals(point))
                del self._heard[_POINTS_KEPT // 2 : -_POINTS_KEPT // 2]
            if self._problem.improves(point, self._best):
                self._best, self._highest = point, max(self._highest, point.cost)
                if self._cost_at_gain - point.cost > _SIGNIFICANT_GAIN * (
                    self._highest - point.cost
                ):
                    self._cost_at_gain, self._misses = point.cost, 0.0
                    self._sizes = self._sizes_at(point.x)

    def _sizes_at(self, x: Vector) -> Vector:
        return np.where(self._problem.unordered, _CHOICE_SIZE, first_steps(self._problem, x))

    def carry_on(self, points: Sequence[Evaluation]) -> None:
        """Hear an earlier run. Its far points since the last gain count as misses."""
        self.hear(points)
        since = dropwhile(lambda point: point.cost > self._cost_at_gain, points)
        far = sum(length((point.x - self.best_x) / self._sizes) > _BASIN for point in since)
        self._misses = far / (_USUAL_DESCENT * (self.d + 1))

    def probes(self, room: int) -> list[Vector]:
        """Points on chords, for as long as all the values could be those of a convex function."""
        if not (self._chords or self._probing or self.finished):
            if self._chords_drawn:
                self._convex = bool(self._heard) and self._looks_convex()
                self._misses += self._chords_drawn * self._convex
            self._chords_drawn = min(room, self._tries) if self._convex and not self.finished else 0
            for far in [self._draw()[0] for _ in range(self._chords_drawn)]:
                self._chords += [far, (far + self.best_x) / 2]
        probes, self._chords = self._chords[:room], self._chords[room:]
        self._probing += len(probes)
        return probes

    def _looks_convex(self) -> bool:
        points = np.array([point.x for point in self._heard])
        values = np.array([outputs(point) for point in self._heard])
        real = ~stand_ins(values).any(axis=1)
        values[:, 1:] *= -1
        return all(is_convex(points[real], column) for column in values[real].T)

    def next_restart(self) -> Restart:
        x, radius = self._draw()
        steps = self._sizes * np.where(self._problem.integer, 1.0, radius)
        return Restart(self._problem.continuing(x, np.diag(steps)))

    def _draw(self) -> tuple[Vector, float]:
        """A start near the best point or near the user's, at any of several distances."""
        problem, rng, region = self._problem, self._rng, self._problem.region
        origin = self.best_x if rng.random() < 0.5 else problem.first_start
        spread = min(1 + self._misses / _MISSES_PER_SIZE, _MAX_SPREAD) * rng.lognormal(0, _SCATTER)
        hops = _HOPS * min(1, _MISSES_OF_HOPS / (self._misses + 1))
        if problem.multimodal and rng.random() < hops:
            origin, spread = self.best_x, _HOP * rng.lognormal(0, 1)
        x = origin + spread * self._sizes * rng.standard_normal(problem.n)
        if problem.choices:
            which = problem.unordered
            draws, coins = rng.random((2, problem.n))[:, which]
            x[which] = np.where(coins < 0.5, problem.random_options(draws, which), origin[which])
        start = nearest_whole(region, problem.integer, x)
        radius = 1.0 if problem.integer.any() else _RADIUS * min(spread, 1)
        return origin if start is None else start, radius

    def is_over(self, restart: Restart, answer: Evaluation | None, spent: int, done: bool) -> bool:
        """Whether a descent has nothing more to offer. If so, it counts as a miss."""
        best, costs, window = self._best, restart.costs, 2 * (self.d + 1)
        self._idle = 0 if spent else self._idle + done
        if answer is None or best is None:
            self._misses += done
            return done
        costs += [answer.cost] * (spent - len(costs))
        if not (done or (spent > self.d + 1 and self._problem.better(best, answer))):
            return False
        if restart.judged_on == (facts := (spent, done, answer, best, self._misses)):
            return False  # with many workers, nearly every point is another search's
        restart.judged_on = facts
        optima, reached = map(np.array, zip((best.x, True), *self._optima, strict=True))
        now = lengths((answer.x - optima) / self._sizes)
        first = lengths((restart.problem.start - optima) / self._sizes)
        known = (inside := now <= np.minimum(_BASIN, _APPROACH * first)).any()
        worth_listing = reached.sum() < _ALWAYS_LISTED or (now[~reached] <= _ROUGH_BASIN).any()
        if self._problem.multimodal and worth_listing and not (done or reached[inside].any()):
            return False  # so it goes on to the bottom
        behind = answer.cost - best.cost
        settled = spent > window + self.d and self._problem.feasible(best)
        hopeless = settled and _OPTIMISM * abs(costs[-window - 1] - costs[-1]) < behind
        if not (done or known or hopeless):
            return False
        self._misses += 1
        self._optima.append((answer.x, done))
        return True
