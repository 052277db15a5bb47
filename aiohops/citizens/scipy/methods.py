"""What each of SciPy's local methods takes, and what it calls its settings."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

# The run's own budget should end a search, long before this does.
_PLENTY = 1_000_000


class Start(NamedTuple):
    """The scaled first and last steps, and a simplex around the origin that fits the bounds."""

    step: float
    tol: float
    feasibility_tol: float
    simplex: Matrix


class Method(NamedTuple):
    takes: Literal["nothing", "bounds", "constraints"]
    derivatives: int
    """The highest order that it needs, and gets by finite differences."""
    options: Callable[[Start], dict[str, Any]]


def simplex(step: float, lower: Vector, upper: Vector) -> Matrix:
    """Small enough that its first reflections are not all clipped to the same bound."""
    edges = np.where(upper >= -lower, np.minimum(step, upper / 4), np.maximum(-step, lower / 4))
    return np.vstack([np.zeros_like(edges), np.diag(edges)])


def _nelder_mead(start: Start) -> dict[str, Any]:
    limits = {"maxiter": _PLENTY, "maxfev": _PLENTY}
    return {"initial_simplex": start.simplex, "xatol": start.tol, "fatol": np.inf, **limits}


def _cobyqa(start: Start) -> dict[str, Any]:
    radii = {"initial_tr_radius": start.step, "final_tr_radius": start.tol}
    return {**radii, "feasibility_tol": start.feasibility_tol, "maxfev": _PLENTY}


def _cobyla(start: Start) -> dict[str, Any]:
    radii = {"rhobeg": start.step, "tol": start.tol}
    return {**radii, "catol": start.feasibility_tol, "maxiter": _PLENTY}


def _trust_constr(start: Start) -> dict[str, Any]:
    tolerances = {"xtol": start.tol, "gtol": start.tol**2, "barrier_tol": start.tol}
    return {"initial_tr_radius": start.step, "sparse_jacobian": False, **tolerances}


def _trust_region(start: Start) -> dict[str, Any]:
    radii = {"initial_trust_radius": start.step, "max_trust_radius": 1000 * start.step}
    return {**radii, "gtol": start.tol}


# Near a smooth minimum a step of `tol` changes the value by its square: hence each "ftol".
METHODS = {
    "Nelder-Mead": Method("bounds", 0, _nelder_mead),
    "Powell": Method("bounds", 0, lambda start: {"xtol": start.tol, "ftol": start.tol**2}),
    "COBYLA": Method("constraints", 0, _cobyla),
    "COBYQA": Method("constraints", 0, _cobyqa),
    "SLSQP": Method("constraints", 1, lambda start: {"ftol": start.tol**2, "maxiter": 1000}),
    "trust-constr": Method("constraints", 1, _trust_constr),
    "L-BFGS-B": Method("bounds", 1, lambda start: {"gtol": start.tol, "ftol": start.tol**2}),
    "TNC": Method("bounds", 1, lambda start: {"xtol": start.tol, "maxfun": _PLENTY}),
    "BFGS": Method("nothing", 1, lambda start: {"gtol": start.tol}),
    "CG": Method("nothing", 1, lambda start: {"gtol": start.tol}),
    "Newton-CG": Method("nothing", 2, lambda start: {"xtol": start.tol}),
    "dogleg": Method("nothing", 2, _trust_region),
    "trust-ncg": Method("nothing", 2, _trust_region),
    "trust-exact": Method("nothing", 2, _trust_region),
    "trust-krylov": Method("nothing", 2, _trust_region),
}
