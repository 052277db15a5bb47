"""Reads the parameter file for a command, with the flags in place of what it says."""

import sys
from argparse import Namespace
from pathlib import Path

from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.reader import ParameterFile, read_parameter_file
from aiohops.citizens import Auto
from aiohops.cli.exits import tell
from aiohops.formats.findings import Findings

_FLAGS = ("workers", "max_evals", "max_time", "eval_timeout", "seed", "journal", "cache")


def load(arguments: Namespace, quiet: bool = False) -> ParameterFile:
    flags = {flag: getattr(arguments, flag, None) for flag in _FLAGS}
    findings = Findings(arguments.params)
    try:
        parameter_file = read_parameter_file(
            findings, Overrides(**flags, citizens=[Auto()] if arguments.auto else None)
        )
    finally:
        for warning in () if quiet else sorted(findings.warnings, key=lambda each: each.line or 0):
            tell("warning", warning)
    # A linked function may import its neighbours only when it is called.
    sys.path += [str(arguments.params.parent.absolute()), str(Path.cwd())]
    return parameter_file
