"""Work for spare workers, while the step that the models want is already under way."""

from collections.abc import Iterator

import numpy as np

from aiohops.citizens.trust_region.frame import length, lengths
from aiohops.citizens.trust_region.moves import Kind, Move, Proposal
from aiohops.citizens.trust_region.patch import Patch
from aiohops.problem.arrays import Matrix, Vector

# The radius of a bet, as a multiple of the step's. Longer ones pay more often.
_BETS = (2.0, 2.0, 4.0, 0.5, 0.25)
_BET_SHARE = 0.5
# A step is a repeat if one under way lies within this share of its length. A near repeat from a
# fresher model may well finish first, so the first figure holds while steps are in the minority.
_REPEAT, _REPEAT_AMONG_MANY, _REPEATED_BET = 0.05, 0.4, 0.15


def positions(moves: list[Move], n: int) -> Matrix:
    return np.array([move.x for move in moves]).reshape(-1, n)


def is_under_way(patch: Patch, u: Vector, pending: list[Move]) -> bool:
    steps = [move for move in pending if move.kind is Kind.STEP]
    near = _REPEAT if 2 * len(steps) < len(pending) else _REPEAT_AMONG_MANY
    gaps = lengths(patch.offsets(positions(steps, len(patch.centre.x))) - u)
    return bool(gaps.min(initial=np.inf) < near * length(u))


def speculate(
    patch: Patch, u: Vector, radius: float, pending: Matrix, rng: np.random.Generator
) -> Iterator[Proposal]:
    """Bet on another radius, or prepare the model for the place where the step will land."""
    reach, factor = length(u), _BETS[rng.integers(len(_BETS))]
    if rng.random() < _BET_SHARE and (factor < 1 or reach > 0.9 * radius):
        bet = patch.step(factor * (radius if factor > 1 else reach)).u
        if lengths(patch.offsets(pending) - bet).min() > _REPEATED_BET * length(bet):
            yield Proposal(Kind.STEP, bet)
    around = max(reach, radius / 10) * rng.lognormal(0, 0.5)
    for offset in patch.most_telling(u, around, pending, rng)[0]:
        yield Proposal(Kind.GEOMETRY, offset)
