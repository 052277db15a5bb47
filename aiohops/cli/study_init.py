"""`aiohops init --deck FILE --command LINE`: a study file for a simulator that the user has."""

import os
import re
import shlex
from argparse import Namespace
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from aiohops.api.study_file.inputs import TEMPLATE_SUFFIX, place_of
from aiohops.engine.history import is_column
from aiohops.evaluators.simulation.inputs import PROVIDED
from aiohops.formats.inputs.assignments import Assignment, assignments
from aiohops.formats.inputs.decks import decode_exactly
from aiohops.formats.inputs.expressions import is_name
from aiohops.formats.inputs.placeholders import DELIMITERS, MarkedText
from aiohops.formats.inputs.shell_syntax import ShellSyntax, split_flag
from aiohops.formats.toml import written_key, written_string
from aiohops.problem.spelling import suggest_variable

# Without --vary, a deck that names more numbers than this is not searched as a whole.
_MOST_VARIABLES = 12
# Times n + 1, this many evaluations let most searches converge.
_BUDGET = 100
UNSET_RANGE = "{ low = 0, high = 1 }  # set this range"
_LOG = re.compile(r"(?:(?<![2>])>>?\s*|(?:\s-o|\s--output|\s-log|\btee)[\s=]+)([\w.][\w./-]*)")
_INCLUDE = re.compile(
    r"""^\W*(?:include|inc|lib|import|read_\w+)\b\W*?([\w./-]+\.\w+)""", re.I | re.M
)


class _UserDeck(NamedTuple):
    name: str
    text: str
    encoding: str


def init_study(arguments: Namespace) -> int:
    folder, command = arguments.folder, arguments.line
    if command is None:
        raise ValueError('name the command too, as you would type it: --command "sim deck.in"')
    paths = {_seen_from(folder, path): path for path in arguments.deck}
    decks = [_UserDeck(name, *decode_exactly(path.read_bytes())) for name, path in paths.items()]
    delimiters, marked = _placeholders([command, *(deck.text for deck in decks)])
    varied = _chosen(decks, arguments.vary, delimiters) if arguments.vary or not marked else {}
    if not (marked or varied):
        advice = f"write {' name '.join(delimiters)} in place of each number to vary, and try again"
        raise ValueError(f"found no placeholder, and no name = number; {advice}")
    ranges = dict.fromkeys(marked, UNSET_RANGE)
    ranges |= {name: _range(assignment) for name, assignment in varied.items()}
    templates = dict(_template(deck, varied, delimiters) for deck in decks)
    copies = _needed(folder, command, decks)
    command = _in_work_folder(command, _places(paths))
    lines = _study(ranges, command, [*templates], copies, delimiters)
    files = {folder / "study.toml": "\n".join([*lines, ""]).encode(errors="replace")}
    files |= {folder / name: data for name, data in templates.items() if data}
    _write(files, folder)
    print(f"Wrote {' and '.join(map(str, files))}.")
    print(f"It varies {', '.join(ranges)}.", end=" ")
    print(f"To vary another number, write {' name '.join(delimiters)} in its place.")
    for name in (name for name, data in templates.items() if data):
        print(f"From now on, make changes to the deck in {name}.")
    if whole := ", ".join(name for name, each in varied.items() if each.whole):
        print(f"It takes {whole} as real, so 2 is written as 2.0. Add integer = true if need be.")
    print("In study.toml, set the range of each variable and name the outputs. Next:\n")
    if not folder.samefile("."):
        print(f"  cd {shlex.quote(str(folder))}")
    print("  aiohops check study.toml\n  aiohops study.toml")
    return 0


def _placeholders(texts: list[str]) -> tuple[tuple[str, str], list[str]]:
    """The delimiters that suit the texts, and the variables that they have already."""
    found = [MarkedText(text, DELIMITERS, None) for text in texts]
    delimiters = DELIMITERS
    if any(each.mistakes and not each.placeholders for each in found):  # braces of its own
        delimiters = ("<<", ">>")
        found = [MarkedText(text, delimiters, None) for text in texts]
    names = (name for each in found for p in each.placeholders for name in p.expression.names)
    return delimiters, [name for name in names if name not in (*PROVIDED, "pi")]


def _seen_from(folder: Path, path: Path) -> str:
    return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())


def _places(decks: dict[str, Path]) -> dict[Path, str]:
    """Where each deck's filled-in copy will be, given its name in the study file."""
    taken: dict[str, Path] = {}
    for name, path in decks.items():
        place = place_of(name).removesuffix(TEMPLATE_SUFFIX)
        if (other := taken.setdefault(place, path)) != path:
            advice = "start the study in a folder that holds both"
            raise ValueError(f"{other} and {path} would both be {place} in a work folder; {advice}")
    return {path.resolve(): place for place, path in taken.items()}


