"""Takes AMPL's text .nl files apart, for casadi to compute.

casadi stumbles over comments, adds several objectives together, and reads a file that was cut
short as a smaller model. So it is handed only checked text, with one objective at a time.
"""

import re
from typing import NamedTuple

from aiohops.formats.text import FormatError, decode

_HEADER_LINES = 10
_SEGMENT = re.compile(r"^(?=[CFGJLOSVbdkrx])", re.MULTILINE)


class Outline(NamedTuple):
    n: int
    nonlinear: int
    """How many constraints are nonlinear. The format puts them first."""
    maximize: list[bool]
    """For each objective."""
    models: list[str]
    """The model with each of its objectives alone; one model if it has none."""


def outline(data: bytes) -> Outline:
    text = decode(data).lstrip()
    if re.match(r"b\d", text):
        raise FormatError("this .nl file is binary; write it as text (in AMPL: write gmodel;)")
    lines = list(filter(None, (line.partition("#")[0].strip() for line in text.split("\n"))))
    try:
        if not re.match(r"g\d", text):
            raise ValueError
        sizes = [[int(word) for word in line.split()] for line in lines[1:_HEADER_LINES]]
        (n, rows, objectives, *_), (nonlinear, *_) = sizes[:2]
        (in_rows, in_objectives), by_kind = sizes[6], sizes[3] + sizes[5]
        # casadi counts up to these, and never ends if they are absurd.
        if len(by_kind) != 8 or not all(0 <= count <= n for count in by_kind):
            raise ValueError
        segments = _SEGMENT.split("\n".join([*lines[_HEADER_LINES:], ""]))[1:]
        maximize = [int(each.split()[1]) == 1 for each in segments if each[0] == "O"]
    except (ValueError, IndexError):
        raise FormatError("this is not an AMPL .nl file") from None

    def length(letter: str) -> int:
        return sum(each.count("\n") - 1 for each in segments if each[0] == letter)

    bodies = {each.split()[0] for each in segments if each[0] == "C"}
    whole = bodies == {f"C{row}" for row in range(len(bodies))} and len(bodies) == rows
    found = (len(maximize), length("b"), length("r"), length("J"), length("G"))
    if not whole or found != (objectives, n, rows, in_rows, in_objectives):
        raise FormatError("the .nl file holds less or more than its header announces")
    if any(each[0] in "FL" for each in segments):
        raise FormatError("models with imported functions or logical constraints cannot be read")
    header = "\n".join([*lines[:_HEADER_LINES], ""])
    models = [
        header + "".join(each for each in segments if _belongs(each, objective))
        for objective in range(max(1, objectives))
    ]
    return Outline(n, nonlinear, maximize, models)


def _belongs(segment: str, objective: int) -> bool:
    """Suffixes and dual values are hints for other solvers."""
    if segment[0] in "OG":
        return segment[1:].split()[0] == str(objective)
    return segment[0] not in "Sd"
