"""A class's name is enough to find it."""

import ast
from collections import defaultdict

from tests.shell import ROOT


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for path in ROOT.glob("aiohops/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert "Mediator" in homes
    assert {name: places for name, places in homes.items() if len(places) > 1} == {}
