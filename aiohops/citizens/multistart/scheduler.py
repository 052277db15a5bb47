"""When to sample, and when to start another descent."""

import math
from typing import Any

from aiohops.citizens.mip import MIP
from aiohops.citizens.multistart.basins import Basins, LocalDescent, Start
from aiohops.citizens.multistart.candidates import Candidates
from aiohops.citizens.multistart.sampling import Sampler
from aiohops.citizens.multistart.settings import StartSettings
from aiohops.citizens.nlc.cascade import continuous_search
from aiohops.engine.port import Citizen, Port
from aiohops.problem.arrays import Vector, frozen
from aiohops.problem.evaluation import Evaluation, Trial, is_new

# The first step of a descent as a share of the region: short enough to stay in its basin.
_LOCAL_STEP = 0.1
# The sample is at first as large as for this many starts, so that the first has some choice.
_FIRST_WAVE = 10
# The starts by default: so many for each variable, within these limits.
_PER_VARIABLE, _FEWEST, _MOST = 5, 10, 100
_GIVEN, _FOUND = "the initial point", "an earlier run's optimum"


class StartScheduler:
    """Keeps the workers busy with samples and descents, until the planned descents have ended."""

    def __init__(self, settings: StartSettings, port: Port, sampler: Sampler) -> None:
        self._settings, self._port, problem = settings, port, port.problem
        self._tolerance = tolerance = settings._step_tolerance(problem)
        self.basins = Basins(problem, settings.basin_radius * sampler.widths, tolerance)
        self._candidates = Candidates(problem, sampler.widths)
        usual = min(_MOST, max(_FEWEST, _PER_VARIABLE * problem.n))
        self._planned = settings.total_start_points or usual
        sides = (sampler.widths / problem.region.scaling)[problem.region.free]
        self._step = settings.initial_step or _LOCAL_STEP * float(sides.max(initial=1.0))
        self._poll_size = 2 * max(1, len(sides))
        self._started = self._sampled = self._out = self._recalling = 0
        """Descents begun, samples drawn, own trials unanswered, and earlier optima among those."""
        self._idle_are_served = False
        """Whether the workers that are idle have been given work since the last answers came."""
        # Samples that the cache answers occupy no worker, so on a small lattice idle workers would
        # call for them without end. Each uses up a credit, which a real evaluation gives back.
        self._credit = port.workers
        saved = port.checkpoint
        ended = saved["ended"] if saved and saved["tolerance"] <= tolerance else ()
        self._earlier: dict[Start, Any] = {tuple(start): optimum for start, optimum in ended}
        """The descents that earlier runs finished. They count, and are not made again."""
        self._to_recall, self._descents_saved = dict(self._earlier), 0

    @property
    def over(self) -> bool:
        return self._started >= self._planned and not (self.basins.awaited or self._recalling)

    @property
    def can_grow(self) -> bool:
        """Whether workers that fall idle could be given something to do."""
        settings = self._settings
        room = len(self.basins.running) < (settings.concurrent_subproblems or math.inf)
        return room and self._started < (settings.total_start_points or math.inf)

    @property
    def _idle(self) -> int:
        return 0 if self._idle_are_served else min(self._port.idle, self._credit)

    def samples_wanted(self) -> int:
        if not self._started or not self.can_grow:
            return 0
        starts = max(self._started, min(_FIRST_WAVE, self._planned - 1))
        due = self._settings.samples_per_start * starts - self._sampled
        return max(
            due, 0 if self._candidates.any else min(self._idle, self._port.workers - self._out)
        )

    def sample(self, points: list[Vector]) -> None:
        self._sampled += len(points)
        self._out += len(points)
        self._idle_are_served = True
        self._port.submit(points)

    def start_descents(self) -> bool:
        """Start as many as are called for. Return whether any was."""
        if not self._started:
            start = self._port.problem.start
            self._out += 1
            self._port.submit([Trial(start, _GIVEN)])  # ahead of the sample
            if (first := tuple(self._port.problem.first_start.tolist())) in self._earlier:
                self._recall(first)
            else:
                self._descend(start, first_start=first)
            return True
        wanted = math.ceil(self._idle / self._poll_size)
        if not self._out and self._started < self._planned:
            least = self._settings.concurrent_subproblems or 1
            wanted = max(wanted, least - len(self.basins.running))
        before = self._started
        while self._started < before + wanted and self.can_grow:
            if self._to_recall:
                self._recall(next(iter(self._to_recall)))
            elif (x := self._candidates.take()) is not None:
                self._descend(x, first_start=tuple(x.tolist()))
            elif self._out:
                break
            else:  # its share of the sample failed, or was all known before
                self._started += 1
        self._idle_are_served = True
        return self._started > before

    def update(self, points: list[Evaluation]) -> None:
        self._idle_are_served, optima = False, []
        for point in points:
            if is_new(point):
                self._credit = min(self._credit + 1, self._port.workers)
            elif point.mine:
                self._credit = max(self._credit - 1, 0)
            self._out -= point.mine
            if point.mine and point.note is _FOUND:
                self._recalling -= 1
                if self.basins.add(point):
                    optima.append(point)
            elif point.mine:
                used = point.note is _GIVEN or tuple(point.x.tolist()) in self._earlier
                self._candidates.add(point, is_start=not used)
        for optimum in optima + self.basins.review(len(points)):
            self._candidates.add(optimum, is_start=False)
            self._port.report_optimum(optimum)
            self._port.say(1, "Local optimum:", optimum)
        if len(ended := self.basins.ended[: self._planned]) > self._descents_saved:
            self._descents_saved, ended = len(ended), [*self._earlier.items(), *ended]
            self._port.checkpoint = {"tolerance": self._tolerance, "ended": ended}

    def _recall(self, start: Start) -> None:
        """Count an earlier run's descent. The cache has its optimum."""
        self._started += 1
        if (optimum := self._to_recall.pop(start)) is not None:
            self._out, self._recalling = self._out + 1, self._recalling + 1
            self._port.submit([Trial(frozen(optimum), _FOUND)])

    def _descend(self, x: Vector, first_start: Start) -> None:
        """x differs from `first_start` in a resumed run, which goes on from the best point."""
        self._started += 1
        settings, problem = self._settings, self._port.problem.starting_at(x)
        if problem.has_integers:
            search: Citizen = settings._child(MIP, **settings._for_children(self._step))
        else:
            search = continuous_search(settings, problem, self._step)
        self._port.say(2, f"Start {self._started}:", x)
        child = self._port.spawn(search, problem, isolated=True)
        awaited = self._started <= self._planned
        self.basins.running.append(LocalDescent(child, first_start, awaited))
