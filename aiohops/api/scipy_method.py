"""aiohops as a `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from aiohops.api.keywords import check_callback, none_for_infinity
from aiohops.api.result import Result
from aiohops.api.solve import KEYWORDS
from aiohops.api.sync import solve_sync
from aiohops.engine.observer import Callback, Progress
from aiohops.engine.stopping import Status
from aiohops.operating_system import usable_cores
from aiohops.problem.arrays import Vector
from aiohops.problem.options import OptionError, Options, option

# Derivatives are of no use here, and the library prints nothing.
_IGNORED = ("jac", "hess", "hessp", "disp")
# 0 is success and 99 a stop by the callback, as in all of SciPy. The rest are a method's own.
_CODES = {
    Status.MAX_EVALS: 1,
    Status.MAX_TIME: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ALL_FAILED: 5,
    Status.BROKEN: 6,
    Status.GAVE_UP: 7,
    Status.STALLED: 8,
    Status.STOPPED: 99,
}


class _Budget(Options):
    maxfev: int | None = option(at_least=1)
    maxiter: int | None = option(at_least=1)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    callback: Callable[..., object] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    workers: int | Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """A custom method: `scipy.optimize.minimize(fun, x0, method=aiohops.scipy_method)`.

    Args:
        callback: Takes `xk` or `intermediate_result`, the best point after each evaluation.
            It may raise `StopIteration`.
        maxfev, maxiter: Evaluations at most. An iteration is one evaluation.
        workers: Evaluations at once, in threads; -1 for one per core. Or a function like `map`,
            such as a pool's, which is given one point at a time from a thread per core.
        options: Any other keyword of `solve`. Unknown ones get an `OptimizeWarning`.
    """
    given = {keyword: value for keyword, value in options.items() if value is not None}
    if unknown := sorted(given.keys() - {*KEYWORDS, *_IGNORED}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
    settings = {keyword: value for keyword, value in given.items() if keyword in KEYWORDS}
    budget = _Budget(**none_for_infinity({"maxfev": maxfev, "maxiter": maxiter}))
    limits = budget.maxfev, budget.maxiter, settings.get("max_evals")
    settings["max_evals"] = min((limit for limit in limits if limit is not None), default=None)

    objective = _objective(fun, args, given.get("jac"))
    if callable(workers):
        objective, workers = partial(_mapped, workers, objective), -1
    settings["workers"] = usable_cores() if workers == -1 else workers
    result = solve_sync(objective, x0, callback=_translated(callback), **settings)
    report = _report(result)
    report.update(success=result.success, status=0 if result.success else _CODES[result.status])
    report.update(message=result.message, history=result.history)
    return report


def _report(state: Result | Progress) -> OptimizeResult:
    report = OptimizeResult()
    report.update(x=state.x.copy(), fun=state.fun, maxcv=state.violation)
    report.update(nfev=state.nfev, nit=state.nfev)
    return report


def _objective(fun: Any, args: tuple[Any, ...], jac: object) -> Any:
    # For `jac=True`, SciPy wraps the function in a memo that two workers would corrupt.
    if type(fun).__name__ == "MemoizeJac" and jac is not None:
        return partial(_without_gradient, fun.fun, args)
    if args and not callable(fun):
        raise OptionError("args", f"can be passed to a function only, not to {fun!r}")
    return partial(_with_args, fun, args) if args else fun


# These are not closures, so that a pool of processes can pickle them.
def _with_args(fun: Callable[..., Any], args: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, *args)


def _without_gradient(fun: Callable[..., Any], args: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, *args)[0]


def _mapped(mapper: Callable[..., Any], fun: Callable[[Vector], Any], x: Vector) -> Any:
    (answer,) = mapper(fun, [x])
    return answer


def _translated(callback: Callable[..., object] | None) -> Callback | None:
    if callback is None:
        return None
    check_callback(callback)
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in methods have no signature
        wants_result = False

    def stop_wanted(progress: Progress) -> bool:
        try:
            if wants_result:
                callback(intermediate_result=_report(progress))
            else:
                callback(progress.x.copy())
        except StopIteration:
            return True
        return False

    return stop_wanted
