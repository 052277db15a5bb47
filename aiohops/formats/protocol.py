"""The two files through which a program is asked for a point's values (manual, section 5.1)."""

import math
import re
from collections import deque
from typing import Literal, TypeAlias

from aiohops.formats.text import FormatError, decode, quoted, read_number, uncommented, write_number
from aiohops.problem.arrays import Vector
from aiohops.problem.values import Counts, Values, unchecked

RequestType: TypeAlias = Literal["F", "C", "FC"]

MAX_OUTPUT = 2**22
"""Bytes in an output file, which is room for 150,000 values. Read one more, to show an excess."""

_MAX_MESSAGE = 500
# What most programs write. It needs none of the care that other outputs do.
_ONE_VALUE = re.compile(rb" *+1\r?\n *+(-?\d++(?:\.\d*+)?(?:[eE][-+]?\d++)?)[ \r\n]*+")
_KINDS = ("objective", "equality", "inequality")


def request_for(counts: Counts) -> RequestType:
    """The request for all of a problem's values."""
    return "FC" if counts.eq or counts.ineq else "F"


def input_text(x: Vector, request: RequestType, precision: int) -> str:
    numbers = [write_number(number, precision).lstrip() for number in x.tolist()]
    return "\n".join([request, str(len(x)), *numbers, ""])


def read_output(data: bytes, request: RequestType, counts: Counts | None) -> Values | str:
    """The values in an output file, with NaN for DNE, or the program's own error message.

    Both are facts about the point. Anything else is rubbish, and raises `FormatError`.
    """
    if len(data) > MAX_OUTPUT:
        raise FormatError(f"the output is larger than the limit of {MAX_OUTPUT >> 20} MiB")
    if request == "F" and counts == (1, 0, 0) and (usual := _ONE_VALUE.fullmatch(data)):
        return unchecked((float(usual[1]),), (), ())
    text = decode(data)
    if not text.strip():
        raise FormatError("the output is empty")
    lines = [line.split() for line in uncommented(text).split("\n")]
    first = next(filter(None, lines), None)
    if first is None or _is_message(first):
        return _message(text)
    words = _Words(lines)
    found: list[tuple[float, ...]] = [(), (), ()]
    for index in range(request == "C", 3):
        if index and not words.number_follows():
            if index == 1 and request != "C" and _needs_no_constraints(found[0], counts):
                break
            if index == 2 and request == "F" and not found[1]:
                break
        # A program that has given up on the objective need not keep count of the constraints.
        expected = counts[index] if counts and all(map(math.isfinite, found[0])) else None
        found[index] = words.vector(_KINDS[index], expected)
    if words.number_follows():
        raise FormatError("there are more values than the counts announce", line=words.next_line)
    if not any(found):
        raise FormatError("the output holds no values")
    return Values(found[0], eq=found[1], ineq=found[2])


class _Words:
    """Hands out the words of a file in order, and knows the line of each."""

    def __init__(self, lines: list[list[str]]) -> None:
        self._words = deque((at, word) for at, line in enumerate(lines, 1) for word in line)
        self._line = 0

    @property
    def next_line(self) -> int:
        return self._words[0][0]

    def number_follows(self) -> bool:
        """Prose on a line of its own, such as "done", is a remark that follows the values."""
        if not self._words:
            return False
        line, word = self._words[0]
        return line == self._line or not word[0].isalpha() or _number(word) is not None

    def vector(self, kind: str, expected: int | None) -> tuple[float, ...]:
        if not self._words:
            raise FormatError(f"the output ends before the number of {kind} values")
        word = self._words[0][1]
        count = self._take()
        if count < 0 or not count.is_integer():
            complaint = f"expected the number of {kind} values, not {quoted(word)}"
            raise FormatError(complaint, line=self._line)
        if expected is not None and count != expected:
            complaint = f"wrong number of {kind} values: expected {expected}, found {count:g}"
            raise FormatError(complaint, line=self._line)
        if count > len(self._words):
            complaint = f"the output ends after {len(self._words)} of {count:g} {kind} values"
            raise FormatError(complaint)
        return tuple(self._take() for _ in range(int(count)))

    def _take(self) -> float:
        self._line, word = self._words.popleft()
        try:
            return read_number(word)
        except FormatError as error:
            raise FormatError(error.complaint, line=self._line) from None


def _needs_no_constraints(f: tuple[float, ...], counts: Counts | None) -> bool:
    return counts is None or not (counts.eq or counts.ineq) or not all(map(math.isfinite, f))


def _is_message(words: list[str]) -> bool:
    """A bare value where the count belongs is a slip in the program, not a fact about the point."""
    numbers = [_number(word) for word in words]
    if numbers[0] is not None and not math.isfinite(numbers[0]):
        return True
    return any(
        number is None and word.strip("0123456789+-.,;eEdD")
        for word, number in zip(words, numbers, strict=True)
    )


def _message(text: str) -> str:
    lines = [line for line in text.split("\n") if line.strip()]
    line = next((line for line in lines if uncommented(line).strip()), lines[0])
    message = " ".join(line[:_MAX_MESSAGE].split())
    if not message.replace("\x1b", "").isprintable() or "\ufffd" in message or not message:
        raise FormatError(f"the output is not text: {quoted(line, 20)}")
    return message


def _number(word: str) -> float | None:
    try:
        return read_number(word)
    except FormatError:
        return None
