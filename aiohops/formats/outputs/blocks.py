"""The text of a file of any size, as a terminal would show it, in bounded memory."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from aiohops.formats.text import HEAD, decode, encoding_of

BLOCK = 2**20
OVERLAP = 2**16
"""Bytes by which a block reaches into the next, and so the longest text sure to be found."""

# Colours and cursor movements, window titles and links, and the choice of a character set.
_TERMINAL_CODE = re.compile(
    r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])"
)
# What remains of UTF-16 that was appended to a file in another encoding.
_LONE_ZERO = re.compile(r"(?<!\0)\0(?!\0)")


class Block(NamedTuple):
    text: str
    own_length: int
    """Characters before those that the next block has too."""
    is_first: bool
    is_last: bool


def without_terminal_codes(text: str) -> str:
    return _TERMINAL_CODE.sub("", text) if "\x1b" in text else text


def blocks_from_the_end(stream: BinaryIO, size: int = BLOCK) -> Iterator[Block]:
    """Each begins with a line, unless the line is longer than the overlap."""
    end = total = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    head = stream.read(total if total <= size else HEAD)
    encoding = encoding_of(head[:HEAD])
    if 0 < total <= size:
        text = _shown(head, encoding)
        yield Block(text, len(text), True, True)
        return
    unit = len("\n".encode(encoding))
    overlap = ""
    while end:
        start = stream.seek(max(0, end - size) // unit * unit)
        data = stream.read(end - start)
        skipped = _first_line(data, encoding) if start else 0
        text = _shown(data[skipped:], encoding)
        yield Block(text + overlap, len(text), not start, end == total)
        overlap, end = (text[:OVERLAP] + overlap)[:OVERLAP], start + skipped


def _first_line(data: bytes, encoding: str) -> int:
    """Its length in bytes, or 0 if it is too long to be left to the block before."""
    for ending in "\n".encode(encoding), "\r".encode(encoding):
        at = data.find(ending, 0, OVERLAP)
        while at > 0 and at % len(ending):
            at = data.find(ending, at + 1, OVERLAP)
        if 0 <= at < len(data) - len(ending):
            return at + len(ending)
    return 0


def _shown(data: bytes, encoding: str) -> str:
    if encoding != "utf-8":
        data = data.decode(encoding, "replace").encode()
    if data.isascii() and b"\r" not in data and b"\x1a" not in data:
        text = data.decode()
    else:  # the spaces keep a block from being taken for a file in another encoding
        text = decode(b" " * HEAD + data)[HEAD:]
    if "\0" in text:
        text = _LONE_ZERO.sub("", text)
    return without_terminal_codes(text)
