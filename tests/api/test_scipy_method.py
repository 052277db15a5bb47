import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse

from aiohops import scipy_method
from aiohops.citizens import GSS
from tests.api.problems import MINIMUM, async_bowl, bowl


def minimize(fun=bowl, tol=1e-3, options=(), **arguments):
    options = {"citizens": [GSS()], **dict(options)}
    return optimize.minimize(
        fun, [0, 0], method=scipy_method, tol=tol, options=options, **arguments
    )


def test_the_result_has_the_usual_fields():
    result = minimize()
    assert isinstance(result, optimize.OptimizeResult)
    assert result.x == pytest.approx(MINIMUM, abs=5e-3)
    assert (result.success, result.status, result.maxcv) == (True, 0, 0)
    assert result.fun == bowl(result.x)
    assert result.nit == result.nfev == len(result.history)
    assert "success: True" in str(result)


@pytest.mark.parametrize("args", [(0.5,), 0.5])
def test_args(args):
    result = minimize(lambda x, shift: bowl(x - shift), args=args)
    assert result.x == pytest.approx(MINIMUM + 0.5, abs=5e-3)


def test_tol():
    assert minimize(async_bowl, tol=1e-7).fun < 1e-11 < minimize(async_bowl, tol=0.1).fun


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": [(None, 0.1), (None, None)]},
        {"bounds": optimize.Bounds(-np.inf, [0.1, np.inf])},
        {"constraints": optimize.LinearConstraint([1, 0], ub=0.1)},
        {"constraints": [optimize.LinearConstraint(sparse.csr_array([[1.0, 0]]), ub=0.1)]},
        {"constraints": optimize.NonlinearConstraint(lambda x: x[0], -np.inf, 0.1)},
        {"constraints": {"type": "ineq", "fun": lambda x, top: top - x[0], "args": (0.1,)}},
        {"constraints": ({"type": "eq", "fun": lambda x: x[0] - 0.1, "jac": None},)},
    ],
)
def test_bounds_and_constraints_in_every_form(arguments):
    result = minimize(options={"citizens": None, "feasibility_tol": 1e-4}, tol=1e-5, **arguments)
    assert result.success
    assert result.x == pytest.approx([0.1, MINIMUM[1]], abs=1e-2)


@pytest.mark.parametrize(
    "options", [{"maxfev": 7}, {"maxiter": 7}, {"max_evals": 7}, {"maxfev": 9e3, "maxiter": 7}]
)
def test_limits(options):
    result = minimize(options=options)
    assert (result.nfev, result.success, result.status) == (7, False, 1)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"options": {"maxfev": 0}}, "maxfev"),
        ({"options": {"workers": -2}}, "workers"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_arguments_are_called_by_their_own_names(arguments, name):
    with pytest.raises(ValueError, match=name):
        minimize(**arguments)


def test_workers_run_at_once_and_do_not_share_scipys_memo_of_the_gradient():
    barrier = threading.Barrier(3, timeout=60)

    def with_gradient(x, shift):
        barrier.wait()
        return bowl(x) + shift, 2 * (x - MINIMUM)

    result = minimize(with_gradient, args=(1,), jac=True, options={"workers": 3, "maxfev": 3})
    assert [point.fun for point in result.history] == [bowl(p.x) + 1 for p in result.history]


def test_workers_may_be_the_map_of_a_pool_of_processes():
    batches = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:

        def spread(fun, points):
            batches.append(points)
            return pool.map(fun, points)

        result = minimize(np.dot, args=([1, 2],), options={"workers": spread, "maxfev": 6})
    assert len(batches) == 6
    assert result.fun == result.x @ [1, 2] < 0


def test_both_signatures_of_callback_get_the_best_point():
    points, results = [], []
    result = minimize(callback=points.append)
    minimize(callback=lambda intermediate_result: results.append(intermediate_result) or True)
    assert len(points) == len(results) == result.nit
    assert [bowl(x) for x in points] == [each.fun for each in results]
    assert points[-1].tolist() == results[-1].x.tolist() == result.x.tolist()


def test_stop_iteration():
    def stop(intermediate_result):
        if intermediate_result.nfev == 5:
            raise StopIteration

    result = minimize(callback=stop)
    assert (result.nfev, result.success, result.status) == (5, False, 99)


def test_only_unknown_options_get_a_warning(capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        minimize(jac=np.negative, hess=np.diag, options={"disp": True, "xatol": 1, "maxfev": 3})
    assert [(w.category, str(w.message), w.filename) for w in caught] == [
        (optimize.OptimizeWarning, "Unknown solver options: xatol", __file__)
    ]
    assert capsys.readouterr() == ("", "")


def test_it_serves_basinhopping():
    local = {"method": scipy_method, "tol": 1e-2, "options": {"citizens": [GSS()]}}
    result = optimize.basinhopping(bowl, [0, 0], niter=2, minimizer_kwargs=local, rng=0)
    assert result.x == pytest.approx(MINIMUM, abs=0.05)


def test_an_infinite_budget_is_none():
    options = {"maxfev": np.inf, "maxiter": np.inf}
    assert optimize.minimize(lambda x: x @ x, [1.0], method=scipy_method, options=options).success
