import runpy

import pytest
from scipy.optimize import LinearConstraint

from tests.citizens.runs import bowl, run
from tests.shell import ROOT

TEMPLATE = ROOT / "examples" / "random_search.py"


@pytest.mark.parametrize("workers", [1, 8])
def test_the_template_solves_a_problem_alone(workers):
    citizen = runpy.run_path(str(TEMPLATE))["RandomSearch"](radius=2)
    row = LinearConstraint([1, 1], ub=1)
    result = run(citizen, bowl(2, 1), [0, 0], constraints=row, workers=workers)
    assert result.success
    assert result.x == pytest.approx([1, 0], abs=1e-3)


def test_the_template_is_short_and_runs(capsys):
    runpy.run_path(str(TEMPLATE), run_name="__main__")
    assert "success: True" in capsys.readouterr().out
    assert len(TEMPLATE.read_text(encoding="utf-8").splitlines()) < 40
