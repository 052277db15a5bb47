"""Imports run one way."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.shell import ROOT

# Beyond itself, what each folder may import.
ALLOWED = {
    "problem": [],
    "town": ["problem"],
    "citizens": ["problem", "town.port"],
    "formats": ["problem"],
    "evaluators": ["problem", "formats", "town.evaluator", "town.threads", "town.worker"],
    "doors": ["problem", "town", "citizens", "formats", "evaluators"],
    "cli": ["problem", "town", "citizens", "formats", "evaluators", "doors", "__version__"],
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("aiohops/**/*.py")
    if "templates" not in path.parts
}


def imported(path):
    """The names in the package that a module imports, inside its functions too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name for name in names if name.partition(".")[0] == "aiohops"}


@pytest.mark.parametrize("folder", sorted({m.split(".")[1] for m in MODULES if m.count(".") > 1}))
def test_a_folder_imports_only_what_lies_below_it(folder):
    allowed = tuple(f"aiohops.{name}." for name in [folder, *ALLOWED[folder]])
    breaches = [
        f"{module} imports {name}"
        for module, path in MODULES.items()
        if f"{module}.".startswith(allowed[0])
        for name in imported(path)
        if not f"{name}.".startswith(allowed)
    ]
    assert breaches == []


def test_no_modules_import_each_other():
    graph = {
        module: {name if name in MODULES else name.rpartition(".")[0] for name in imported(path)}
        for module, path in MODULES.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
