"""The covariance of a fit's variables, as in `scipy.optimize.curve_fit`:

    C = s^2 (J'J)^-1,   s^2 = |r|^2 / (residuals - determined directions)

within the directions that active constraints leave free. A variable is NaN if it is held, or if it
moves along a direction that the data do not determine.
"""

from typing import NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector, length, lengths
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.projection import free_directions

# A direction is weak if the residuals change along it by less than this many errors. It is believed
# if a second measurement agrees within this share, and it is not mere rounding.
_WEAK, _AGREEMENT, _ROUNDING = 3.0, 0.15, 1e-8
# A variable moves along a direction if it has this share in it.
_SHARE = 0.02
# An inequality is active if it is within this share of a step.
_ACTIVE = 0.1
# The active constraints hold a variable that they leave less than this share of its move.
_HELD = 1e-4


class Difference(NamedTuple):
    """The changes over one move."""

    move: Vector
    residuals: Vector
    constraints: Vector
    relative_error: float
    """Infinite if an evaluation failed, and NaN if nothing changed."""


class Sensitivity:
    """The singular values of J, with its columns scaled to one, and the moves that go with them."""

    def __init__(self, centre: Evaluation, sound: list[Difference], idle: list[Vector]) -> None:
        self._centre, self._idle = centre, idle
        moves, changes, slopes, errors = map(np.array, zip(*sound, strict=True))
        self._sizes = lengths(changes)
        self._units = moves / self._sizes[:, None]
        slacks = np.append(centre.ineq, np.zeros(len(centre.eq)))
        active = slopes.T[slacks < _ACTIVE * lengths(slopes.T)] / self._sizes
        free = free_directions(active)
        left, self._singular, self._effects = np.linalg.svd(
            free @ (changes / self._sizes[:, None]), full_matrices=False
        )
        self._mixes = left.T @ free
        self._determined = self._singular > max(_WEAK * errors.max(), _ROUNDING)
        self._weak = np.flatnonzero(~self._determined & (self._singular > _ROUNDING))
        # In a weak move no variable goes further than it has been seen to go safely.
        self._lengths = 1 / np.abs(self._mixes[self._weak] / self._sizes).max(axis=1)
        self.weak_moves = [*(self._lengths[:, None] * self._mixes[self._weak] @ self._units)]

    def confirm(self, measured: list[Difference]) -> None:
        """Take the differences along `weak_moves`."""
        for row, size, again in zip(self._weak, self._lengths, measured, strict=True):
            if len(again.residuals):
                others = self._effects[:row]  # stronger directions leak into any real move
                seen = (again.residuals - others @ again.residuals @ others) / size
                error = length(seen / self._singular[row] - self._effects[row])
                self._determined[row] = error < _AGREEMENT

    def covariance(self) -> Matrix:
        known, count = self._determined, self._effects.shape[1]
        spreads = self._mixes[known] @ self._units / self._singular[known, None]
        freedom = count - np.count_nonzero(known)
        covariance: Matrix = (
            spreads.T @ spreads * (self._centre.cost / freedom if freedom else np.nan)
        )
        loose = (np.abs(self._mixes[~known]) > _SHARE).any(axis=0)
        moving = np.abs(self._mixes @ self._units).max(axis=0, initial=0.0)
        unknown = np.any([*self._units[loose], *self._idle, 0 * moving], axis=0)
        unknown |= moving <= _HELD * np.abs(self._units).max(axis=0)
        return np.where(unknown | unknown[:, None], np.nan, covariance)
