"""Finds the Python objects that a parameter file names."""

import importlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path

from aiohops import citizens
from aiohops.engine.evaluator import describe
from aiohops.engine.port import Citizen
from aiohops.formats.findings import suggestion
from aiohops.formats.text import quoted
from aiohops.problem.spelling import folded

_GROUP = "aiohops.citizens"


def built_in_citizens() -> dict[str, type[Citizen]]:
    exported = (getattr(citizens, name) for name in citizens.__all__)
    return {each.file_type: each for each in exported if getattr(each, "file_type", "")}


def find_citizen(name: str, folder: Path) -> type[Citizen]:
    """The class that a "Type" stands for, or a `LookupError` that says why there is none."""
    built_in = built_in_citizens()
    for file_type, kind in built_in.items():
        if folded(name) in (folded(file_type), folded(kind.__name__)):
            return kind
    if ":" not in name:
        installed = {point.name: point.value for point in entry_points(group=_GROUP)}
        target = next((installed[each] for each in installed if folded(each) == folded(name)), None)
        if target is None:
            types = [*built_in, *installed]
            advice = f'; use one of {", ".join(types)} or "package.module:Class"'
            raise LookupError(
                f"names no citizen: {quoted(name)}{suggestion(name, types) or advice}"
            )
        name = target
    found = find_object(name, folder)
    if not (isinstance(found, type) and issubclass(found, Citizen)):
        raise LookupError(f"must name a subclass of aiohops.citizens.Citizen, not {quoted(name)}")
    if inspect.isabstract(found):
        raise LookupError(f"names {quoted(name)}, which lacks `async def run(self, port)`")
    return found


def split_reference(reference: str) -> tuple[str, str]:
    """The module and the name in "package.module:name". People also write "module.py:name"."""
    module, _, attribute = (part.strip() for part in reference.partition(":"))
    return module.removesuffix(".py"), attribute


def find_object(reference: str, folder: Path) -> object:
    """Import "package.module:name" from `folder`, the current directory or the usual places."""
    module, attribute = split_reference(reference)
    try:
        with _importing(module.partition(".")[0], [str(folder.absolute()), str(Path.cwd())]):
            return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except (Exception, SystemExit) as error:  # importing runs the user's code
        complaint = f"names {quoted(reference)}, which cannot be loaded: {describe(error)}"
        raise LookupError(complaint) from error


@contextmanager
def _importing(package: str, folders: list[str]) -> Iterator[None]:
    """Put the folders first, and set aside a module of the same name that came from elsewhere.

    Two studies may each have a sim.py, and the second must not get the function of the first.
    """
    importlib.invalidate_caches()
    here = PathFinder.find_spec(package, folders)
    loaded = getattr(sys.modules.get(package), "__file__", None)
    aside = {}
    if here and here.origin and loaded and Path(loaded).resolve() != Path(here.origin).resolve():
        aside = {name: sys.modules.pop(name) for name in _family(package)}
    sys.path[:0] = folders
    try:
        yield
    finally:
        for folder in folders:
            sys.path.remove(folder)
        for name in _family(package) if aside else ():
            del sys.modules[name]
        sys.modules.update(aside)


def _family(package: str) -> list[str]:
    return [name for name in list(sys.modules) if name.partition(".")[0] == package]
