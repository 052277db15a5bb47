"""Makes an evaluation's `info` fit to be sent and saved, whatever it holds."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

# Well within what the pickle and JSON modules can nest.
_DEEPEST = 100
# Python refuses to write a whole number of more than 4,300 digits in decimal.
_MOST_BITS = 14_000


def as_json(info: object, *, strict: bool = False) -> Any:
    """A copy as JSON would give it back. A part that JSON cannot hold becomes text.

    NaN and infinity stay numbers, unless it is `strict`.
    """
    return _copied(info, strict, ())


def _copied(part: object, strict: bool, parents: tuple[int, ...]) -> Any:
    if id(part) in parents or len(parents) > _DEEPEST:
        return "..."
    if type(part) in (float, str):  # the commonest parts
        return _scalar(part, strict)
    try:
        inner = (*parents, id(part))
        if isinstance(part, np.ndarray | np.generic):
            part = part.astype(float).tolist() if part.dtype.kind == "f" else part.tolist()
        if isinstance(part, Mapping):
            return {_text(key): _copied(value, strict, inner) for key, value in part.items()}
        if isinstance(part, list | tuple):
            return [_copied(each, strict, inner) for each in part]
        return _scalar(part, strict)
    except Exception:  # any method of the user's class may raise
        return f"<{type(part).__name__}>"


def _scalar(part: object, strict: bool) -> Any:
    if part is None or isinstance(part, bool):
        return part
    if isinstance(part, int):
        return int(part) if part.bit_length() <= _MOST_BITS else hex(part)
    if isinstance(part, float):
        return str(part) if strict and not math.isfinite(part) else float(part)
    return _text(part)


def _text(part: object) -> str:
    if isinstance(part, str):
        return str.__str__(part)  # of a subclass, a plain copy
    return str(part) if isinstance(part, os.PathLike | np.generic) else repr(part)
