"""What a caller may say in place of the file."""

import os
from typing import Any

from aiohops.problem.options import Options, OptionTypeError, option


class Overrides(Options):
    """The arguments of `solve`. None leaves a matter to the file."""

    fun: Any = None
    x0: Any = None
    bounds: Any = None
    constraints: Any = None
    integrality: Any = None
    scaling: Any = None
    maximize: bool | None = None
    workers: int | None = option(None, at_least=1)
    citizens: Any = None
    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None
    eval_timeout: float | None = None
    tol: float | None = option(None, above=0)
    feasibility_tol: float | None = option(None, at_least=0)
    cache: Any = None
    seed: int | None = None
    callback: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.cache, str | os.PathLike | None):
            raise OptionTypeError("cache", f"must be the path of a file, not {self.cache!r}")
        if not (self.callback is None or callable(self.callback)):
            raise OptionTypeError("callback", f"must be callable, not {self.callback!r}")

    def given(self, *keywords: str) -> dict[str, Any]:
        values = ((keyword, getattr(self, keyword)) for keyword in keywords)
        return {keyword: value for keyword, value in values if value is not None}
