"""What is shown of a run: of a parameter file's, as much as its "Display" asks for."""

from functools import partial
from pathlib import Path

from aiohops.api.parameter_file.reader import ParameterFile
from aiohops.api.result import Result
from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.running import StudyRun
from aiohops.api.study_file.summary import Summary
from aiohops.cli import layout, study_layout
from aiohops.cli.exits import tell
from aiohops.cli.json_output import result_json
from aiohops.cli.screen import Screen
from aiohops.engine.evaluator import Job
from aiohops.engine.observer import Observer, Progress
from aiohops.engine.stopping import INTERRUPTIONS, Status
from aiohops.engine.study import Study
from aiohops.problem.evaluation import Evaluation, Outcome

SOLUTION, PARAMETERS, POINTS, TRIALS, DETAILS = range(1, 6)


class Display(Observer):
    """Keeps the tally. At level 0 nothing goes to standard output."""

    def __init__(self, screen: Screen, level: int, journal: Path | None) -> None:
        self.level, self._screen, self._journal = level, screen, journal
        self._earlier_failures = self._started = 0

    def begin(self) -> None:
        """The run is about to start."""

    def end(self, result: Result) -> None:
        """It has ended."""

    def break_off(self) -> None:
        """After an error there is no result, but there may be a point that is worth having."""

    def result_json(self, result: Result) -> str:
        return result_json(result, lambda point: {})

    def resumed(self, study: Study, best: Evaluation | None) -> None:
        tally, count = self._screen.tally, len(study.history)
        tally.best, tally.evaluations = best, count
        tally.failures = self._earlier_failures = len(study.history._failures)
        if self.level >= SOLUTION and count:
            self._screen.write(f"The journal {self._journal} holds {count} evaluations.")

    def started(self, job: Job, citizen: str) -> None:
        self._started += 1
        self._screen.tally.busy += 1

    def finished(self, point: Evaluation) -> None:
        tally = self._screen.tally
        tally.busy -= 1
        tally.evaluations += 1
        if not point.ok and point.outcome is not Outcome.CANCELLED:
            tally.failures += 1
            if SOLUTION <= self.level < POINTS and tally.failures == self._earlier_failures + 1:
                what = f"evaluation {point.tag} {point.outcome.value}"
                tell("warning", f"{what} (later failures are only counted): {point.message}")
                if tally.evaluations == 1:
                    tell("warning", "if all may fail so, press Ctrl-C and try `aiohops check`")

    def progressed(self, progress: Progress) -> None:
        self._screen.tally.best = progress.best
        if self.level >= PARAMETERS:
            self._screen.write_progress()


class ParameterFileDisplay(Display):
    """With `silent`, nothing goes to standard output, whatever the sublists ask for."""

    def __init__(self, parameter_file: ParameterFile, screen: Screen, silent: bool) -> None:
        plan, run_options = parameter_file.plan, parameter_file.run_options
        super().__init__(screen, 0 if silent else run_options.display, plan.journal)
        self._parameter_file, self._silent = parameter_file, silent
        self._layout = layout.Layout(plan.problem, run_options.precision)

    def begin(self) -> None:
        parameter_file, write = self._parameter_file, self._screen.write
        if self.level >= PARAMETERS:
            write(*layout.parameters(parameter_file), "")
        if not self._silent:
            write(*self._layout.problem(parameter_file.definition.display))
            write(*self._layout.linear(parameter_file.linear.display))

    def started(self, job: Job, citizen: str) -> None:
        super().started(job, citizen)
        if self.level >= TRIALS:
            self._screen.write(
                f"Trial from {citizen}: Tag={job.tag}, x={self._layout.vector(job.x)}"
            )

    def finished(self, point: Evaluation) -> None:
        super().finished(point)
        if self.level >= POINTS:
            self._screen.write(f"Evaluated: {self._layout.point(point)}")
        if self.level >= DETAILS:
            span = f"from {point.started:.3f} s to {point.finished:.3f} s"
            self._screen.write(f"Worker {point.worker} had Tag={point.tag} {span}")

    def recalled(self, point: Evaluation) -> None:
        if self.level >= (TRIALS if point.outcome is Outcome.REJECTED else DETAILS):
            self._screen.write(f"Not evaluated, for {point.citizen}: {self._layout.point(point)}")

    def said(self, citizen: str, things: tuple[object, ...]) -> None:
        if not self._silent:
            self._screen.write(f"{citizen}: {' '.join(map(self._layout.thing, things))}")

    def end(self, result: Result) -> None:
        write = self._screen.write
        if self.level >= SOLUTION:
            write("", result.message, *self._layout.alternatives(result))
            write(*self._layout.best(result.best), layout.clock(result))
        if self.level >= PARAMETERS:
            write(*layout.breakdown(result))

    def break_off(self) -> None:
        if self.level >= SOLUTION and self._screen.tally.best is not None:
            self._screen.write(*self._layout.best(self._screen.tally.best))


class StudyDisplay(Display):
    def __init__(self, study: StudyFile, run: StudyRun, screen: Screen, silent: bool) -> None:
        super().__init__(screen, 0 if silent else PARAMETERS, study.plan.journal)
        self._study, self._run = study, run
        screen.tally.signs = study.scoring.signs

    def begin(self) -> None:
        if self.level:
            self._screen.write(f"{self._study.paths.file}: {study_layout.purpose(self._study)}.")

    def end(self, result: Result) -> None:
        if not self.level:
            return
        summary, write = self._summary(result), self._screen.write
        again = " The same command carries it on." * (result.status is Status.STOPPED)
        if result.nfev and not (self._started or result.status in INTERRUPTIONS):
            again = "\nNothing new was evaluated. To begin the study again, add --fresh."
        write(
            "",
            f"{result.message}{again}",
            f"{self._journal} holds {study_layout.counted(result.nfev, 'evaluation')}.",
            "",
        )
        if result.best is not None:
            estimate = None if result.fun_stderr is None else (result.fun, result.fun_stderr)
            write(*study_layout.best_point(summary, result.best, result.stderr, estimate))
        write(*study_layout.alternatives(summary, "Pareto front", result.pareto))
        write(*study_layout.alternatives(summary, "Local optima", result.optima))
        write(*study_layout.failures(summary))

    def break_off(self) -> None:
        if self.level and self._screen.tally.best is not None:
            self._screen.write(f"For the best point so far: aiohops status {self._journal}")

    def result_json(self, result: Result) -> str:
        return result_json(result, partial(study_layout.named_fields, self._summary(result)))

    def _summary(self, result: Result) -> Summary:
        plan = self._study.plan
        bounds = plan.coordinates.bounds(plan.problem.region)
        return Summary(result.history, self._run.notes, plan.journal or Path(), bounds)
