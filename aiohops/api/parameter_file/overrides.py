"""What a caller may say in place of the file."""

from typing import Any

from aiohops.api.keywords import RunSettings, check_callback, file_path
from aiohops.problem.options import Options, OptionTypeError, declarations


class Overrides(Options):
    """The arguments of `solve`. None leaves a matter to the file."""

    fun: Any = None
    x0: Any = None
    variables: Any = None
    bounds: Any = None
    constraints: Any = None
    integrality: Any = None
    scaling: Any = None
    maximize: bool | None = None
    noisy: bool | None = None
    multimodal: bool | None = None
    workers: int | None = None
    citizens: Any = None
    max_evals: Any = None
    max_time: Any = None
    patience: Any = None
    target: float | None = None
    eval_timeout: Any = None
    tol: float | None = None
    feasibility_tol: float | None = None
    journal: Any = None
    cache: Any = None
    known: Any = None
    seed: int | None = None
    callback: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for each in declarations(RunSettings):
            if (value := getattr(self, each.keyword)) is not None:
                each.checked(value)
        if self.variables is not None:
            complaint = "cannot replace those of a parameter file; pass them to solve instead"
            raise OptionTypeError("variables", complaint)
        file_path("journal", self.journal)
        file_path("cache", self.cache)
        check_callback(self.callback)

    def given(self, *keywords: str) -> dict[str, Any]:
        values = ((keyword, getattr(self, keyword)) for keyword in keywords)
        return {keyword: value for keyword, value in values if value is not None}
