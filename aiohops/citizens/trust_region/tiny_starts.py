"""Tells a start of 1e-12 that is in picofarads from one that only stands for zero.

The second kind is what an earlier solution leaves on a bound. Both get first steps as tiny as they
are, and the probes decide: doubling a real capacitance changes the outputs, and doubling a
rounding error does not.
"""

import numpy as np

from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import TINY, first_steps, sizes, sizes_from_zero
from aiohops.problem.arrays import Mask, Matrix, Vector
from aiohops.problem.problem import Problem

# An effect is negligible below this share of the output, and without others to compare it with
# should be about this share.
_NEGLIGIBLE, _USUAL = 1e-9, 0.01
# An axis moves the variables in which it goes at least this share of its farthest.
_MOVED = 0.01


def tiny_starts(problem: Problem) -> Mask:
    """The variables whose first steps may be far too short."""
    return (first_steps(problem) < TINY * _longest_steps(problem)) & (not problem.scaling_given)


def _longest_steps(problem: Problem) -> Vector:
    return np.maximum(sizes(problem), sizes_from_zero(problem))


def longer_steps(frame: Frame, effects: Matrix, levels: Vector) -> Vector | None:
    """First steps with which each tiny start would have the usual effect, if some lack it by far.

    `effects` has a row for each axis of the first frame, and a column for each of the `levels`.
    """
    problem = frame.problem
    steps = first_steps(problem)
    shares = np.abs(frame.basis) / steps[:, None]
    moved = shares > _MOVED * shares.max(axis=0)
    moves_only_tiny = ~moved[~tiny_starts(problem)].any(axis=0)
    usual, negligible = _USUAL * np.abs(levels), _NEGLIGIBLE * np.abs(levels)
    if len(others := effects[~moves_only_tiny & np.isfinite(effects[:, 0])]):
        usual = np.maximum(np.median(others, axis=0), negligible / TINY)
        negligible = TINY * usual
    if not (wrong := moves_only_tiny & (effects <= negligible).all(axis=1)).any():
        return None
    strengths = np.where(effects == 0, 0, effects / usual).max(axis=1)
    steps /= np.where(moved & wrong, strengths, 1).min(axis=1)
    # A variable without any effect keeps its size.
    return np.where(np.isinf(steps), sizes(problem), np.minimum(steps, _longest_steps(problem)))
