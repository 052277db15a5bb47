"""A model in an AMPL .nl file, computed by casadi."""

import re
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import numpy as np

from aiohops.engine.evaluator import Evaluate, Evaluator, Job
from aiohops.formats.nl import outline
from aiohops.formats.text import FormatError
from aiohops.problem.arrays import Matrix, Vector
from aiohops.problem.values import Counts, Values

_MAX_BYTES = 2**26


class AmplModel(Evaluator):
    """Knows the variables and linear rows, and evaluates the rest. Variables keep the file's order.

    Raises `FormatError` for a file that cannot be read, and `ImportError` without casadi.
    """

    def __init__(self, path: Path, max_variables: int) -> None:
        try:
            import casadi
        except ImportError:
            raise ImportError('reading a model needs casadi: install "aiohops[ampl]"') from None
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise FormatError(f"the model is larger than the limit of {_MAX_BYTES >> 20} MiB")
        self.n, nonlinear, senses, texts = outline(data)
        if not 0 < self.n <= max_variables:
            raise FormatError(f"the model must have from 1 to {max_variables:,} variables")
        if len(set(senses)) > 1:
            raise FormatError("the objectives must all be minimized, or all be maximized")
        self.maximize = any(senses)
        try:
            self._adopt(casadi, [_built(casadi, text) for text in texts], len(senses), nonlinear)
        except (RuntimeError, IndexError) as error:
            cause = re.sub(r".*\.[ch]pp:\d+: ", "", str(error).strip().split("\n")[-1])
            raise FormatError(f"casadi cannot read the model: {cause}") from None

    def _adopt(self, casadi: Any, builders: list[Any], objectives: int, nonlinear: int) -> None:
        model = builders[0]
        self.lower: Vector = np.array(model.x_lb)
        self.upper: Vector = np.array(model.x_ub)
        self.start: Vector = np.array(model.x_init)
        self.kinds = "".join("I" if whole else "C" for whole in model.discrete)

        x, rows = casadi.vertcat(*model.x), casadi.vertcat(casadi.MX(0, 1), *model.g)
        low, high = np.array(model.g_lb), np.array(model.g_ub)
        slopes = casadi.jacobian(rows, x)
        linear = np.arange(len(low)) >= nonlinear
        offset, matrix = casadi.Function("rows", [x], [rows, slopes])(np.zeros(self.n))
        offset = offset.full().ravel()[linear]
        self.rows: tuple[Matrix, Vector, Vector] = (
            matrix.full()[linear],
            low[linear] - offset,
            high[linear] - offset,
        )

        equal = ~linear & (low == high)
        floors, ceilings = (~linear & ~equal & np.isfinite(limit) for limit in (low, high))
        eq = [model.g[i] - low[i] for i in np.flatnonzero(equal)]
        ineq = [model.g[i] - low[i] for i in np.flatnonzero(floors)]
        ineq += [high[i] - model.g[i] for i in np.flatnonzero(ceilings)]
        sign = -1 if self.maximize else 1  # casadi negates an objective that is maximized
        f = [
            sign * casadi.Function("f", [casadi.vertcat(*each.x)], [each.f])(x)
            for each in builders[:objectives]
        ]
        if not (f or eq or ineq):
            raise FormatError("the model has neither an objective nor a nonlinear constraint")
        self.counts = Counts(len(f), len(eq), len(ineq))
        self._compute = casadi.Function("values", [x], [casadi.vertcat(*g) for g in (f, ineq, eq)])

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        async def evaluate(job: Job) -> Values:
            """A formula takes microseconds, less than the trip to a thread would."""
            return Values(*(each.full() for each in self._compute(job.x)))

        yield evaluate


def _built(casadi: Any, text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:  # Windows lets nobody else read an open file
        (path := Path(folder, "model.nl")).write_text(text, newline="\n")
        builder = casadi.NlpBuilder()
        builder.import_nl(str(path))
    return builder
