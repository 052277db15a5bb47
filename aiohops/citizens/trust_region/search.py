"""The model search as a whole: one descent, which goes on from the best point of any citizen."""

import weakref

import numpy as np

from aiohops.citizens.local.driver import Standing
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import ROUNDING, Tolerance, sizes
from aiohops.citizens.trust_region.descent import Descent, ModelTrial, Purpose
from aiohops.citizens.trust_region.samples import Sample, Samples
from aiohops.citizens.trust_region.trouble import Trouble
from aiohops.problem.arrays import length, lengths
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.problem import Problem

_ADVICE = "Try Auto, which hands such a search to other methods."
AT_KINK = f"The models do not fit: the objective has kinks there. {_ADVICE}"
AT_EDGE = f"The models find no way along the edge of a region where evaluations fail. {_ADVICE}"
# After trouble, the next search begins this much wider than the last move that mattered, and at
# least this many tolerances wide, unless that is more than the size of a variable.
_WIDER, _WIDE = 3.0, 1e4


class ModelSearch:
    batch = 4

    def __init__(self, problem: Problem, rng: np.random.Generator, tol: float | None) -> None:
        self._problem, self._samples = problem, Samples(problem)
        # Descents and their open trials refer to each other, and the collector seldom comes.
        weakref.finalize(self, self._samples.drop_basis)
        tolerance = Tolerance(problem, tol)
        self._first = Descent(Frame.first(problem), 1.0, self._samples, rng, tolerance)
        self._leader, self._trouble = self._first, Trouble(problem.n)

    @property
    def _finished(self) -> bool:
        return self._leader.done

    def ask(self) -> Trial | None:
        trial = self._next_trial()
        return None if trial is None else Trial(trial.x, trial)

    def _next_trial(self) -> ModelTrial | None:
        return self._leader.ask()

    def tell(self, point: Evaluation) -> None:
        trial, leader = point.note, self._leader
        ours = isinstance(trial, ModelTrial) and trial.descent.samples is self._samples
        kept = not (ours and trial.purpose is Purpose.SCALE_TEST)
        sample = self._samples.add(point, kept)
        if ours:
            trial.descent.tell(trial, sample)
            if trial.descent is leader and not leader.awaits_scale_check:
                self._trouble.note_trial(trial, sample)
            self._review(trial.descent)
        if sample and kept and self._overtakes(sample) and self._samples.allows(sample):
            self._follow(sample)
        self._trouble.note_centre(self._leader)
        if self._samples.full:
            self._samples.trim(lengths(leader.frame.offsets(leader.x, self._samples.points)))

    def _review(self, descent: Descent) -> None:
        """Take stock after a descent has been told of its trial."""

    def _follow(self, sample: Sample) -> None:
        self._leader.follow(sample)

    def _overtakes(self, sample: Sample) -> bool:
        """Whether a point from elsewhere is worth leaving the leader's centre for."""
        leader = self._leader
        if leader.centre is None or sample is leader.centre:
            # Among constraints, the points heard before the start cannot be weighed against it.
            return leader.centre is None and leader.told > 0
        stuck = leader.done and not leader.feasible
        if not self._problem.feasible(sample.point):
            return stuck and sample.point.violation < 0.9 * leader.centre.point.violation
        level = leader.merit(leader.centre.y)
        return stuck or leader.merit(sample.y) < level - ROUNDING * abs(level)

    def standing(self) -> Standing:
        leader, frame, trouble = self._leader, self._first.frame, self._trouble
        answer, continuous = leader.centre and leader.centre.point, not self._problem.has_integers
        if not (self._finished or (continuous and trouble.has_stalled(frame.d))):
            region = frame.basis * leader.radius.size if continuous else None
            return Standing(answer, region, False)
        if not (continuous and trouble.is_unresolved):
            return Standing(answer, frame.basis * leader.radius.size, True)
        least = _WIDE / leader.tolerance.multiples(leader.x, frame.extents)
        least = min(least, 1 / (frame.extents / sizes(self._problem)).max())
        steps = frame.basis * max(_WIDER * length(frame.inverse @ trouble.last_move), least)
        reason = AT_EDGE if trouble.is_mostly_an_edge else AT_KINK
        return Standing(answer, steps if trouble.progress else None, True, reason)
