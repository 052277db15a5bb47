"""Bytes to text and text to numbers, however an editor or a program chose to write them."""

import codecs
import io
import json
import math
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

MAX_LINE = 2**24
"""Characters in a line that is read from a stream. A point in 100,000 variables needs a sixth."""

HEAD = 64
"""Bytes at the start of a file that show its encoding."""

_BLOCK = 2**18
_MARKS = {  # UTF-32 comes first, as its mark begins like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PLAIN = re.compile(b"[\t\n -~]*+")
# Not the whole of `str.splitlines`: a form feed does not start a line in any editor's count.
_LINE_END = re.compile("\r{1,2}\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_LINE_NOT_UTF8 = re.compile("(?<![^\r\n])[^\r\n\udc80-\udcff]*+[\udc80-\udcff][^\r\n]*+")
_DASHES = str.maketrans("\u2212\u2010\u2011\u2012\u2013", "-----")
# Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
_DECIMAL = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+)|(?<=\d)([-+]\d{3}))?", re.I | re.A
)
_MISSING = re.compile(r"dne|[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)[\de+]*)", re.I)
_INFINITE = re.compile(r"[-+]?(?:inf(?:inity)?|1\.#inf[\de+]*)", re.I)
_COMMA = re.compile(r"[-+]?[\d.]*,\d[\d.,]*(?:[edq][-+]?\d+)?", re.I)
# Microsoft's C library prints infinity as 1.#INF, which must not be read as 1 and a comment.
_COMMENT = re.compile(r"(?:(?<!1\.)#|#(?!in[fd]|[qs]nan)).*", re.I)


class FormatError(ValueError):
    """Text that cannot be read, with its place as far as that is known."""

    def __init__(
        self, complaint: str, path: str | os.PathLike[str] = "", line: int | None = None
    ) -> None:
        super().__init__(complaint, path, line)
        self.complaint, self.path, self.line = complaint, os.fspath(path), line

    def __str__(self) -> str:
        if self.line is None:
            return f"{self.path}: {self.complaint}" if self.path else self.complaint
        place = f"{self.path}:{self.line}" if self.path else f"line {self.line}"
        return f"{place}: {self.complaint}"


def encoding_of(head: bytes) -> str:
    """The encoding of a file that begins so. Windows-1252 shows only when UTF-8 fails."""
    if head.isascii() and 0 not in head:
        return "utf-8"
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 gives itself away by a zero in every other byte.
    even, odd = head[0:HEAD:2], head[1:HEAD:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """The text of a whole file, with plain line ends and no invisible marks."""
    if _PLAIN.fullmatch(data):
        return data.decode()
    encoding = encoding_of(data[:HEAD])
    return _plain(data.decode(encoding, decoding_errors(encoding)))


def decode_blocks(stream: io.BufferedReader) -> Iterator[tuple[int, str]]:
    """The text of a file of any size, as blocks of whole lines with the number of the first."""
    encoding = encoding_of(stream.peek(HEAD))
    line = 1
    with io.TextIOWrapper(stream, encoding, decoding_errors(encoding)) as text:
        while block := text.read(_BLOCK):
            rest = text.readline(MAX_LINE)
            if len(rest) == MAX_LINE:
                complaint = f"the line is longer than the limit of {MAX_LINE:,} characters"
                raise FormatError(complaint, line=line + block.count("\n"))
            block += rest
            if not block.isascii() or "\x1a" in block:
                block = _plain(block)
            yield line, block
            line += block.count("\n")


class LineWriter:
    """Adds lines to a file opened with "a+b", in the file's encoding and on lines of their own."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._encoding = stream, "utf-8"
        self._size = 0
        """The file's after the last line. If that still holds, nobody else has written since."""

    def add(self, line: str) -> None:
        stream = self._stream
        size = stream.seek(0, os.SEEK_END) if stream.seekable() else 0  # a pipe has none
        if not size:
            self._size, self._encoding = 0, "utf-8"
        data = b"" if size == self._size else self._look_at_ends(size)
        data += f"{line}\n".encode(self._encoding)
        self._size = size + len(data)
        while data:  # an unbuffered stream may take only a part
            data = data[stream.write(data) :]
        stream.flush()

    def _look_at_ends(self, size: int) -> bytes:
        """Learn the encoding. Return what the last line lacks: even a character may be torn."""
        self._stream.seek(0)
        self._encoding = encoding_of(self._stream.read(HEAD))
        newline = "\n".encode(self._encoding)
        self._stream.seek(max(0, size - len(newline)))
        is_whole = self._stream.read(len(newline)) == newline
        return b"" if is_whole else bytes(-size % len(newline)) + newline


def uncommented(text: str) -> str:
    return _COMMENT.sub("", text) if "#" in text else text


def quoted(text: str, width: int = 60) -> str:
    """Text from a file, made short and harmless enough for a message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:width])
    return f'"{shown}{"..." * (len(text) > width)}"'


def read_number(word: str) -> float:
    """A number as C, Fortran or a word processor writes it. DNE is NaN."""
    if not word.strip("0123456789.+-e"):  # with other letters, `float` takes more than we do
        try:
            return float(word)
        except ValueError:
            pass
    plain = word if word.isascii() else word.translate(_DASHES)
    if match := _DECIMAL.fullmatch(plain):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    if _MISSING.fullmatch(plain):
        return math.nan
    if _INFINITE.fullmatch(plain):
        return -math.inf if plain.startswith("-") else math.inf
    if _COMMA.fullmatch(plain):
        raise FormatError(
            f"{quoted(word)} has a decimal comma or a thousands separator; "
            "write numbers with a decimal point and no commas"
        )
    advice = "; separate numbers with spaces alone" if word.endswith((",", ";")) else ""
    raise FormatError(f"{quoted(word)} is not a number{advice}")


def read_numbers(text: str) -> tuple[float, ...]:
    """Numbers with white space of any kind between them."""
    words = text.split()
    if text.isascii() and "_" not in text:  # else `float` takes more than `read_number` does
        try:
            return tuple(map(float, words))
        except ValueError:
            pass
    return tuple(map(read_number, words))


def write_number(number: float, precision: int) -> str:
    """As C's `% .*e` does, with a space in place of a plus sign. NaN is DNE."""
    if math.isnan(number):
        return " DNE"
    text = f"{number: .{precision}e}"
    # Rounding the very largest numbers up would make them read back as infinite.
    return f"{number: .16e}" if text.endswith("+308") else text


def json_complaint(error: json.JSONDecodeError) -> str:
    return f"{error.msg.removesuffix(' at')} at column {error.colno}"


def decoding_errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "replace"


def _plain(text: str) -> str:
    """Windows-1252 is decided line by line, since two editors may have worked on one file."""
    return _LINE_END.sub("\n", _LINE_NOT_UTF8.sub(_as_windows, _INVISIBLE.sub("", text)))


def _as_windows(line: re.Match[str]) -> str:
    return line[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
