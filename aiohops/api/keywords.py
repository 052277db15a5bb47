"""Checks of the keywords that several entry points take, so that each means the same in all."""

import difflib
import math
import os
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from aiohops.problem.options import OptionTypeError

LIMITS = ("max_evals", "max_time", "eval_timeout", "patience")


def refuse_unknown(keywords: Iterable[str], known: Collection[str]) -> None:
    for keyword in keywords:
        if keyword not in known:
            near = difflib.get_close_matches(keyword, known, 1)
            hint = f"; did you mean {near[0]!r}?" if near else ""
            raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")


def lifted(limits: Mapping[str, Any]) -> dict[str, Any]:
    """The limits, with None in place of infinity."""
    return {
        keyword: None if isinstance(limit, Real) and limit == math.inf else limit
        for keyword, limit in limits.items()
    }


def file_path(keyword: str, path: object) -> Path | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike) or path == "":
        raise OptionTypeError(keyword, f"must be the path of a file, not {path!r}")
    return Path(path)


def check_callback(callback: object) -> None:
    if not (callback is None or callable(callback)):
        raise OptionTypeError("callback", f"must be callable, not {callback!r}")
