"""How each solver is driven in the comparison. All get the same start, scales and budget."""

import asyncio
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

import aiohops
from tests.benchmarks.compare_problems import FIT, LARGE
from tests.virtual_time import run_virtually

TOLERANCE = 1e-9


class OutOfBudgetError(Exception):
    pass


class Record:
    """Evaluates each point once, and notes when each true value became known."""

    def __init__(self, case):
        self.case, self.scores, self._seen = case, [], {}

    def __call__(self, x, time=None):
        x = np.array(x, dtype=float)
        if x.tobytes() not in self._seen:
            if time is None and len(self._seen) >= self.case.budget:
                raise OutOfBudgetError
            point = self.case.exact(x)
            self._seen[x.tobytes()] = self.case.seen(x, point)
            self.scores.append((time or len(self._seen), self.case.score(x, point)))
        return self._seen[x.tobytes()]


def ours(case, record, workers):
    """With several workers an evaluation takes a log-normal time with mean 1, in virtual time."""
    durations = np.random.default_rng(0)

    async def simulate(x):
        await asyncio.sleep(durations.lognormal(-0.125, 0.5) if workers > 1 else 1)
        point = record(x, asyncio.get_running_loop().time())
        if point.residuals is not None:
            return aiohops.Values(residuals=point.residuals)
        return aiohops.Values(point.f, ineq=point.ineq, eq=point.eq)

    solving = aiohops.solve(
        simulate,
        case.x0,
        bounds=Bounds(case.lower, case.upper),
        workers=workers,
        max_evals=case.budget,
        tol=TOLERANCE,
        feasibility_tol=1e-6,
    )
    with suppress(aiohops.EvaluationError):
        run_virtually(solving)


def scipy(case, record, method, options):
    scale = np.minimum(np.maximum(np.abs(case.x0), 1), case.upper - case.lower)
    scale[scale == 0] = 1
    start = case.exact(case.x0)
    constraints = [
        {"type": kind, "fun": lambda z, kind=kind: getattr(record(z * scale), kind)}
        for kind in ("ineq", "eq")
        if len(getattr(start, kind))
    ]
    if constraints and method == "Nelder-Mead":
        return
    with warnings.catch_warnings(), suppress(OutOfBudgetError):
        warnings.simplefilter("ignore")
        minimize(
            lambda z: record(z * scale).f,
            case.x0 / scale,
            method=method,
            bounds=Bounds(case.lower / scale, case.upper / scale),
            constraints=constraints,
            options={"maxiter": 10 * case.budget, **options},
        )


def gauss_newton(case, record):
    """SciPy's `least_squares`, with forward differences."""
    if case.kind != FIT:
        return
    tolerances = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
    with warnings.catch_warnings(action="ignore"), suppress(OutOfBudgetError, ValueError):
        least_squares(
            lambda x: record(x).residuals,
            case.x0,
            bounds=(case.lower, case.upper),
            x_scale="jac",
            max_nfev=case.budget,
            **tolerances,
        )


def nomad(case, record):
    """Constraints go to the progressive barrier, an equality by its absolute value."""
    import PyNomad

    if case.kind == LARGE:  # its own computing would take hours
        return
    free = case.lower < case.upper

    def outputs(point):
        return [point.f, *(-point.ineq - 1e-6), *(np.abs(point.eq) - 1e-6)]

    def blackbox(trial):
        x = case.x0.copy()
        x[free] = [trial.get_coord(index) for index in range(free.sum())]
        with suppress(OutOfBudgetError):
            values = outputs(record(x))
            trial.setBBO(" ".join(repr(float(value)) for value in values).encode())
            return int(np.isfinite(values).all())
        return 0

    def limits(name, bounds):
        return f"{name} ( {' '.join(str(b) if np.isfinite(b) else '-' for b in bounds[free])} )"

    settings = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * (len(outputs(case.exact(case.x0))) - 1),
        f"MAX_BB_EVAL {case.budget}",
        "DISPLAY_DEGREE 0",
        limits("LOWER_BOUND", case.lower),
        limits("UPPER_BOUND", case.upper),
    ]
    PyNomad.optimize(blackbox, case.x0[free].tolist(), [], [], settings)


SOLVERS = {
    "aiohops": partial(ours, workers=1),
    "COBYQA": partial(scipy, method="COBYQA", options={"final_tr_radius": TOLERANCE}),
    "SLSQP": partial(scipy, method="SLSQP", options={"ftol": 1e-14}),
    "Nelder-Mead": partial(scipy, method="Nelder-Mead", options={"xatol": TOLERANCE, "fatol": 0}),
    "NOMAD": nomad,
    "least_squares": gauss_newton,
    "aiohops, 16 workers": partial(ours, workers=16),
}
