"""Reads the file for a command, with the flags in place of what it says."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.reader import ParameterFile, read_parameter_file
from aiohops.api.study_file.reader import StudyFile, read_study_file
from aiohops.citizens import Auto
from aiohops.cli.exits import tell
from aiohops.formats.findings import Findings

_FLAGS = ("workers", "max_evals", "max_time", "eval_timeout", "seed", "journal", "cache")


def load_study(arguments: Namespace, quiet: bool = False) -> StudyFile:
    with _findings(arguments, quiet) as findings:
        return read_study_file(findings, _overrides(arguments))


def load_parameters(arguments: Namespace, quiet: bool = False) -> ParameterFile:
    with _findings(arguments, quiet) as findings:
        parameter_file = read_parameter_file(findings, Overrides(**_overrides(arguments)))
    # A linked function may import its neighbours only when it is called.
    sys.path += [str(arguments.file.parent.absolute()), str(Path.cwd())]
    return parameter_file


def _overrides(arguments: Namespace) -> dict[str, Any]:
    flags = {flag: getattr(arguments, flag, None) for flag in _FLAGS}
    return flags | {"citizens": [Auto()] if arguments.auto else None}


@contextmanager
def _findings(arguments: Namespace, quiet: bool) -> Iterator[Findings]:
    findings = Findings(arguments.file)
    try:
        yield findings
    finally:
        for warning in () if quiet else sorted(findings.warnings, key=lambda each: each.line or 0):
            tell("warning", warning)
