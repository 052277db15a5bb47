"""What each level of "Display" shows of a run."""

from aiohops.api.parameter_file.reader import ParameterFile
from aiohops.api.result import Result
from aiohops.cli import layout
from aiohops.cli.exits import tell
from aiohops.cli.screen import Screen
from aiohops.engine.evaluator import Job
from aiohops.engine.observer import Observer, Progress
from aiohops.engine.study import Study
from aiohops.problem.evaluation import Evaluation, Outcome

SOLUTION, PARAMETERS, POINTS, TRIALS, DETAILS = range(1, 6)


class Display(Observer):
    """With `silent`, nothing goes to standard output, whatever the sublists ask for."""

    def __init__(self, parameter_file: ParameterFile, screen: Screen, silent: bool) -> None:
        self.level = 0 if silent else parameter_file.run_options.display
        self._parameter_file, self._screen, self._silent = parameter_file, screen, silent
        self._earlier_failures = 0
        self._layout = layout.Layout(
            parameter_file.plan.problem, parameter_file.run_options.precision
        )

    def begin(self) -> None:
        parameter_file, write = self._parameter_file, self._screen.write
        if self.level >= PARAMETERS:
            write(*layout.parameters(parameter_file), "")
        if not self._silent:
            write(*self._layout.problem(parameter_file.definition.display))
            write(*self._layout.linear(parameter_file.linear.display))

    def resumed(self, study: Study, best: Evaluation | None) -> None:
        tally, journal = self._screen.tally, self._parameter_file.plan.journal
        tally.best, tally.evaluations = best, len(study.history)
        tally.failures = self._earlier_failures = len(study.history._failures)
        if self.level >= SOLUTION and study.history:
            self._screen.write(f"The journal {journal} holds {len(study.history)} evaluations.")

    def started(self, job: Job, citizen: str) -> None:
        self._screen.tally.busy += 1
        if self.level >= TRIALS:
            self._screen.write(
                f"Trial from {citizen}: Tag={job.tag}, x={self._layout.vector(job.x)}"
            )

    def finished(self, point: Evaluation) -> None:
        tally = self._screen.tally
        tally.busy -= 1
        tally.evaluations += 1
        if self.level >= POINTS:
            self._screen.write(f"Evaluated: {self._layout.point(point)}")
        if self.level >= DETAILS:
            span = f"from {point.started:.3f} s to {point.finished:.3f} s"
            self._screen.write(f"Worker {point.worker} had Tag={point.tag} {span}")
        if not point.ok and point.outcome is not Outcome.CANCELLED:
            tally.failures += 1
            if SOLUTION <= self.level < POINTS and tally.failures == self._earlier_failures + 1:
                what = f"evaluation {point.tag} {point.outcome.value}"
                tell("warning", f"{what} (later failures are only counted): {point.message}")

    def recalled(self, point: Evaluation) -> None:
        if self.level >= (TRIALS if point.outcome is Outcome.REJECTED else DETAILS):
            self._screen.write(f"Not evaluated, for {point.citizen}: {self._layout.point(point)}")

    def said(self, citizen: str, things: tuple[object, ...]) -> None:
        if not self._silent:
            self._screen.write(f"{citizen}: {' '.join(map(self._layout.thing, things))}")

    def progressed(self, progress: Progress) -> None:
        self._screen.tally.best = progress.best
        if self.level >= PARAMETERS:
            self._screen.write_progress()

    def end(self, result: Result) -> None:
        write = self._screen.write
        if self.level >= SOLUTION:
            write("", result.message, *self._layout.alternatives(result))
            write(*self._layout.best(result.best), layout.clock(result))
        if self.level >= PARAMETERS:
            write(*layout.breakdown(result))

    def break_off(self) -> None:
        """After an error there is no result, but there may be a point that is worth having."""
        if self.level >= SOLUTION and self._screen.tally.best is not None:
            self._screen.write(*self._layout.best(self._screen.tally.best))
