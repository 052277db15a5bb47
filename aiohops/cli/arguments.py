"""The commands and their flags."""

import math
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from aiohops import __version__
from aiohops.problem.spelling import did_you_mean

_EPILOG = """\
other commands:
  aiohops init         start a study from your deck and command, or write an example
  aiohops check FILE   report every mistake in a file, and try one evaluation
  aiohops status FILE  show how a study stands, also while it runs
  aiohops plot FILE    draw a study, a journal, a cache file or a saved history

exit status: 0 with a best point; 1 without one, or if the run or its saving broke off; 2 for
bad input; 128 plus a signal's number, as 130 after Ctrl-C, once the best point so far is saved.
"""


def parse_arguments(argv: Sequence[str] | None, defaults: Mapping[str, object]) -> Namespace:
    """The flags, with the module that performs them as `command`."""
    words = list(sys.argv[1:] if argv is None else argv)
    others = {"init": _init, "check": _check, "status": _status, "plot": _plot}
    if len(words) > 1 and not (words[0] in others or words[0].startswith("-")):
        may_be_file = "." in words[0] or os.path.exists(words[0])
        if words[0] == "run" and (os.path.isfile(words[1]) or not os.path.isfile("run")):
            del words[0]
        elif not may_be_file and (advice := did_you_mean(words[0], ["run", *others])):
            _run().error(f"there is no command or file {words[0]!r}{advice}")
    command = words.pop(0) if words and words[0] in others else "run"
    if command == "status" and len(words) == 2 and words[0] == "--csv":
        words.reverse()  # the one file is the study
    parser = others.get(command, _run)()
    parser.set_defaults(command=command, **defaults)
    return parser.parse_args(words)


def _run() -> ArgumentParser:
    parser = ArgumentParser(
        "aiohops",
        description="Run a study file (.toml), or solve the problem in a HOPSPACK parameter file.\n"
        "A flag takes the place of what the file says.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
    )
    _add_file(parser)
    add = parser.add_argument
    add("--workers", type=_whole(1), metavar="N", help="evaluations at once")
    add("--seed", type=_whole(0), metavar="N", help="seed of every random choice")
    add("--mpi", action="store_true", help="evaluate on the other ranks that mpiexec started")
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--journal", type=Path, metavar="FILE", help="record the study here, and carry it on")
    again = parser.add_mutually_exclusive_group().add_argument
    again("--fresh", action="store_true", help="set a study's record aside, and begin again")
    again("--force", action="store_true", help="carry a study on, although it has changed")
    add("--history", type=Path, metavar="FILE", help="save every evaluation, for `aiohops plot`")
    add("--version", action="version", version=f"aiohops {__version__}")
    return parser


def _check() -> ArgumentParser:
    description = "Report every mistake in a file, then evaluate the start once."
    parser = ArgumentParser("aiohops check", description=description)
    _add_file(parser)
    return parser


def _add_file(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a study file or a parameter file")
    add("--auto", action="store_true", help="use the default team, not the file's citizens")
    add("--cache", type=Path, metavar="FILE", help="a cache file to read, and append to")
    add(
        "--max-evals",
        type=_whole(0),
        metavar="N",
        help="evaluations at most, in this run or the journal's study",
    )
    add("--max-time", type=_seconds, metavar="SECONDS", help="end the run after this long")
    add("--eval-timeout", type=_seconds, metavar="SECONDS", help="time limit of one evaluation")


def _init() -> ArgumentParser:
    description = (
        "With --command, write study.toml for your simulator. "
        "Without, write params.txt and evaluate.py, which run as they are."
    )
    parser = ArgumentParser("aiohops init", description=description)
    add = parser.add_argument
    add("folder", type=Path, nargs="?", default=Path(), metavar="FOLDER", help="by default, here")
    add("--command", dest="line", metavar="LINE", help="how you run the simulator, in quotes")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    add("--deck", "--template", type=Path, metavar="FILE", help="its input files", **several)
    add("--vary", metavar="NAME", help="the numbers to vary, if the deck has name = 1", **several)
    return parser


def _status() -> ArgumentParser:
    parser = ArgumentParser("aiohops status", description="Show how a study stands.")
    add = parser.add_argument
    add("file", type=Path, metavar="STUDY_OR_JOURNAL", help="a study file, or a journal")
    add("--json", action="store_true", help="print JSON instead")
    add(
        "--csv",
        type=Path,
        nargs="?",
        const=Path("-"),
        metavar="FILE",
        help="write every evaluation for a spreadsheet; without FILE, to standard output",
    )
    return parser


def _plot() -> ArgumentParser:
    parser = ArgumentParser("aiohops plot", description="Draw how a run went.")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a study file, journal, cache file or history")
    add("-o", "--output", type=Path, metavar="IMAGE", help=".png, .svg or .pdf; else FILE as .png")
    add("--maximize", action="store_true", help="higher is better; a cache file does not say")
    return parser


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"must be a whole number, {least} or more, not {text!r}")
        return int(text)

    return read


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a number of seconds above 0, not {text!r}")
