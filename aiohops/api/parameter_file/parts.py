"""From the sublists "Evaluator" and "Citizen 1", "Citizen 2" and so on to the parts of a run."""

import os
import re
import shlex
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from aiohops.api.parameter_file.imports import find_citizen, find_object, split_reference
from aiohops.api.parameter_file.sublists import (
    AMPL_CALL,
    MAX_UNKNOWNS,
    SYSTEM_CALL,
    CitizenSublist,
    EvaluatorSublist,
)
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.port import Citizen
from aiohops.evaluators.ampl import AmplModel
from aiohops.evaluators.command import Command, CommandSettings
from aiohops.evaluators.functions import as_evaluator
from aiohops.formats.findings import suggestion
from aiohops.formats.forms import Form
from aiohops.formats.parameters import Sublist
from aiohops.formats.text import FormatError, quoted
from aiohops.problem.options import UNSET, OptionError
from aiohops.problem.spelling import folded

_CITIZEN = re.compile(r"citizen ?0*([1-9][0-9]{0,8})")


def read_evaluator(form: Form, *, replaced: bool) -> Evaluator | None:
    """None after a mistake, and for a program or function that the caller has `replaced`."""
    source = form.fill(EvaluatorSublist) or EvaluatorSublist()
    form.accept(CommandSettings)
    kind = source.evaluator_type
    if folded(kind) == folded(AMPL_CALL):
        return _model(form, source.model_file)
    if replaced or form.is_broken("evaluator_type"):
        return None
    if folded(kind) == folded(SYSTEM_CALL):
        return _command(form)
    if ":" in kind:
        return _linked(form, kind)
    advice = f'; use "{SYSTEM_CALL}", "{AMPL_CALL}" or "package.module:function"'
    advice = suggestion(kind, (SYSTEM_CALL, AMPL_CALL)) or advice
    form.error("evaluator_type", f"cannot be {quoted(kind)}{advice}")
    return None


def evaluator_files(form: Form) -> list[Path]:
    """The program, script, model or module that it names. Call `read_evaluator` first."""
    entries = map(form.entry, ("executable_name", "model_file", "evaluator_type"))
    program, model, reference = (str(entry.value) if entry else "" for entry in entries)
    module = split_reference(reference)[0].replace(".", "/")
    names = [program, model, f"{module}.py", f"{module}/__init__.py"]
    with suppress(ValueError):  # the whole string may be a file's name, with a quote in it
        names += shlex.split(program)
    paths = (folder / name for name in names for folder in (Path(), form.findings.path.parent))
    return [*filter(os.path.isfile, paths)]


def _command(form: Form) -> Command | None:
    settings = form.fill(CommandSettings)
    if settings is None or form.is_broken("executable_name"):
        return None
    try:
        command = Command(**asdict(settings), beside=form.findings.path.parent)
        command.check()
    except OptionError as error:
        form.blame(error)
        return None
    return command


def _linked(form: Form, reference: str) -> Evaluator | None:
    try:
        found = find_object(reference, form.findings.path.parent)
    except LookupError as error:
        form.error("evaluator_type", str(error))
        return None
    if isinstance(found, Evaluator) or (callable(found) and not isinstance(found, type)):
        return as_evaluator(found)
    form.error("evaluator_type", f"must name a function or an evaluator, not {quoted(reference)}")
    return None


def _model(form: Form, name: str | None) -> AmplModel | None:
    if not name:
        form.require("model_file")
        return None
    places = Path(name), form.findings.path.parent / name
    try:
        return AmplModel(next(filter(Path.exists, places), places[0]), MAX_UNKNOWNS)
    except (FormatError, ImportError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        form.error("model_file", f"{quoted(name, 200)} cannot be used: {cause}")
        return None


def citizen_number(sublist: Sublist) -> int | None:
    match = _CITIZEN.fullmatch(folded(sublist.name))
    return int(match[1]) if match else None


def citizen_forms(root: Sublist, mediator: Form, count: int | None) -> list[Form]:
    """The sublists of the citizens that take part."""
    findings, numbered = mediator.findings, dict[int, Sublist]()
    for sublist in root.sublists.values():
        number = citizen_number(sublist)
        if number and numbered.setdefault(number, sublist) is not sublist:
            findings.error(sublist.line, f"there are two sublists for citizen {number}")
    if count is None:
        mediator.require("citizen_count")
        count = max(numbered, default=0)
    elif absent := next((k for k in range(1, count + 1) if k not in numbered), None):
        mediator.error("citizen_count", f'is {count}, but there is no sublist "Citizen {absent}"')
    for number in sorted(numbered):
        if number > count:
            complaint = f'"Citizen {number}" is ignored, as "Citizen Count" is {count}'
            findings.warn(numbered[number].line, complaint)
    return [Form(numbered[number], findings) for number in sorted(numbered) if number <= count]


def read_citizen(form: Form, *, follows_tol: bool) -> Citizen | None:
    """With `follows_tol`, the problem's tolerance takes the place of the manual's defaults."""
    if (kind := form.fill(CitizenSublist)) is None:
        return None
    try:
        options = find_citizen(kind.type, form.findings.path.parent)
    except LookupError as error:
        form.error("type", str(error))
        return None
    unset = ("step_tolerance", "final_step_tolerance") if follows_tol else ()
    citizen = form.fill(options, **dict.fromkeys(unset, UNSET))
    form.warn_of_unknown(options.__dict__.get("file_type") or options.__name__)
    return citizen
