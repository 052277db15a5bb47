"""The first points of a descent: a probe along each axis."""

from collections import deque
from collections.abc import Callable

import numpy as np

from aiohops.citizens.trust_region.frame import Frame
from aiohops.citizens.trust_region.moves import Kind, Move, Proposal
from aiohops.citizens.trust_region.pool import Pool, Sample
from aiohops.problem.arrays import Mask, Vector
from aiohops.problem.projection import least_distance

# A probe that fails is tried again on the other side, and shorter.
_MAX_RETRIES, _RETRY = 6, -0.7
# An axis whose probe has this much more or less effect than is usual has the wrong length.
_OUTLIER = 100.0
_MAX_CORRECTION = 100.0
_MAX_ROUNDS = 4


class Opening:
    """Axes whose probes have wildly unlike effects are rescaled and probed again."""

    def __init__(self, d: int, radius: float, whole: Mask, calibrate: bool) -> None:
        self._d, self._radius, self._whole = d, radius, whole
        self._waiting = deque((axis, 0) for axis in range(d))
        self._out: dict[Move, tuple[int, int]] = {}
        self._probes: dict[int, tuple[Vector, Sample]] = {}
        self._rounds_left = _MAX_ROUNDS if calibrate and d > 1 else 0

    def ask(
        self, frame: Frame, centre: Vector, emit: Callable[[Proposal], Move | None]
    ) -> Move | None:
        while self._waiting:
            axis, retries = probe = self._waiting.popleft()
            u = np.eye(1, self._d, axis)[0] * self._radius * _RETRY**retries
            if 1e-9 < (steps := np.abs(frame.basis[self._whole] @ u).max(initial=0.0)) < 1:
                u /= steps
            if move := emit(Proposal(Kind.OPENING, _roomier_side(frame, centre, u, axis))):
                self._out[move] = probe
                return move
        return None

    def tell(self, move: Move, sample: Sample | None) -> None:
        if move in self._out:
            axis, retries = self._out.pop(move)
            if sample is not None:
                self._probes[axis] = move.origin, sample
            elif retries < _MAX_RETRIES:
                self._waiting.append((axis, retries + 1))

    def calibrated(self, frame: Frame, pool: Pool) -> Frame:
        """Once a round of probes is complete, the frame with its odd axes put right."""
        if not self._rounds_left or len(self._probes) < self._d:
            return frame
        changes = np.zeros((self._d, pool.values.shape[1]))
        for axis, (origin, sample) in self._probes.items():
            if before := pool.find(origin):
                changes[axis] = np.abs(sample.y - before.y)
        effects = np.full(self._d, -np.inf)
        for column in changes.T[np.count_nonzero(changes, axis=0) > 1]:
            logs = np.log(column[column > 0])
            effects[column > 0] = np.maximum(effects[column > 0], logs - np.median(logs))
        wrong = np.isfinite(effects) & (np.abs(effects) > np.log(_OUTLIER))
        wrong &= ~frame.basis[self._whole].any(axis=0)
        self._rounds_left = self._rounds_left - 1 if wrong.any() else 0
        for axis in np.flatnonzero(wrong).tolist():
            self._waiting.append((axis, 0))
            del self._probes[axis]
        # Effects grow like the step or like its square: the root never overshoots.
        limit = np.log(_MAX_CORRECTION)
        factors = np.exp(np.clip(-effects[wrong] / 2, -limit, limit))
        return frame.stretched(np.eye(self._d)[:, wrong], factors)


def _roomier_side(frame: Frame, centre: Vector, u: Vector, axis: int) -> Vector:
    rows, limits = frame.faces(centre, 2 * abs(u[axis]))
    if (rows @ u <= limits).all():
        return u
    sides = [v + move[0] for v in (u, -u) if (move := least_distance(rows, limits - rows @ v))]
    if len(sides) == 2 and abs(sides[0][axis]) < abs(sides[1][axis]) / 2:
        return sides[1]
    return sides[0] if sides else u
