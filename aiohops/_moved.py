"""Keeps the module names of release 0.1.0 importable, for its pickles and its users' imports."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGES = {"aiohops.doors": "aiohops.api", "aiohops.town": "aiohops.engine"}
# Those that defined a public name. A pickle refers to a class or function by that module.
_MODULES = {
    "aiohops.doors.ask_tell",
    "aiohops.doors.from_file",
    "aiohops.doors.history_file",
    "aiohops.doors.result",
    "aiohops.doors.scipy_method",
    "aiohops.doors.solve",
    "aiohops.doors.sync",
    "aiohops.town.evaluator",
    "aiohops.town.history",
    "aiohops.town.observer",
    "aiohops.town.port",
    "aiohops.town.stopping",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`. It imports nothing until an old name is used."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in _PACKAGES and name not in _MODULES:
            return None
        # Inheriting from importlib.abc.Loader would slow down every start, by importing it.
        return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """An import returns what it finds in `sys.modules` afterwards: here, the moved module."""
        if module.__name__ in _MODULES:
            package, _, name = module.__name__.rpartition(".")
            sys.modules[module.__name__] = import_module(f"{_PACKAGES[package]}.{name}")


def install() -> None:
    # First in line, so that files left behind by an older install cannot answer instead.
    sys.meta_path.insert(0, MovedModules())
