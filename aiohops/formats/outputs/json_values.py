"""The value at a dotted path in JSON, such as `results.modes.0.frequency`."""

import json
import re
from collections import Counter
from typing import Any, BinaryIO

import numpy as np

from aiohops.formats.findings import suggestion
from aiohops.formats.outputs.blocks import blocks_from_the_end
from aiohops.formats.outputs.numbers import Reading, read_value
from aiohops.formats.text import FormatError, json_complaint, quoted

# Bytes at the end of a file that are read. Parsing takes about ten times their memory.
_MOST = 2**25
_DOCUMENT_START = re.compile(r'^[ \t]*(?=\{\s*(?:["}]|\Z))', re.MULTILINE)
_NEXT_ON_LINE = re.compile(r"[ \t]*(?=\{)")
_TWICE: Any = object()


def value_at(stream: BinaryIO, key: str, decimal: str | None = None) -> Reading:
    """A number, or a list of them. Of several objects, each beginning a line, the last counts."""
    block = next(blocks_from_the_end(stream, _MOST), None)
    if block is None or not block.text.strip():
        raise FormatError("the file is empty")
    try:
        whole = block.text if block.is_first else block.text.rstrip().rpartition("\n")[2]
        document, rest = _last_document(whole)
    except (ValueError, RecursionError) as error:
        if not block.is_first:
            raise FormatError(f"JSON of more than {_MOST >> 20} MB is not read") from None
        if isinstance(error, json.JSONDecodeError):
            cause = json_complaint(error)
            raise FormatError(f"this is not JSON: {cause}", line=error.lineno) from None
        raise FormatError("this is not JSON: it is nested too deeply") from None
    steps = re.sub(r"\[(-?\d+)\]", r".\1", key).lstrip(".").split(".")
    _refuse_later_value(rest, steps[0])
    found = _follow(document, steps, "")
    if isinstance(found, list) and found:
        numbers = [_number(each, f"{key}.{index}", decimal) for index, each in enumerate(found)]
        return Reading(np.array(numbers), f"{key}, a list of {len(found)}")
    return Reading(_number(found, key, decimal), f"{key}: {found}")


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        counts = Counter(name for name, _ in pairs)
        members |= {name: _TWICE for name, count in counts.items() if count > 1}
    return members


# Numbers stay text, so that a message can show them as they were written.
_DECODER = json.JSONDecoder(
    object_pairs_hook=_members, parse_float=str, parse_int=str, parse_constant=str, strict=False
)


def _last_document(text: str) -> tuple[Any, str]:
    """With the text after it. Programs print lines round their JSON, or an object for each step."""
    try:
        return _DECODER.decode(text), ""
    except json.JSONDecodeError:
        if re.match(r"\s*\[\s*[\[{]", text) or not (start := _DOCUMENT_START.search(text)):
            raise
    while start:
        document, end = _DECODER.raw_decode(text, start.end())
        start = _NEXT_ON_LINE.match(text, end) or _DOCUMENT_START.search(text, end)
    return document, text[end:]


def _refuse_later_value(rest: str, name: str) -> None:
    """The text after the last object may show that it was not the last, or only a part of one."""
    spellings = "|".join(map(re.escape, [name, json.dumps(name)[1:-1]]))
    again = re.search(rf"""[{{,]\s*(["']?)(?:{spellings})(?:\.[\w.]*)?\1\s*:""", rest)
    if again or re.match(r'[\s,]*[\]}]|\s*,\s*"', rest):
        advice = "print it as JSON, beginning on a line of its own"
        raise FormatError(f"the last object follows other text, or is not JSON; {advice}")


def _follow(part: Any, steps: list[str], path: str) -> Any:
    place = quoted(path[1:]) if path else "the top level"
    if part is _TWICE:
        raise FormatError(f"{place} is given twice")
    if not steps:
        return part
    if isinstance(part, list):
        if re.fullmatch(r"-?[0-9]{1,9}", steps[0]) and -len(part) <= int(steps[0]) < len(part):
            return _follow(part[int(steps[0])], steps[1:], f"{path}.{steps[0]}")
        raise FormatError(f"{place} is a list of {len(part)}, with no item {quoted(steps[0])}")
    members = part if isinstance(part, dict) else {}
    for count in range(1, len(steps) + 1):  # a key may have dots of its own
        if (name := ".".join(steps[:count])) in members:
            return _follow(members[name], steps[count:], f"{path}.{name}")
    raise FormatError(f"{place} has no key {quoted(steps[0])}{suggestion(steps[0], members)}")


def _number(found: Any, key: str, decimal: str | None) -> float:
    if not isinstance(found, str):
        kinds: dict[type, str] = {dict: "an object", list: "a list"}
        raise FormatError(f"{key} is {kinds.get(type(found)) or json.dumps(found)}, not a number")
    try:
        return read_value(found.strip(), decimal if "," in found else None)
    except FormatError as error:
        raise FormatError(f"{key}: {error.complaint}") from None