def _in_work_folder(command: str, places: dict[Path, str]) -> str:
    """The command, made to read the filled-in decks and to write its logs where it runs."""
    syntax = ShellSyntax(command)
    places = places | {Path(name).resolve(): Path(name).name for name in syntax.shared_results}
    for word in sorted([*chain(*syntax.commands), *syntax.redirected], reverse=True):
        flag, name = split_flag(word.text or "")
        if (place := places.get(Path(name).resolve())) and place != os.path.normpath(name):
            written = shlex.quote(flag + place)
            command = command[: word.start] + written + command[word.end :]
    return command


def _chosen(
    decks: list[_UserDeck], wanted: list[str], marks: tuple[str, str]
) -> dict[str, Assignment]:
    """A name that is given several values, as each material's density is, is no one variable."""
    found: dict[str, list[Assignment]] = {}
    for each in (each for deck in decks for each in assignments(deck.text)):
        if is_name(each.name) and each.name not in PROVIDED and not is_column(each.name):
            found.setdefault(each.name, []).append(each)
    single = {name: same[0] for name, same in found.items() if len({a.value for a in same}) == 1}
    for name in wanted:
        by_hand = f"write {marks[0]} {name} {marks[1]} in place of the number to vary"
        if name not in found:
            advice = suggest_variable(name, single) if single else f"; {by_hand}"
            raise ValueError(f"--vary {name}: no deck has {name} = number{advice}")
        if name not in single:
            raise ValueError(f"--vary {name}: it is given several values; {by_hand}")
    if not wanted and len(single) > _MOST_VARIABLES:
        names = ", ".join([*single][: 4 * _MOST_VARIABLES])
        raise ValueError(f"the deck names {len(single)} numbers; choose with --vary from {names}")
    return {name: single[name] for name in wanted or single}


def _template(
    deck: _UserDeck, varied: dict[str, Assignment], marks: tuple[str, str]
) -> tuple[str, bytes | None]:
    """Its name, and what to write if the deck will not do as it is. That is never changed."""
    text = deck.text
    for each in reversed([*assignments(text)]):
        if each.name in varied:
            text = f"{text[: each.start]}{marks[0]} {each.name} {marks[1]}{text[each.end :]}"
    if text == deck.text:
        return deck.name, None
    return place_of(deck.name) + TEMPLATE_SUFFIX, text.encode(deck.encoding)


def _range(assignment: Assignment) -> str:
    """From half to twice what the deck has."""
    value = assignment.value
    low, high = sorted([value / 2, value * 2]) if value else (-1, 1)
    remark = "  # add integer = true if it must be whole" * assignment.whole
    return f"{{ low = {low:.12g}, high = {high:.12g}, start = {value!r} }}{remark}"


def _needed(folder: Path, command: str, decks: list[_UserDeck]) -> list[str]:
    """The other files that the command or a deck names, as far as they are there."""
    syntax = ShellSyntax(command)
    words = [w.text for words in syntax.commands for w in words[1:]]
    words += [w.text for w in syntax.redirected if command[: w.start].rstrip().endswith("<")]
    words += [first.text for first, *_ in syntax.commands if "/" in (first.text or "")]
    names = [
        *filter(None, words),
        *(name for deck in decks for name in _INCLUDE.findall(deck.text)),
    ]
    written = _LOG.findall(command)
    paths = [Path(name) for name in names if name not in written and not os.path.isabs(name)]
    found = {_seen_from(folder, path): path for path in paths}
    holding = {str(parent) for deck in decks for parent in Path(deck.name).parents[:-1]}
    needed = (n for n, path in found.items() if path.is_file() or (n in holding and ".." not in n))
    return [name for name in needed if all(name != deck.name for deck in decks)]


def _study(
    ranges: dict[str, str],
    command: str,
    templates: list[str],
    copies: list[str],
    delimiters: tuple[str, str],
) -> Iterator[str]:
    def listed(names: list[str] | tuple[str, ...]) -> str:
        return f"[{', '.join(map(written_string, names))}]"

    yield "[variables]  # the ranges are guesses; { value = 12 } holds one fixed"
    yield from (f"{written_key(name)} = {text}" for name, text in ranges.items())
    yield f"\n[simulation]\ncommand = {written_string(command)}\ntemplates = {listed(templates)}"
    yield f"copy = {listed(copies)}  # the other files and folders that the command reads"
    if delimiters != DELIMITERS:
        yield f"delimiters = {listed(delimiters)}"
    logs = _LOG.findall(command)
    file = f"file = {written_string(logs[-1])}, " if logs else ""
    yield "\n[outputs]  # name the text before each number; `aiohops check` lists what there is"
    yield f'result = {{ {file}after = "result =", goal = "minimize" }}'
    yield f'# stress = {{ {file}after = "stress =", at_most = 250 }}'
    yield "\n[run]\nworkers = 1  # evaluations at once"
    yield f"max_evals = {_BUDGET * (len(ranges) + 1)}"


def _write(files: dict[Path, bytes], folder: Path) -> None:
    for path in files:
        if os.path.lexists(path):
            raise ValueError(f"{path} exists; move it, or name another folder: aiohops init FOLDER")
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        with path.open("xb") as file:
            file.write(data)
