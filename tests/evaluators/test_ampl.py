import math
from pathlib import Path

import pyomo.environ as pyo
import pytest

from aiohops import solve_file
from tests.parameter_files import params, read_params

AMPL = '"Evaluator Type" string "AMPL Call"\n"Model File" string "m.nl"'


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4), initialize=1)
    model.y = pyo.Var(bounds=(-3, None), initialize=2)
    return model


def written(model, problem="", citizen="tests.parameter_files:Once", labels=False):
    model.write("study/m.nl", io_options={"symbolic_solver_labels": labels})
    citizen = f'"Type" string "{citizen}"'
    return params(problem, evaluator=AMPL, citizen=citizen, path="study/p.txt", n=None)


@pytest.mark.parametrize("labels", [False, True])
async def test_everything_comes_from_the_model(model, labels):
    model.k = pyo.Var(within=pyo.Integers, bounds=(0, 5), initialize=3)
    model.gain = pyo.Objective(expr=model.x * model.y + model.k + 7, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(0.5, abs(model.x) * model.y, 6))
    model.curve = pyo.Constraint(expr=pyo.exp(model.x) + model.y == 1)
    model.budget = pyo.Constraint(expr=model.x + 2 * model.k + 3 <= 11)
    path = written(model, labels=labels)
    problem = read_params(path).plan.problem
    region = problem.region
    assert (problem.kinds, problem.maximize, problem.start.tolist()) == ("CCI", True, [1, 2, 3])
    assert (region.lower.tolist(), region.upper.tolist()) == ([0, -3, 0], [4, math.inf, 5])
    assert (region.matrix.tolist(), region.row_upper.tolist()) == ([[1, 0, 2]], [8])
    result = await solve_file(path)
    assert (result.fun, result.ineq.tolist()) == (12, [1.5, 4])
    assert result.eq == pytest.approx([math.e + 1])


async def test_a_model_is_solved_within_the_bounds_of_the_file(model):
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2 + (model.y - 3) ** 2)
    model.line = pyo.Constraint(expr=model.x + model.y <= 4)
    result = await solve_file(written(model, '"Upper Bounds" vector 2 1.5 9', "GSS"))
    assert result.x == pytest.approx([1.5, 2.5], abs=0.02)


@pytest.mark.parametrize(("sense", "count"), [(pyo.minimize, 2), (pyo.maximize, 2), (None, 0)])
async def test_several_objectives_or_none(model, sense, count):
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 9)
    if count:
        model.first = pyo.Objective(expr=model.x**2 + 5 * model.y, sense=sense)
        model.second = pyo.Objective(expr=3 * model.x, sense=sense)
    result = await solve_file(written(model))
    assert (result.best.values.f, result.best.values.ineq) == ((11, 3)[:count], (4,))


async def test_a_point_outside_the_domain_is_a_failed_point(model):
    model.cost = pyo.Objective(expr=model.x**2 + pyo.sqrt(model.y - 3))
    assert not (await solve_file(written(model))).history[0].ok


def test_a_file_that_disagrees_with_its_model(model):
    model.cost = pyo.Objective(expr=model.x * model.y)
    with pytest.raises(ValueError, match='"Number Unknowns" must be 2, as in the model'):
        read_params(written(model, '"Number Unknowns" int 3'))


def test_a_model_that_is_cut_short_or_is_none(model):
    model.cost = pyo.Objective(expr=model.x * model.y + model.y)
    model.line = pyo.Constraint(expr=model.x + model.y <= 4)
    path = written(model)
    lines = Path("study/m.nl").read_text().splitlines(keepends=True)
    cut_short = ["".join(lines[:cut]) for cut in range(len(lines))]
    absurd = "".join([*lines[:6], "0 999999999 0 0 0\n", *lines[7:]])
    for text in *cut_short, absurd, "b3 1 1 0", "var x;":
        Path("study/m.nl").write_text(text)
        with pytest.raises(ValueError, match=r'p\.txt:\d+: "Model File" "m.nl" cannot be used.*\Z'):
            read_params(path)
