"""The files that [simulation] names: templates, copies and links."""

import glob
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path, PurePath

from aiohops.api.study_file.tables import SimulationTable
from aiohops.evaluators.simulation.inputs import Inputs, SourceFile, Template
from aiohops.evaluators.simulation.work_folders import STDERR, STDOUT
from aiohops.formats.findings import suggestion
from aiohops.formats.inputs.decks import Deck
from aiohops.formats.text import quoted
from aiohops.formats.toml import TomlTable

TEMPLATE_SUFFIX = ".template"
"""Dropped in the work folder, so that a template can lie beside the deck that it was made from."""
# Seconds. Copying a study, or checking it out, dates its files about this far apart at most.
_SAVED_TOGETHER = 10.0


class InputReader:
    """Finds each file, and its place in the work folder.

    Args:
        results: The files that outputs are read from.
        is_record: Whether a path is one that the study itself writes.
    """

    def __init__(
        self,
        table: TomlTable,
        beside: Path,
        results: Collection[str],
        is_record: Callable[[Path], bool],
    ) -> None:
        self._table, self._beside, self._results, self._is_record = (
            table,
            beside,
            results,
            is_record,
        )
        self._inputs = Inputs()
        self._names: dict[str, str] = {STDOUT: "standard output", STDERR: "standard error"}
        """What each place in the work folder is taken by."""

    def read(self, written: SimulationTable, known: Collection[str]) -> Inputs:
        for key in "templates", "link", "copy":
            for name, path, place in self._entries(key, getattr(written, key)):
                try:
                    if key == "templates":
                        self._add_template(name, path, place, written, known)
                    elif key == "copy":
                        self._add_copy(name, path, place, ())
                    elif self._claim(key, name, place):
                        self._inputs.links[place] = path
                except OSError as error:
                    what = quoted(os.path.relpath(error.filename or path, self._beside), 200)
                    self._table.error(key, f"has {what}, which cannot be read: {error.strerror}")
        self._check_links()
        return self._inputs

    def _entries(self, key: str, names: Collection[str]) -> Iterator[tuple[str, Path, str]]:
        for written in dict.fromkeys(names):
            name = os.path.expanduser(written) if "\0" not in written else ""
            found = [name] if name and os.path.exists(self._beside / name) else []
            if name and not found:
                matches = sorted(glob.glob(name, root_dir=self._beside))
                found = [each for each in matches if not self._is_record(self._beside / each)]
            if not found:
                advice = missing_advice(self._beside, name)
                self._table.error(key, f"has {quoted(written, 200)}, which does not exist{advice}")
            for each in map(os.path.normpath, found):
                yield each, self._beside / each, place_of(each, self._beside)

    def _claim(self, key: str, name: str, place: str) -> bool:
        """Return whether the place was free."""
        if place == os.curdir:
            self._table.error(key, "cannot have the study's own folder; name the files in it")
        elif (other := self._names.get(place)) not in (None, name):
            both = f"{quoted(name, 200)}, but {other} is {place} in the work folder too"
            self._table.error(key, f"has {both}")
        elif other is None:
            self._names[place] = name
            self._inputs.folders.update(map(str, PurePath(place).parents[:-1]))
            return True
        return False

    def _add_template(
        self, name: str, path: Path, place: str, written: SimulationTable, known: Collection[str]
    ) -> None:
        table, place = self._table, place.removesuffix(TEMPLATE_SUFFIX) or place
        if not path.is_file():
            advice = "list it under copy, and its files that have placeholders here"
            table.error("templates", f"has {quoted(name, 200)}, which is no file; {advice}")
            return
        deck = Deck(path.read_bytes(), written.delimiters, known)
        if self._claim("templates", name, place):
            self._inputs.templates[place] = Template(SourceFile.found(name, path), deck)
        if _is_newer(original := path.with_name(os.path.basename(place)), path):
            advice = f"only changes to {name} reach the simulator"
            table.warn("templates", f"has {name}, but {original.name} is newer; {advice}")
        for mistake in deck.marked.mistakes:
            is_deck_text = "is no formula" in mistake.complaint
            advice = (
                '; if that is the deck\'s own text, set delimiters = ["<<", ">>"]' * is_deck_text
            )
            table.error("templates", f"has {name}:{mistake.line}: {mistake.complaint}{advice}")
        for line, text in () if deck.marked.mistakes else deck.marked.near_misses(known):
            advice = "a placeholder is on one line, and has no braces inside"
            table.warn("templates", f"has {name}:{line}: {quoted(text)} is left as it is; {advice}")

    def _add_copy(self, name: str, path: Path, place: str, above: tuple[str, ...]) -> None:
        """Links are followed, so that no run writes through one to the user's file."""
        inputs = self._inputs
        if place in inputs.templates or place in inputs.links:
            return
        if path.is_dir():
            if (real := os.path.realpath(path)) in above:
                raise OSError(0, "It is a link to a folder that it lies in", path)
            inputs.folders.update(map(str, [PurePath(place), *PurePath(place).parents][:-1]))
            for child in sorted(os.listdir(path)):
                if not (self._is_record(path / child) or child == "__pycache__"):
                    names = (os.path.normpath(os.path.join(each, child)) for each in (name, place))
                    self._add_copy(next(names), path / child, next(names), (*above, real))
        elif place in self._results or (above and place in (STDOUT, STDERR)):
            inputs.left_out.add(place)
        elif not place.endswith(TEMPLATE_SUFFIX) or name not in self._names.values():
            source = SourceFile.found(name, path)
            if not (path.is_file() and os.access(path, os.R_OK)):
                raise OSError(0, "It is no ordinary file, or permission is denied", path)
            if self._claim("copy", name, place):
                inputs.copies[place] = source

    def _check_links(self) -> None:
        """What lies below a link is the user's own file, and the same for every evaluation."""
        inputs = self._inputs
        for link in inputs.links:
            below = [place for place in (*self._names, *self._results) if _is_in(place, link)]
            for place in [*below, *[link] * (link in self._results)][:1]:
                complaint = f"has {quoted(link, 200)}, so all evaluations would share {place}"
                self._table.error("link", f"{complaint}; list it under copy instead")


def place_of(name: str, beside: Path = Path()) -> str:
    """A path keeps its folders in the work folder. One that leads elsewhere keeps its last name."""
    is_outside = os.path.isabs(name) or PurePath(name).parts[:1] == (os.pardir,)
    return os.path.basename(os.path.abspath(beside / name)) if is_outside else name


def _is_newer(one: Path, other: Path) -> bool:
    return one.is_file() and one.stat().st_mtime > other.stat().st_mtime + _SAVED_TOGETHER


def _is_in(place: str, folder: str) -> bool:
    return place.startswith(folder + os.sep)


def missing_advice(beside: Path, name: str) -> str:
    """The end of a complaint about a file that is not there."""
    if "\\" in name or not name.isprintable():
        return "; write paths with /"
    folder = (beside / name).parent
    neighbours = os.listdir(folder) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []
    return suggestion(os.path.basename(name), neighbours) or f" in {folder}"
