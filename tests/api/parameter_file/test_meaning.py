"""Each parameter does what it says."""

from pathlib import Path

import pytest

from aiohops import EvaluationError, Status, Values, solve_file
from aiohops.api.parameter_file.imports import built_in_citizens
from aiohops.formats.literals import write_literal
from aiohops.formats.records import read_cache
from aiohops.problem.options import declarations
from tests.parameter_files import ONCE, bowl, params, read_params, script

pytestmark = pytest.mark.filterwarnings("error")

BOX = '"Lower Bounds" vector 2 -4 0\n"Upper Bounds" vector 2 4 1\n'
CONSTRAINED = '"Number Nonlinear Eqs" int 1\n"Number Nonlinear Ineqs" int 1\n'
KNOWN = (
    '"Initial X" vector 2 0 0\n"Initial F" vector 1 -7\n'
    '"Initial Nonlinear Eqs" vector 1 1e-9\n"Initial Nonlinear Ineqs" vector 1 4\n'
)


def problem_of(**sublists):
    return read_params(params(**sublists)).plan.problem


async def test_bounds_hold_and_give_the_start():
    result = await solve_file(params(BOX), fun=bowl)
    assert result.history[0].x.tolist() == [0, 0.5]
    assert result.x == pytest.approx([1, 1])


def test_one_bound_or_none_gives_the_start():
    bounds = '"Lower Bounds" vector 3 2 DNE DNE\n"Upper Bounds" vector 3 1.797e308 -3 DNE'
    assert problem_of(problem=bounds, n=3).start.tolist() == [2, -3, 0]


@pytest.mark.parametrize(
    ("text", "scaling", "step"),
    [(BOX, [1, 1], 4), (BOX + '"Scaling" vector 2 3 0.5', [3, 0.5], 1), ("", [1, 1], 1)],
)
def test_scaling_and_the_first_step(text, scaling, step):
    problem = problem_of(problem=text)
    assert (problem.region.scaling.tolist(), problem.initial_step) == (scaling, step)
    assert problem.scaling_given == ("Scaling" in text)


def test_variable_types():
    assert problem_of(problem='"Variable Types" charvec 3 c I o', citizen=ONCE, n=3).kinds == "CIO"


async def test_objective_type():
    path = params(BOX + '"Objective Type" string " maximize"\n"Initial X" vector 2 -4 1')
    assert (await solve_file(path, fun=bowl)).x.tolist() == [-4, 0]


@pytest.mark.parametrize(("percent", "status"), [("DNE", Status.CONVERGED), (60, Status.TARGET)])
async def test_target_and_percent_error(percent, status):
    goal = f'"Objective Target" double 2\n"Objective Percent Error" double {percent}'
    assert (await solve_file(params(goal), fun=bowl)).status is status


async def test_the_counts_decide_the_request_and_are_enforced():
    path = params(CONSTRAINED + '"Initial X" vector 2 3 0.5', citizen=ONCE)
    assert (await solve_file(path)).best.values == Values(9.25, eq=2.5, ineq=0.5)
    path = params('"Number Objectives" int 2', citizen=ONCE)
    assert "expected 2, found 1" in (await solve_file(path, max_evals=1)).message


@pytest.mark.parametrize(("tolerance", "feasible"), [(0.2, True), (0.05, False)])
async def test_nonlinear_tolerance_without_an_objective(tolerance, feasible):
    text = '"Number Objectives" int 0\n"Number Nonlinear Eqs" int 1\n'
    path = params(f'{text}"Nonlinear Active Tolerance" double {tolerance}', citizen=ONCE)
    result = await solve_file(path, fun=lambda x: Values(eq=0.1))
    assert (result.status is Status.FEASIBLE) == feasible


async def test_known_values_spare_the_start():
    result = await solve_file(params(CONSTRAINED + KNOWN, citizen=ONCE))
    assert result.best.values == Values(-7, eq=1e-9, ineq=4)
    assert result.nfev == 0


@pytest.mark.parametrize(
    "text",
    [
        KNOWN + '"Lower Bounds" vector 2 1 DNE',
        KNOWN.replace("-7", "DNE"),
        KNOWN.replace('"Initial X"', "#"),
        KNOWN.replace('"Initial Nonlinear Eqs"', "#"),
    ],
)
def test_known_values_count_only_if_whole_and_at_the_given_start(text):
    assert read_params(params(CONSTRAINED + text, citizen=ONCE)).plan.start_values is None


@pytest.mark.parametrize(
    ("linear", "answer"),
    [
        ('"Inequality Matrix" matrix 1 2\n1 1\n"Inequality Upper" vector 1 1', [0, 1]),
        ('"Inequality Matrix" matrix 1 2\n1 1\n"Inequality Lower" vector 1 5', [2, 3]),
        ('"Equality Matrix" matrix 1 2\n1 -1\n"Equality Bounds" vector 1 1', [2, 1]),
    ],
)
async def test_linear_constraints(linear, answer):
    assert (await solve_file(params(linear=linear), fun=bowl)).x == pytest.approx(answer, abs=0.03)


@pytest.mark.parametrize(("tolerance", "moved"), [(1e-3, False), (1e-9, True)])
def test_active_tolerance(tolerance, moved):
    linear = '"Equality Matrix" matrix 1 2\n1 1\n"Equality Bounds" vector 1 1e-4\n'
    assert problem_of(linear=f'{linear}"Active Tolerance" double {tolerance}').start.any() == moved


