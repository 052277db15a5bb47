"""Public test problems for the comparison: CUTEst, in its S2MPJ translation from optiprofiler."""

import csv
import logging
import zlib
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

PER_CLASS = 10
MOST_CONSTRAINTS, MOST_RESIDUALS = 10, 100
# Longer problems hold tables of data, and are too slow to evaluate for a run of a few minutes.
MOST_BYTES = 12_000
NOISE = 1e-3
FEASIBLE = 1e-6
# Which rows of the collection's own catalogue each class draws on.
CLASSES = {
    "smooth": lambda row: row["ptype"] in "ub",
    "noisy": lambda row: row["ptype"] in "ub",
    "nonsmooth": lambda row: row["isfeasibility"] == "1" and row["mcon"] == row["m_nonlinear_eq"],
    "constrained": lambda row: row["ptype"] in "ln" and row["isfeasibility"] == "0",
}
GENERAL = list(CLASSES)
FIT, LARGE = "least squares", "10 to 50 variables"
CLASSES[FIT] = lambda row: CLASSES["nonsmooth"](row) and int(row["mcon"]) > int(row["dim"])
CLASSES[LARGE] = CLASSES["smooth"]


def budget_of(kind):
    """In units of n + 1. Large problems are slow to evaluate, so they get less."""
    return 30 if kind == LARGE else 100


def has_the_size(kind, row):
    fewest, most = {LARGE: (10, 50), FIT: (2, 6)}.get(kind, (2, 4))
    constraints = MOST_RESIDUALS if kind == FIT else MOST_CONSTRAINTS
    return fewest <= int(row["dim"]) <= most and int(row["mcon"]) <= constraints


def chance(*words):
    return np.random.default_rng(zlib.crc32(b" ".join(words)))


def chosen():
    """Pairs of class and name: a sample by a hash of the two, so that nobody picks the winners."""
    collection = files("optiprofiler.problem_libs.s2mpj")
    sources = collection / "src" / "python_problems"
    with (collection / "probinfo_python.csv").open(encoding="utf-8") as lines:
        rows = [
            row
            for row in csv.DictReader(lines)
            if row["dim"].isdigit()
            and len((sources / f"{row['problem_name']}.py").read_bytes()) <= MOST_BYTES
        ]
    for kind, belongs in CLASSES.items():
        names = [row["problem_name"] for row in rows if has_the_size(kind, row) and belongs(row)]
        names.sort(key=lambda name: chance(kind.encode(), name.encode()).random())
        yield from ((kind, name) for name in names[:PER_CLASS])


@dataclass
class Point:
    f: float
    ineq: np.ndarray
    eq: np.ndarray
    residuals: np.ndarray | None = None


class Case:
    """Linear rows count as any other constraint: every solver learns of them by evaluating."""

    def __init__(self, kind, name):
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        logging.disable(logging.WARNING)
        self.kind, self._source = kind, s2mpj_load(name)
        self.lower, self.upper, x0 = self._source.xl, self._source.xu, self._source.x0
        # Starts and optima are often round numbers, which some methods hit by luck.
        shift = chance(name.encode()).normal(0, 0.03, len(x0)) * np.where(x0 == 0, 1, np.abs(x0))
        self.x0 = np.clip(x0 + shift, self.lower, self.upper)
        self.n = len(x0)
        self.budget = budget_of(kind) * (self.n + 1)

    def exact(self, x):
        p, none = self._source, np.empty(0)
        with np.errstate(all="ignore"):
            if self.kind == "nonsmooth":
                return Point(float(np.abs(p.ceq(x)).sum()), none, none)
            if self.kind == FIT:
                residuals = p.ceq(x)
                return Point(float(residuals @ residuals), none, none, residuals)
            ineq, eq = np.r_[p.bub - p.aub @ x, -p.cub(x)], np.r_[p.aeq @ x - p.beq, p.ceq(x)]
            return Point(float(p.fun(x)), ineq, eq)

    def score(self, x, point):
        """The true objective at a feasible point, and otherwise infinity."""
        breaches = np.r_[self.lower - x, x - self.upper, -point.ineq, np.abs(point.eq)]
        return point.f if np.isfinite(point.f) and (breaches <= FEASIBLE).all() else np.inf

    def seen(self, x, point):
        if self.kind != "noisy":
            return point
        return Point(point.f * (1 + NOISE * chance(x.tobytes()).normal()), point.ineq, point.eq)
