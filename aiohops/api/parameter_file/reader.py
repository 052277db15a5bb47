"""A whole parameter file, with the caller's overrides, as a plan and what goes around it."""

from dataclasses import dataclass, replace
from pathlib import Path

from aiohops.api.keywords import LIMITS, none_for_infinity
from aiohops.api.known import read_known
from aiohops.api.parameter_file.outputs import check_output, file_fields
from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.parts import (
    citizen_forms,
    citizen_number,
    evaluator_files,
    read_citizen,
    read_evaluator,
)
from aiohops.api.parameter_file.problem import ProblemReader
from aiohops.api.parameter_file.sublists import LinearSublist, MediatorSublist, ProblemSublist
from aiohops.api.plan import Plan, named
from aiohops.api.planning import team
from aiohops.citizens.auto import Auto
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.port import Citizen
from aiohops.engine.stopping import Goal, Rules
from aiohops.evaluators.ampl import AmplModel
from aiohops.evaluators.command import Command
from aiohops.evaluators.constrained import constrain
from aiohops.evaluators.functions import as_evaluator
from aiohops.formats.findings import Findings, suggestion
from aiohops.formats.forms import Form
from aiohops.formats.parameters import MAX_BYTES, Sublist, has_markers, parse
from aiohops.formats.records import solution_line
from aiohops.formats.text import LineWriter, quoted
from aiohops.problem.evaluation import Evaluation
from aiohops.problem.feasibility import ConstraintTolerances
from aiohops.problem.options import OptionError
from aiohops.problem.problem import Problem
from aiohops.problem.spelling import folded

_SUBLISTS = ("Problem Definition", "Linear Constraints", "Evaluator", "Mediator")
_ANOTHER_KIND = (
    'this is not a parameter file: it has no @ "Problem Definition". The name of a study file ends'
    " in .toml; to start one from an input deck, run: aiohops init --deck FILE --command LINE"
)


@dataclass(frozen=True)
class ParameterFile:
    plan: Plan
    definition: ProblemSublist
    linear: LinearSublist
    run_options: MediatorSublist
    forms: list[Form]
    evaluator_files: list[Path]

    def save_solution(self, best: Evaluation | None) -> None:
        if self.run_options.solution_file and best is not None:
            line = solution_line(best.x, best.values, self.run_options.solution_file_precision)
            with open(self.run_options.solution_file, "a+b", buffering=0) as stream:
                LineWriter(stream).add(line)


def read_parameter_file(findings: Findings, overrides: Overrides) -> ParameterFile:
    """Read the file that `findings` is about. Raises `ParameterError` with all its mistakes."""
    with findings.path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    root = parse(data, findings) if has_markers(data) else Sublist("")
    _check_layout(root, findings)
    forms = [Form(root.sublist(name), findings) for name in _SUBLISTS]
    definition, linear, source, mediator = forms

    reader = ProblemReader(definition, linear)
    goal = definition.fill(Goal, **overrides.given("target"))
    run_options = mediator.fill(MediatorSublist) or MediatorSublist()
    limits = none_for_infinity(overrides.given(*LIMITS)) | overrides.given("seed")
    rules = mediator.fill(Rules, **limits, **{"cache_enabled": True} if overrides.cache else {})
    files = file_fields(mediator, run_options, overrides)
    check_output(mediator, "solution_file", run_options.solution_file, files)

    evaluator = read_evaluator(source, replaced=overrides.fun is not None)
    if isinstance(evaluator, AmplModel):
        reader.adopt(evaluator)
    elif reader.definition.number_unknowns is None and not source.entry("model_file"):
        definition.require("number_unknowns")
    for name, form in zip(_SUBLISTS, forms, strict=True):
        form.warn_of_unknown(name)
    problem, evaluator = _pose(reader, evaluator, overrides)

    if overrides.citizens is None:
        citizen_sublists = citizen_forms(root, mediator, run_options.citizen_count)
        citizens = _citizens(citizen_sublists, problem, follows_tol=overrides.tol is not None)
    else:
        citizen_sublists, citizens = [], team(overrides.citizens)
    findings.raise_errors()

    if not (problem and evaluator and rules and goal):
        raise AssertionError("a part is missing, but no mistake was reported")
    # HOPSPACK's own solvers keep the manual's default.
    stated = definition.entry("nonlinear_active_tolerance") or overrides.feasibility_tol is not None
    if not stated and any(isinstance(citizen, Auto) for citizen in citizens.values()):
        problem = replace(problem, tolerances=ConstraintTolerances())
    same_function = not overrides.given("fun", "constraints")
    plan = Plan(
        problem=replace(problem, **overrides.given("noisy", "multimodal")),
        evaluator=evaluator,
        citizens=citizens,
        workers=overrides.workers or run_options.workers_among(run_options.number_threads),
        rules=rules,
        goal=goal,
        start_values=reader.start_values(problem) if same_function else None,
        known=read_known(overrides.known, problem),
        callback=overrides.callback,
        **files,
    )
    forms += citizen_sublists
    sources = evaluator_files(source)
    return ParameterFile(plan, reader.definition, reader.linear, run_options, forms, sources)


def _check_layout(root: Sublist, findings: Findings) -> None:
    if not root.sublists:
        findings.error(None, _ANOTHER_KIND)
        findings.raise_errors()
    for entry in root.entries.values():
        findings.warn(entry.line, f"{quoted(entry.name)} is in no sublist, and is ignored")
    for sublist in root.sublists.values():
        if folded(sublist.name) not in map(folded, _SUBLISTS) and not citizen_number(sublist):
            advice = suggestion(sublist.name, (*_SUBLISTS, "Citizen 1"))
            findings.warn(sublist.line, f"the sublist {quoted(sublist.name)} is ignored{advice}")


def _pose(
    reader: ProblemReader, evaluator: Evaluator | None, overrides: Overrides
) -> tuple[Problem | None, Evaluator | None]:
    model = evaluator if isinstance(evaluator, AmplModel) else None
    problem, constraints = reader.problem(model, overrides) or (None, [])
    if overrides.fun is not None:
        evaluator = as_evaluator(overrides.fun)
    if constraints:
        if any(reader.counts[1:]):
            raise OptionError("constraints", "cannot add nonlinear ones to those of the file")
        return problem, evaluator and constrain(evaluator, constraints)
    # A Python function may show its counts with its first answer, as it does in `solve`.
    if problem and (isinstance(evaluator, Command | AmplModel) or reader.declares_counts):
        problem = problem.counted(reader.counts)
    return problem, evaluator


def _citizens(
    citizen_sublists: list[Form], problem: Problem | None, follows_tol: bool
) -> dict[str, Citizen]:
    citizens = []
    for form in citizen_sublists:
        if citizen := read_citizen(form, follows_tol=follows_tol):
            citizens.append(citizen)
            try:
                if problem is not None:
                    citizen.check(problem)
            except OptionError as error:
                form.blame(error)
            except ValueError as error:
                form.error("type", f"does not suit the problem: {error}")
    return named(citizens)
