"""The first points of a descent: a probe along each axis."""

from collections import deque

import numpy as np

from aiohops.citizens.trust_region.frame import Frame
from aiohops.problem.arrays import Mask, Vector
from aiohops.problem.projection import least_distance

_MAX_RETRIES = 6
_RETRY = -0.7
# An axis whose probe has this much more or less effect than is usual has the wrong length.
_OUTLIER = 100.0
_MAX_CORRECTION = 100.0
_MAX_ROUNDS = 4


class Opening:
    """Axes whose probes have wildly unlike effects are rescaled and probed again."""

    def __init__(self, d: int, radius: float, calibrate: bool) -> None:
        self._radius = radius
        self._waiting = deque((axis, 0) for axis in range(d))
        self._changes: dict[int, Vector] = {}
        self._d = d
        self._rounds_left = _MAX_ROUNDS if calibrate and d > 1 else 0

    def next(self, frame: Frame, centre: Vector, whole: Mask) -> tuple[Vector, int, int] | None:
        """An offset, its axis, and how often that axis has failed."""
        if not self._waiting:
            return None
        axis, retries = self._waiting.popleft()
        u = np.eye(1, self._d, axis)[0] * self._radius * _RETRY**retries
        if 1e-9 < (steps := np.abs(frame.basis[whole] @ u).max(initial=0.0)) < 1:
            u /= steps
        rows, limits = frame.faces(centre, 2 * abs(u[axis]))
        sides = [v + move[0] for v in (u, -u) if (move := least_distance(rows, limits - rows @ v))]
        if len(sides) == 2 and abs(sides[0][axis]) < abs(sides[1][axis]) / 2:
            del sides[0]
        return sides[0] if sides else u, axis, retries

    def failed(self, axis: int, retries: int) -> None:
        if retries < _MAX_RETRIES:
            self._waiting.append((axis, retries + 1))

    def measured(self, axis: int, change: Vector) -> None:
        self._changes[axis] = np.abs(change)

    def corrections(self, stiff: Mask) -> Vector | None:
        """Once a round is complete, factors for axes of the wrong length, but for the `stiff`."""
        if not self._rounds_left or len(self._changes) < self._d:
            return None
        changes = np.array([self._changes[axis] for axis in range(self._d)])
        effects = np.full(self._d, -np.inf)
        for column in changes.T[np.count_nonzero(changes, axis=0) > 1]:
            logs = np.log(column[column > 0])
            effects[column > 0] = np.maximum(effects[column > 0], logs - np.median(logs))
        wrong = np.isfinite(effects) & (np.abs(effects) > np.log(_OUTLIER)) & ~stiff
        self._rounds_left = self._rounds_left - 1 if wrong.any() else 0
        if not wrong.any():
            return None
        for axis in np.flatnonzero(wrong).tolist():
            self._waiting.append((axis, 0))
            del self._changes[axis]
        # Effects grow like the step or like its square: the root never overshoots.
        limit = np.log(_MAX_CORRECTION)
        return np.exp(np.where(wrong, np.clip(-effects / 2, -limit, limit), 0.0))

    def close(self) -> None:
        """The models have taken over the frame."""
        self._rounds_left = 0
