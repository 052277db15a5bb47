"""The poll: a step in each feasible direction from the best point.

    a step is better                   go on that way while that gains, and poll again there; but
                                       give up once that has happened `polls` times
    none is, and the steps are long    shorten them, and poll again
    none is, but another search has    poll again there, up to twice
    found a better point meanwhile
    none is, at the final tolerance    converged, but for a `_reason_to_give_up` or a `_corner`

A final step that changes nothing is lengthened, so that rounded output shows its slope. This is
generating set search (HOPSPACK's manual, 3.3; Kolda, Lewis and Torczon, SIAM Review 45, 2003).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from aiohops.citizens.local.driver import Standing
from aiohops.citizens.local.frame import Frame
from aiohops.citizens.local.scales import PROGRESS, ROUNDING, Tolerance, sizes
from aiohops.citizens.local.stand_ins import outputs, suspects
from aiohops.citizens.poll.directions import PollDirections
from aiohops.citizens.poll.line import Asking, Change, Line
from aiohops.problem.arrays import Vector, length
from aiohops.problem.evaluation import Evaluation, Trial
from aiohops.problem.lattice import after_move, nearest_whole
from aiohops.problem.problem import Problem

PLATEAU = (
    "The objective is the same in every direction from it. Check that the simulation uses the "
    "variables and prints enough digits, or try another start."
)
FAILURES = (
    "Evaluations fail in every direction from it. Try another start, or state what makes the "
    "simulation fail as bounds or constraints."
)
EDGE = (
    "It lies at the edge of a region where evaluations fail, and the output has too few digits to "
    "show the way along that edge. Print more digits, or state the edge as a constraint."
)
CORNER = (
    "It lies in a corner of a region where evaluations fail, and the way along that corner cannot "
    "be seen. State what makes the simulation fail as constraints."
)
CREEPING = (
    "Tiny steps still find better points, which suggests kinks or noise. Run again from this "
    "point, or with a larger tol."
)
# Steps shrink by the first factor when none gains, and grow by the second along one that does.
_CONTRACTION, _EXPANSION = 4.0, 3.0
# Level ground is followed this many sizes out; further where a start of zero gave no units.
_FARTHEST, _FARTHEST_FROM_ZERO = 1e3, 1e12
# A rise below this share of the value is floating point's, and hides no printed digit.
_BARELY = 1e-10
# A coarse poll's steps are these multiples of those that changed the last printed digit.
_COARSE = (4.0, 32.0)
# Newton's steps that may bring a point back onto the constraints.
_CORRECTIONS = 4
# Other searches may gain a last digit for ever, so their points get only so many polls.
_LATE_POLLS = 2


class PollSearch:
    batch = 1000

    def __init__(self, problem: Problem, tol: float | None, polls: int | None) -> None:
        self._problem, self._polls = problem, polls
        self._tolerance, self._frame = Tolerance(problem, tol), Frame.first(problem)
        unitless = (problem.first_start == 0) & (not problem.scaling_given)
        self._farthest = sizes(problem) * np.where(unitless, _FARTHEST_FROM_ZERO, _FARTHEST)
        self._best_of_others: Evaluation | None = None
        self._standing = Standing(None, problem.steps, False)
        self._batches = self._search()
        self._begin(next(self._batches))

    def _begin(self, batch: list[Vector]) -> None:
        self._waiting = [Trial(x, (self, index)) for index, x in enumerate(batch)][::-1]
        self._size, self._answers = len(batch), dict[int, Evaluation]()

    def ask(self) -> Trial | None:
        return self._waiting.pop() if self._waiting else None

    def tell(self, point: Evaluation) -> None:
        if not (isinstance(point.note, tuple) and point.note[0] is self):
            if self._problem.improves(point, self._best_of_others):
                self._best_of_others = point
            return
        self._answers[point.note[1]] = point
        if len(self._answers) == self._size:
            try:
                self._begin(self._batches.send([self._answers[k] for k in range(self._size)]))
            except StopIteration as end:
                self._standing = self._standing._replace(done=True, gave_up=end.value)

    def standing(self) -> Standing:
        return self._standing

    def _search(self) -> Asking[str]:
        """Return nothing if it has converged, and otherwise why it gives up."""
        frame, tolerance, successes, late = self._frame, self._tolerance, 0, 0
        (centre,) = yield [self._problem.start]
        # `size` is a multiple of the final tolerance. A poll that only certifies starts at that
        # tolerance, since the search before it has tried longer steps.
        certifies = self._polls is not None and self._problem.steps is not None
        size = 1.0 if certifies else tolerance.multiples(centre.x, frame.extents)
        while successes != self._polls:
            centre = self._best_known(centre)
            self._standing = self._standing._replace(answer=centre if centre.ok else None)
            unit = 1 / (tolerance.multiples(centre.x, frame.extents) or 1.0)
            steps = np.maximum(max(size, 1.0) * unit * frame.extents, tolerance.finest(centre.x))
            directions = PollDirections(self._problem, centre, steps)
            lines = [
                *self._lines(directions, directions.first(), size <= 1),
                *self._integer_lines(centre),
            ]
            better = yield from self._poll(centre, directions, lines, size <= 1)
            if better := better or (yield from self._poll_coarsely(centre, steps, lines)):
                moved = (better.x - centre.x) * ~self._problem.unordered
                size = min(tolerance.multiples(better.x, moved * ~frame.whole), _EXPANSION * size)
                carried = frame.basis * max(length(frame.inverse @ moved), PROGRESS * unit)
                centre, successes = better, successes + 1
                self._standing = Standing(centre, carried, False)
            elif size > 1:
                size /= _CONTRACTION
            elif self._best_known(centre) is not centre and late < _LATE_POLLS:
                late += 1
            else:
                reason = _reason_to_give_up(lines)
                return reason or (yield from self._corner(centre, directions, lines))
        return CREEPING

    def _best_known(self, centre: Evaluation) -> Evaluation:
        """The centre, or another search's point that has beaten it."""
        if (heard := self._best_of_others) and heard.violation <= centre.violation:
            return min(centre, heard, key=self._problem.rank)
        return centre

    def _poll(
        self, centre: Evaluation, directions: PollDirections, lines: list[Line], lengthen: bool
    ) -> Asking[Evaluation | None]:
        """The best point that is better than the centre. Further directions join the `lines`."""
        problem = self._problem
        best = yield from self._follow(centre, lines)
        answers = [
            line.answer for line in lines if line.answer and line.change is not Change.FAILED
        ]
        if not (centre.ok and answers) or (best and len(outputs(centre)) == 1):
            return best
        continuous = [p for p in answers if (p.x == centre.x)[problem.integer].all()]
        slopes, point = directions.learn(continuous), centre
        if problem.feasible(centre):
            at_edge = any(line.change is Change.FAILED for line in lines)
            moves = directions.second(at_edge)
            more = list(self._lines(directions, moves, lengthen and not at_edge))
            lines += more
            point = (yield from self._follow(centre, more, directions)) or centre
        before = None
        for _ in range(_CORRECTIONS):
            if (x := self._allowed(slopes.correction(point, before))) is None:
                break
            before, (point,) = point, (yield [x])
        return point if problem.better(point, best or centre) else best

    def _poll_coarsely(
        self, centre: Evaluation, steps: Vector, lines: list[Line]
    ) -> Asking[Evaluation | None]:
        """Rounded output has no slope over short steps, so they show no way along a nonlinear
        constraint. If one is in the way, poll again with steps that have changed the cost.
        """
        risen = [line for line in lines if line.change is Change.WORSE and not line.whole]
        worse = {line: line.answer for line in risen if line.answer}
        changed = [line for line, end in worse.items() if end.cost != centre.cost]
        is_rounded = any(line.lengthened for line in changed)
        is_blocked = not all(map(self._problem.feasible, worse.values()))
        if not (is_rounded and is_blocked and self._problem.feasible(centre)):
            return None
        steps = np.max([steps, *(np.abs(worse[line].x - centre.x) for line in changed)], axis=0)
        for factor in _COARSE:
            directions = PollDirections(self._problem, centre, factor * steps)
            first = list(self._lines(directions, directions.first(), lengthen=False))
            if better := (yield from self._poll(centre, directions, first, lengthen=True)):
                return better
        return None

    def _corner(
        self, centre: Evaluation, directions: PollDirections, lines: list[Line]
    ) -> Asking[str]:
        """The reason to give up if the centre is in a corner of failures; else empty."""

        def point(move: Vector) -> Vector | None:
            return self._allowed(centre.x + move * directions.region.scaling)

        edge, first = directions.edge, directions.first()
        stand_ins = {value for line in lines for value in line.stand_ins}
        is_corner = edge and (yield from edge.is_corner(centre, first, point, stand_ins))
        return CORNER if is_corner else ""

    def _lines(
        self, directions: PollDirections, moves: Iterable[Vector], lengthen: bool
    ) -> Iterator[Line]:
        """With `lengthen`, they look beyond level ground."""
        for direction in moves:
            move = direction * directions.region.scaling
            farthest = 1 / (np.abs(move) / self._farthest).max() if lengthen else 1.0
            if reach := min(directions.reach(direction), farthest):
                yield Line(move, reach)

    def _integer_lines(self, centre: Evaluation) -> Iterator[Line]:
        region = self._problem.region
        for x in self._problem.other_options(centre.x):
            yield Line(x - centre.x, 1.0, whole=True)
        for index in np.flatnonzero(self._frame.whole).tolist():
            for sign, bound in (1, region.upper[index]), (-1, region.lower[index]):
                if reach := min(abs(bound - centre.x[index]), self._farthest[index]):
                    yield Line(sign * np.eye(1, region.n, index)[0], reach, whole=True)

    def _follow(
        self, centre: Evaluation, lines: list[Line], directions: PollDirections | None = None
    ) -> Asking[Evaluation | None]:
        """Evaluate along all lines at once, and go on along the best for as long as that gains."""
        while unsettled := [line for line in lines if line.change is None]:
            points = {line: self._on(line, centre.x) for line in unsettled}
            asked = {line: x for line, x in points.items() if x is not None}
            answers = dict(zip(asked, (yield [*asked.values()]) if asked else (), strict=True))
            for line in unsettled:
                if answer := answers.get(line):
                    change = self._change(answer, centre, directions)
                    failed = line.is_failure(suspects(answer, centre))
                    line.tell(answer, Change.FAILED if failed else change)
                elif line.step > 1:
                    line.tell(None, Change.LEVEL)
                else:
                    lines.remove(line)
        better = [line.answer for line in lines if line.answer and line.change is Change.BETTER]
        if not better:
            return None
        best = min(better, key=lambda p: p.cost if directions else self._problem.rank(p))
        onward = (_EXPANSION - 1) * ~self._problem.unordered
        while (x := self._allowed(best.x + onward * (best.x - centre.x))) is not None:
            (further,) = yield [x]
            is_better = self._change(further, best, directions) is Change.BETTER
            if not is_better or suspects(further, centre):
                break
            best = further
        return best

    def _on(self, line: Line, centre: Vector) -> Vector | None:
        problem, move = self._problem, line.step * line.move
        if line.whole:
            return after_move(problem.region, problem.integer, centre, move)
        return self._allowed(centre + move)

    def _allowed(self, x: Vector | None) -> Vector | None:
        return None if x is None else nearest_whole(self._problem.region, self._problem.integer, x)

    def _change(
        self, point: Evaluation, centre: Evaluation, directions: PollDirections | None = None
    ) -> Change:
        """An infeasible centre wants less violation. A feasible one wants a lower cost, but not
        one that comes of using up the tolerance on the constraints.
        """
        if point.cost == np.inf:
            return Change.FAILED
        if not self._problem.feasible(centre):
            rise, level = point.violation - centre.violation, centre.violation if centre.ok else 0
        else:
            rise, level = point.cost - centre.cost, abs(centre.cost)
            if directions is not None:  # the same printed cost stays level, so that the step grows
                rise = rise and max(rise, directions.lagrangian_change(point, centre))
            elif point.violation > centre.violation and not self._problem.feasible(point):
                return Change.WORSE
            elif point.violation > centre.violation and rise < 0:
                return Change.BARELY_WORSE
        if abs(rise) <= ROUNDING * level:
            return Change.LEVEL
        if rise < 0:
            return Change.BETTER
        return Change.WORSE if rise > _BARELY * level else Change.BARELY_WORSE


def _reason_to_give_up(lines: list[Line]) -> str:
    """Why a last poll that found nothing better certifies nothing; empty if it does."""
    failed = [line for line in lines if line.change is Change.FAILED]
    changes = Change.WORSE, Change.BARELY_WORSE, Change.BETTER
    if lines and not any(line.change in changes for line in lines):
        return FAILURES if len(failed) == len(lines) else PLATEAU
    # Worse only after a longer step: the digits are too few to show a slope.
    blurred = [line for line in lines if line.change is Change.WORSE and line.lengthened]
    opposed = any((one.move == -other.move).all() for one in failed for other in blurred)
    return EDGE if opposed else ""
