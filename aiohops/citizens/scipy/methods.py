"""What each of SciPy's local methods takes, and what it calls its settings."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from aiohops.problem.arrays import Matrix, Vector

# For the methods whose own limit would end a sound search. The run's budget comes long before.
_PLENTY = 1_000_000


class MethodSettings(NamedTuple):
    """The scaled first and last steps, and a simplex around the origin that fits the bounds."""

    step: float
    tol: float
    feasibility_tol: float
    simplex: Matrix


class MethodEnd(NamedTuple):
    at_limit: str = ""
    """The method's message, if it ran into a limit of its own."""
    in_doubt: bool = False
    """Whether it failed in another way, or could see no slope. Both happen at a minimum too."""


class Method(NamedTuple):
    takes: Literal["nothing", "bounds", "constraints"]
    derivatives: int
    """The highest order that it needs, and gets by finite differences."""
    options: Callable[[MethodSettings], dict[str, Any]]


def simplex(step: float, lower: Vector, upper: Vector) -> Matrix:
    """Small enough that its first reflections are not all clipped to the same bound."""
    edges = np.where(upper >= -lower, np.minimum(step, upper / 4), np.maximum(-step, lower / 4))
    return np.vstack([np.zeros_like(edges), np.diag(edges)])


def _nelder_mead(given: MethodSettings) -> dict[str, Any]:
    limits = {"maxiter": _PLENTY, "maxfev": _PLENTY}
    return {"initial_simplex": given.simplex, "xatol": given.tol, "fatol": np.inf, **limits}


def _cobyqa(given: MethodSettings) -> dict[str, Any]:
    radii = {"initial_tr_radius": given.step, "final_tr_radius": given.tol}
    return {**radii, "feasibility_tol": given.feasibility_tol, "maxfev": _PLENTY}


def _cobyla(given: MethodSettings) -> dict[str, Any]:
    radii = {"rhobeg": given.step, "tol": given.tol}
    return {**radii, "catol": given.feasibility_tol, "maxiter": _PLENTY}


def _trust_constr(given: MethodSettings) -> dict[str, Any]:
    tolerances = {"xtol": given.tol, "gtol": given.tol**2, "barrier_tol": given.tol}
    return {"initial_tr_radius": given.step, "sparse_jacobian": False, **tolerances}


def _trust_region(given: MethodSettings) -> dict[str, Any]:
    radii = {"initial_trust_radius": given.step, "max_trust_radius": 1000 * given.step}
    return {**radii, "gtol": given.tol}


# Near a smooth minimum a step of `tol` changes the value by its square: hence each "ftol".
METHODS = {
    "Nelder-Mead": Method("bounds", 0, _nelder_mead),
    "Powell": Method("bounds", 0, lambda given: {"xtol": given.tol, "ftol": given.tol**2}),
    "COBYLA": Method("constraints", 0, _cobyla),
    "COBYQA": Method("constraints", 0, _cobyqa),
    "SLSQP": Method("constraints", 1, lambda given: {"ftol": given.tol**2, "maxiter": 1000}),
    "trust-constr": Method("constraints", 1, _trust_constr),
    "L-BFGS-B": Method("bounds", 1, lambda given: {"gtol": given.tol, "ftol": given.tol**2}),
    "TNC": Method("bounds", 1, lambda given: {"xtol": given.tol, "maxfun": _PLENTY}),
    "BFGS": Method("nothing", 1, lambda given: {"gtol": given.tol}),
    "CG": Method("nothing", 1, lambda given: {"gtol": given.tol}),
    "Newton-CG": Method("nothing", 2, lambda given: {"xtol": given.tol}),
    "dogleg": Method("nothing", 2, _trust_region),
    "trust-ncg": Method("nothing", 2, _trust_region),
    "trust-exact": Method("nothing", 2, _trust_region),
    "trust-krylov": Method("nothing", 2, _trust_region),
}
