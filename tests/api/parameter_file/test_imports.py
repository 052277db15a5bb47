import sys
from pathlib import Path

import pytest

from aiohops import solve_file
from tests.parameter_files import ONCE, linked, params

VISITOR = """
from aiohops.citizens import Citizen, option

class Visitor(Citizen):
    place: list[float] = option(meaning="Where to go.")
    factor: float = option(1.0, above=0)

    async def run(self, port):
        await port.evaluate([self.factor * each for each in self.place])
"""
SETTINGS = '\n"Place" vector 2 1 2\n"Factor" int 3'


@pytest.mark.parametrize("folder", [".", "mes études"])
async def test_a_citizen_of_ones_own_here_or_beside_the_file(folder):
    path = params(citizen=f'"Type" string "own:Visitor"{SETTINGS}', path="mes études/p.txt")
    Path(folder, "own.py").write_text(VISITOR)
    before = [*sys.path]
    assert (await solve_file(path)).x.tolist() == [3, 6]
    assert sys.path == before


async def test_a_citizen_from_an_entry_point(monkeypatch):
    Path("site/visitor-1.dist-info").mkdir(parents=True)
    Path("site/visitor-1.dist-info/METADATA").write_text("Name: visitor\nVersion: 1\n")
    Path("site/visitor-1.dist-info/entry_points.txt").write_text(
        "[aiohops.citizens]\nTourist = installed_visitor:Visitor\n"
    )
    Path("site/installed_visitor.py").write_text(VISITOR)
    monkeypatch.syspath_prepend(Path("site").absolute())
    result = await solve_file(params(citizen=f'"Type" string "Tourist"{SETTINGS}'))
    assert result.x.tolist() == [3, 6]


async def test_two_studies_each_get_their_own_module():
    one = linked("def f(x): return 1", path="one/p.txt")
    two = linked("async def f(x): return 2", path="two/p.txt")
    assert [(await solve_file(path, max_evals=1)).fun for path in (one, two, one)] == [1, 2, 1]


async def test_a_linked_function_need_not_declare_its_counts():
    source = "from aiohops import Values\ndef f(x): return Values(1, ineq=[2, 3])"
    result = await solve_file(linked(source, citizen=ONCE), max_evals=1)
    assert result.ineq.tolist() == [2, 3]


async def test_a_module_that_fails_to_load_is_a_mistake_in_the_file():
    with pytest.raises(ValueError, match=r"params\.txt:\d+: .*ZeroDivisionError"):
        await solve_file(linked("1 / 0"))
