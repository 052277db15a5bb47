"""Checks of the keywords that several entry points take, so that each means the same in all."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from aiohops.engine.stopping import Goal, Rules
from aiohops.problem.options import Options, OptionTypeError, declarations, option
from aiohops.problem.spelling import did_you_mean

LIMITS = ("max_evals", "max_time", "eval_timeout", "patience")


class RunSettings(Options):
    """The scalar keywords of `solve` that the engine does not declare. Defaults are `solve`'s."""

    maximize: bool = option(meaning="Seek the largest value.")
    noisy: bool = option(meaning="The same point gives different values.")
    multimodal: bool = option(meaning="There are many minima, so search until a limit is reached.")
    workers: int | None = option(
        meaning="Evaluations at once: by default 1, or one for each MPI rank but the first.",
        at_least=1,
    )
    tol: float = option(
        meaning="Stop once the steps are this fraction of each variable's size.", above=0
    )
    feasibility_tol: float | None = option(
        meaning="The violation of a nonlinear constraint that still counts as feasible.",
        at_least=0,
    )


SCALARS = {
    each.keyword: each
    for options in (RunSettings, Rules, Goal)
    for each in declarations(options)
    if options is RunSettings or each.keyword in (*LIMITS, "seed", "target")
}
"""The declaration of each keyword of `solve` that is a number, or true or false."""


def refuse_unknown(keywords: Iterable[str], known: Collection[str]) -> None:
    for keyword in keywords:
        if keyword not in known:
            hint = did_you_mean(keyword, known)
            raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")


def none_for_infinity(limits: Mapping[str, Any]) -> dict[str, Any]:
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
