"""A result as JSON, for scripts."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from aiohops.api.result import Result
from aiohops.problem.evaluation import Evaluation


def result_json(result: Result, named: Callable[[Evaluation | None], dict[str, Any]]) -> str:
    """`named` gives a point's further fields."""
    run = ("success", "message", "nfev", "cache_hits", "pending_hits", "elapsed")
    document = point_fields(result) | named(result.best) | {"status": result.status.name}
    document |= {field: getattr(result, field) for field in run}
    if result.fun_stderr is not None:
        document["fun_stderr"] = finite(result.fun_stderr)
    if result.params and result.stderr is not None:
        document["stderr"] = dict(zip(result.params, finite(result.stderr), strict=True))
    for field, points in ("pareto", result.pareto), ("optima", result.optima):
        document[field] = [point_fields(point) | named(point) for point in points]
    return json.dumps(document, allow_nan=False)


def point_fields(point: Result | Evaluation | None) -> dict[str, Any]:
    fields = ("x", "fun", "ineq", "eq", "violation")
    return {field: None if point is None else finite(getattr(point, field)) for field in fields}


def finite(numbers: Any) -> Any:
    """Strict JSON has no NaN or infinity, so those are null."""
    if np.ndim(numbers):
        return [finite(number) for number in numbers]
    return float(numbers) if math.isfinite(numbers) else None
