"""The values in a parameter file: what follows the name of a type, read and written."""

import math
import re
from collections.abc import Callable
from typing import Any

from aiohops.formats.findings import suggestion
from aiohops.formats.text import FormatError, quoted, read_number, read_numbers, uncommented

QUOTES = '"\u201c\u201d\u201e\u201f\u2033'
"""Straight, and as a word processor or a PDF curls them."""

MAX_LENGTH = 10**6
MAX_CELLS = 10**7

_STRING = re.compile(rf'\s*+[{QUOTES}]([^"]*?)[{QUOTES}]\s*+(?:#.*)?')
_STRING_AND_REMARK = re.compile(rf"(\s*+[{QUOTES}][^{QUOTES}]*+[{QUOTES}])([^{QUOTES}#]*+)(?:#.*)?")
# What may carry a value on: 1 000, 1 .5, 1 e-3, 1 / 3, 2 x 10, one value more, or letters alone.
_MORE_OF_A_VALUE = re.compile(
    r"(?:[-+*/^x\u00d7\u2212\u2013.,;\s]*+|[ed][-+\s]*+)\d.*"
    r"|[-+]?(?:dne|nan|inf|infinity|true|false)(?:\s.*)?|[a-z](?:\s++[a-z])*+",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"[-+]?[0-9]{1,40}")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_TRUTHS = {"true": True, "t": True, "false": False, "f": False}


def read_literal(type_name: str, text: str) -> Any:
    """A value that takes one line."""
    if type_name not in _READERS:
        types = [*_READERS, "matrix"]
        advice = suggestion(type_name, types) or f"; the types are {', '.join(types)}"
        found = f"{quoted(type_name)} is not a type" if type_name else "the type is missing"
        raise FormatError(found + advice)
    return _READERS[type_name](text)


def split_remark(type_name: str, text: str) -> tuple[str, str]:
    """What follows the name of a type, as the value and the words that someone put after it."""
    if type_name == "string":
        match = _STRING_AND_REMARK.fullmatch(text)
        return (match[1], match[2].strip()) if match else (text, "")
    if type_name in ("vector", "charvec"):
        return split_after(1 + _sized(text)[0], text)
    if type_name == "matrix":
        return split_after(2, text)
    return split_after(1, text) if type_name in _READERS else (text, "")


def split_after(count: int, text: str) -> tuple[str, str]:
    """So many words, and a remark. What could be more of the value stays, and is then refused."""
    words = uncommented(text).rstrip().split(maxsplit=count)
    if len(words) <= count or _MORE_OF_A_VALUE.fullmatch(words[-1]):
        return text, ""
    return " ".join(words[:-1]), words[-1]


def read_shape(text: str) -> tuple[int, int]:
    sizes = uncommented(text).split(maxsplit=2)
    if len(sizes) != 2:
        raise FormatError("write matrix ROWS COLUMNS, and then each row on a line of its own")
    height, width = map(_size, sizes)
    if height * width > MAX_CELLS:
        raise FormatError(f"the matrix is larger than the limit of {MAX_CELLS:,} numbers")
    return height, width


def read_row(text: str, length: int) -> tuple[float, ...]:
    words = uncommented(text).split(maxsplit=length + 1)
    numbers = read_numbers(" ".join(words[: length + 1]))  # a comma explains a wrong length
    _check_length(len(words), length)
    return numbers


def write_literal(value: Any) -> str:
    """The type and the value, as `read_literal` and the reader of matrices take them back."""
    if isinstance(value, bool):
        return f"bool {str(value).lower()}"
    if isinstance(value, int):
        return f"int {value}"
    if isinstance(value, float) or value is None:
        return f"double {_exact(math.nan if value is None else value)}"
    if isinstance(value, str):
        return f'string "{value}"'
    if value and isinstance(value[0], tuple):
        rows = (" ".join(map(_exact, row)) for row in value)
        return "\n".join([f"matrix {len(value)} {len(value[0])}", *rows])
    if value and isinstance(value[0], str):
        return " ".join([f"charvec {len(value)}", *value])
    return " ".join([f"vector {len(value)}", *map(_exact, value)])


def _exact(number: float) -> str:
    return "DNE" if math.isnan(number) else repr(number).removesuffix(".0")


def _word(text: str) -> str:
    words = uncommented(text).split(maxsplit=1)
    if len(words) != 1:
        found = f"not {quoted(' '.join(words).rstrip())}" if words else "but there is none"
        raise FormatError(f"expected one value, {found}")
    return words[0]


def _string(text: str) -> str:
    if match := _STRING.fullmatch(text):
        if "\0" in match[1]:
            raise FormatError("a string cannot hold a zero byte")
        return match[1]
    wanted = "a string in double quotes, with only single quotes inside"
    raise FormatError(f"expected {wanted}, not {quoted(text.strip())}")


def _bool(text: str) -> bool:
    word = _word(text)
    if word.lower() not in _TRUTHS:
        raise FormatError(f"expected true or false, not {quoted(word)}")
    return _TRUTHS[word.lower()]


def _double(text: str) -> float | None:
    number = read_number(_word(text))
    return None if math.isnan(number) else number


def _int(text: str) -> int | None:
    word = _word(text)
    if _WHOLE.fullmatch(word):
        return int(word)
    if _THOUSANDS.fullmatch(word):
        raise FormatError(f"{quoted(word)} may have a thousands separator; write digits alone")
    number = _double(word)
    if number is not None and not number.is_integer():
        raise FormatError(f"{quoted(word)} is not a whole number")
    return None if number is None else int(number)


def _size(word: str) -> int:
    if not _WHOLE.fullmatch(word) or int(word) < 0:
        raise FormatError(f"expected the number of values first, not {quoted(word)}")
    if int(word) > MAX_LENGTH:
        raise FormatError(f"the size {word} is larger than the limit of {MAX_LENGTH:,}")
    return int(word)


def _sized(text: str) -> tuple[int, str]:
    size, rest, *_ = *uncommented(text).split(maxsplit=1), "", ""
    return _size(size), rest


def _check_length(found: int, declared: int) -> None:
    if found != declared:
        count = "more" if found > declared else found
        raise FormatError(f"{declared} values are declared, but the line has {count}")


def _vector(text: str) -> tuple[float, ...]:
    length, rest = _sized(text)
    return read_row(rest, length)


def _charvec(text: str) -> tuple[str, ...]:
    length, rest = _sized(text)
    letters = rest.split(maxsplit=length)
    for letter in letters[:length]:
        if len(letter) > 1:
            raise FormatError(f"expected single letters with spaces between, not {quoted(letter)}")
    _check_length(len(letters), length)
    return tuple(letters)


_READERS: dict[str, Callable[[str], Any]] = {
    "int": _int,
    "double": _double,
    "bool": _bool,
    "string": _string,
    "vector": _vector,
    "charvec": _charvec,
}