async def test_the_evaluator_sublist(caplog):
    evaluator = (
        '"Evaluator Type" string "System Call"\n"Executable Name" string "sh bowl"\n'
        '"Input Prefix" string "my in; $x"\n"Output Prefix" string "my out"\n'
        '"File Precision" int 2\n"Save IO Files" bool true\n"Debug Eval Worker" bool true'
    )
    await solve_file(params(evaluator=evaluator), max_evals=1)
    assert Path("my in; $x.1_F").read_text() == "F\n2\n0.00e+00\n0.00e+00\n"
    assert Path("my out.1_F").read_text() == "1\n8\n"
    assert "my out.1_F" in caplog.text


def test_the_defaults_are_the_manuals():
    script("a.out")
    plan = read_params(params(evaluator="")).plan
    assert (plan.evaluator.settings.file_precision, plan.cache_precision) == (14, 14)
    assert (plan.citizens["GSS"].step_tolerance, plan.rules.max_evals) == (0.01, None)
    plan = read_params(params(citizen='"Type" string "GSS"\n"Step Tolerance" double 0.25')).plan
    assert plan.citizens["GSS"].epsilon_max == 0.5


@pytest.mark.parametrize(
    ("text", "workers"),
    [
        ('"Number Threads" int 1', 1),
        ('"Number Threads" int 4', 3),
        ('"Threads" int 3\n"Number Processors" int 9', 2),
        ('"Number Threads" int 4\n"Reserved Citizen Workers" int 1', 2),
        ("", 1),
    ],
)
async def test_workers(text, workers):
    result = await solve_file(params(mediator=text), fun=bowl)
    assert len({point.worker for point in result.history}) == workers


@pytest.mark.parametrize(
    ("text", "keyword", "value"),
    [
        ('"Maximum Evaluations" int -1', "max_evals", None),
        ('"Maximum Evaluations" double 1e3', "max_evals", 1000),
        ('"Maximum Time" int 90', "max_time", 90.0),
        ('"Evaluation Timeout" double 0.5', "eval_timeout", 0.5),
        ('"random  SEED" int 7', "seed", 7),
        ('"Cache Enabled" bool f', "cache_enabled", False),
        ('"Cache Comparison Tolerance" double 1e-3', "cache_comparison_tolerance", 1e-3),
        ('"Synchronous Evaluations" bool TRUE', "synchronous_evaluations", True),
        ('"Minimum Exchange Return" int 4', "minimum_exchange_return", 4),
        ('"Maximum Exchange Return" int 4', "maximum_exchange_return", 4),
    ],
)
def test_the_rules_reach_the_mediator(text, keyword, value):
    assert getattr(read_params(params(mediator=text)).plan.rules, keyword) == value


async def test_max_initial_eval_failures():
    with pytest.raises(EvaluationError, match="first 3 evaluations"):
        await solve_file(params(mediator='"Max Initial Eval Failures" int 3'), fun=lambda x: None)


@pytest.mark.parametrize("name", ["Cache Output Precision", "Cache Output File Precision"])
async def test_cache_files(name):
    path = params(mediator=f'"Cache Output File" string "c"\n"{name}" int 9')
    first = await solve_file(path, fun=bowl)
    assert Path("c").read_text().startswith("x=[  0.000000000e+00  0.000000000e+00  ] f=")
    assert len(read_cache("c").values) == first.nfev
    again = await solve_file(params(mediator='"Cache Input File" string "c"'), fun=bowl)
    assert (again.nfev, again.fun) == (0, first.fun)


async def test_a_missing_cache_input_file_only_warns(caplog):
    result = await solve_file(params(mediator='"Cache Input File" string "absent"'), fun=bowl)
    assert (result.success, "absent" in caplog.text) == (True, True)


async def test_a_disabled_cache_writes_no_file_and_says_so(caplog):
    path = params(mediator='"Cache Output File" string "c"\n"Cache Enabled" bool false')
    result = await solve_file(path, fun=bowl)
    assert (result.cache_hits, Path("c").exists()) == (0, False)
    assert "not enabled" in caplog.text


async def test_the_solution_file_is_appended_to():
    path = params(mediator='"Solution File" string "s"\n"Solution File Precision" int 1')
    Path("s").write_text("an earlier line")
    await solve_file(path, fun=bowl)
    assert Path("s").read_text() == "an earlier line\nf=[  3.0e+00  ] x=[  1.0e+00  2.0e+00  ]\n"


def test_citizen_count():
    second = '@ "Citizen 2"\n"Type" string "gss"\n"Citizen Priority" int 5\n@@'
    for count, priorities in (1, [1]), (2, [1, 5]):
        plan = read_params(params(mediator=f'"Citizen Count" int {count}', more=second)).plan
        assert [each.citizen_priority for each in plan.citizens.values()] == priorities


def other_values(declaration, usual):
    """Candidates for a value that is allowed, and is not the default."""
    if declaration.kind is bool:
        return [not usual]
    numbers = {int: [2, 3, 50], float: [0.3, 0.003, 3.0, 1e9]}
    return [v for v in declaration.choices or numbers.get(declaration.kind, []) if v != usual]


@pytest.mark.parametrize("file_type", built_in_citizens())
def test_every_parameter_of_a_citizen_arrives(file_type, monkeypatch):
    kind = built_in_citizens()[file_type]
    monkeypatch.setattr(kind, "check", lambda self, problem: None)

    def citizen(line=""):
        path = params(citizen=f'"Type" string "{file_type}"\n{line}')
        try:
            return next(iter(read_params(path).plan.citizens.values()))
        except ValueError:
            return None

    usual = citizen()
    assert type(usual) is kind
    for each in declarations(kind):
        values = other_values(each, getattr(usual, each.keyword))
        made = ((value, citizen(f'"{each.name}" {write_literal(value)}')) for value in values)
        arrived = (getattr(one, each.keyword) == value for value, one in made if one)
        assert next(arrived, not values), each.name
