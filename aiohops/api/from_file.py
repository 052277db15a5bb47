"""`solve_file`: runs one of HOPSPACK's parameter files."""

import os
import warnings
from pathlib import Path
from typing import Any

from aiohops.api.execution import execute
from aiohops.api.keywords import refuse_unknown
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.reader import read_parameter_file
from aiohops.api.result import Result
from aiohops.api.solve import KEYWORDS
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.mediator import Mediator
from aiohops.formats.findings import Findings


async def solve_file(path: str | os.PathLike[str], **overrides: Any) -> Result:
    """Solve the problem in a parameter file, and write the files that it names.

    Nothing is printed, whatever its "Display". An unknown parameter is a `UserWarning`.

    Args:
        path: The parameter file.
        overrides: Arguments of `solve`, `fun` and `x0` among them, which take the place of what
            the file says. None leaves a matter to the file.

    Raises:
        ValueError: The file has mistakes, each given with its line. Nothing has been evaluated.
        OSError: The file cannot be read.
        EvaluationError: The first evaluations all failed.
    """
    findings = Findings(Path(path))
    try:
        refuse_unknown(overrides, ["fun", "x0", *KEYWORDS])
        parameter_file = read_parameter_file(findings, Overrides(**overrides))
    except Exception as error:
        if isinstance(fun := overrides.get("fun"), Evaluator):
            await fun.withdraw(error)  # the other MPI ranks may have been able to read the file
        raise
    finally:
        for warning in findings.warnings:
            warnings.warn(str(warning), stacklevel=2)
    mediators: list[Mediator] = []  # under MPI, only the rank that mediates has one
    result = await execute(parameter_file.plan, on_start=mediators.append)
    if mediators:
        try:
            parameter_file.save_solution(result.best)
        except OSError as error:  # raising would lose the result as well
            warnings.warn(f"the solution file could not be written: {error}", stacklevel=2)
    return result
