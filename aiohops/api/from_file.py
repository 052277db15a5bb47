"""`solve_file`: runs a study file, or one of HOPSPACK's parameter files."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiohops.api.execution import execute
from aiohops.api.keywords import refuse_unknown
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.reader import read_parameter_file
from aiohops.api.result import Result
from aiohops.api.solve import KEYWORDS
from aiohops.api.study_file.paths import is_study_file
from aiohops.api.study_file.reader import read_study_file
from aiohops.api.study_file.running import StudyRun
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.mediator import Mediator
from aiohops.evaluators.mpi import MPI
from aiohops.formats.findings import Findings


async def solve_file(
    path: str | os.PathLike[str],
    *,
    fresh: bool = False,
    force: bool = False,
    mpi: bool = False,
    executor: Executor | Any = None,
    **overrides: Any,
) -> Result:
    """Run a study file, whose name ends in .toml, or solve the problem in a parameter file.

    Nothing is printed. What is doubtful in the file is a `UserWarning`.

    Args:
        path: The file.
        fresh: Set the study's journal, work folders and cache file aside, and begin again.
        force: Carry the study on, although its command, files or outputs have changed.
        mpi: Run the study's simulator on the other ranks. Every rank must make this call.
        executor: Run it on this executor or Dask client, whose workers see the study's folder.
        overrides: Arguments of `solve`, which take the place of what the file says. None leaves a
            matter to the file. For a parameter file, `fun` and `x0` are among them.

    Raises:
        ValueError: The file has mistakes, each given with its line, or the study has changed
            since its journal was written. Nothing has been evaluated.
        OSError: The file cannot be read.
        EvaluationError: The first evaluations all failed.
    """
    findings, is_study = Findings(Path(path)), is_study_file(path)
    of_study: dict[str, Any] = {"fresh": fresh, "force": force, "mpi": mpi, "executor": executor}
    try:
        refuse_unknown(overrides, ["fun", "x0", *KEYWORDS, *of_study])
        with _warning_of(findings):
            if is_study:
                study = read_study_file(findings, overrides, runs_here=executor is None)
                run = StudyRun(study, **of_study)
            else:
                for keyword in (k for k, value in of_study.items() if value not in (None, False)):
                    raise TypeError(f"{keyword} is for study files, whose names end in .toml")
                parameter_file = read_parameter_file(findings, Overrides(**overrides))
    except Exception as error:
        # `sum` is never called: it stands in for the simulation that could not be read.
        evaluator = MPI(sum) if mpi and is_study else overrides.get("fun")
        if isinstance(evaluator, Evaluator):
            await evaluator.withdraw(error)  # the other MPI ranks may have read the file
        raise
    if is_study:
        return await run.execute(study.plan.callback)
    mediators: list[Mediator] = []  # under MPI, only the rank that mediates has one
    result = await execute(parameter_file.plan, on_start=mediators.append)
    if mediators:
        try:
            parameter_file.save_solution(result.best)
        except OSError as error:  # raising would lose the result as well
            warnings.warn(f"the solution file could not be written: {error}", stacklevel=2)
    return result


@contextmanager
def _warning_of(findings: Findings) -> Iterator[None]:
    try:
        yield
    finally:
        for warning in findings.warnings:
            warnings.warn(str(warning), stacklevel=4)
