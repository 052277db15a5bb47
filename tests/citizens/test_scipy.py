import asyncio
import itertools
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from aiohops import Outcome, Values, solve
from aiohops.api.execution import execute
from aiohops.api.solve import plan_search
from aiohops.citizens import Citizen, SciPy
from aiohops.citizens.scipy.methods import METHODS
from aiohops.engine.observer import Observer
from tests.citizens.runs import bowl, run
from tests.virtual_time import in_virtual_time

pytestmark = pytest.mark.filterwarnings("error")

BOUNDED = [name for name, method in METHODS.items() if method.takes != "nothing"]
CONSTRAINED = [name for name, method in METHODS.items() if method.takes == "constraints"]


async def valley(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2 + 0.5 * (x[0] - 1) * (x[1] - 2)


async def distance(x):
    return np.sum((x - 2) ** 2)


def scipy_threads():
    return [thread for thread in threading.enumerate() if thread.name == "SciPy"]


async def search(method, fun, x0, **options):
    """Solve with one method, none of whose trials the engine may have to reject."""
    rejected = []

    class Watch(Observer):
        def recalled(self, point):
            rejected.extend([point] * (point.outcome is Outcome.REJECTED))

    plan = plan_search(fun, x0, citizens=[SciPy(method)], **{"max_evals": 2000} | options)
    result = await execute(plan, Watch())
    assert rejected == scipy_threads() == []
    return result


@pytest.mark.parametrize("method", METHODS)
@in_virtual_time
async def test_every_method_finds_a_minimum(method):
    result = await search(method, valley, [-1.0, 0.0])
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=1e-3)


@pytest.mark.parametrize("method", BOUNDED)
@in_virtual_time
async def test_bounds_and_fixed_variables_from_a_start_in_a_corner(method):
    result = await search(method, distance, [0.7, 5, 3], bounds=[(0, 0.7), (0, 5), (3, 3)])
    assert result.x == pytest.approx([0.7, 2, 3], abs=2e-3)


@pytest.mark.parametrize("method", CONSTRAINED)
@pytest.mark.parametrize(
    ("rows", "answer"),
    [
        (LinearConstraint([[1, 1, 1]], ub=3), [1, 1, 1]),
        (LinearConstraint([[1, 1, 1], [1, 0, 0]], [3, -np.inf], [3, 0.5]), [0.5, 1.25, 1.25]),
        (LinearConstraint([[1, 1, 1], [-1, -1, -1]], ub=[3, -3]), [1, 1, 1]),
        (LinearConstraint([[1, -1, 0], [-2, 1, 0], [0, 1, -1]], ub=0), [2, 2, 2]),
    ],
    ids=["face", "equality", "hidden equality", "from the tip of a cone"],
)
@in_virtual_time
async def test_linear_constraints(method, rows, answer):
    result = await search(method, distance, [0, 0, 0], constraints=rows, bounds=[(0, 5)] * 3)
    assert result.fun == pytest.approx(await distance(np.array(answer)), abs=1e-4)


@pytest.mark.parametrize("method", CONSTRAINED)
@in_virtual_time
async def test_nonlinear_constraints_and_maximizing(method):
    async def on_a_circle(x):
        return Values(x.sum(), ineq=2 - x[0] ** 2 - x[1] ** 2, eq=x[2] - x[0] * x[1])

    result = await search(method, on_a_circle, [0.5, 0.2, 0], maximize=True)
    assert result.success
    assert result.x == pytest.approx([1, 1, 1], abs=2e-3)


@pytest.mark.parametrize("method", ["COBYQA", "COBYLA", "Nelder-Mead", "SLSQP", "BFGS", "dogleg"])
@in_virtual_time
async def test_failures_at_the_start_and_on_the_way(method):
    async def fragile(x):
        return None if x[0] < -0.95 or x[1] > 2.3 or x[0] > 1.2 else await valley(x)

    result = await search(method, fragile, [-1.0, 0.0])
    assert not result.history[0].ok
    assert result.x == pytest.approx([1, 2], abs=1e-2)


@pytest.mark.parametrize("method", ["COBYQA", "L-BFGS-B"])
@in_virtual_time
async def test_scattered_failures_cost_little(method):
    calls = itertools.count(1)

    async def flaky(x):
        return await valley(x) if next(calls) % 5 else None

    sound, result = [await search(method, fun, [-1, 0], target=1e-8) for fun in (valley, flaky)]
    assert result.fun <= 1e-8
    assert result.nfev <= 3 * sound.nfev


@pytest.mark.parametrize("method", CONSTRAINED)
@in_virtual_time
async def test_a_huge_objective_and_an_infinite_slack(method):
    async def extreme(x):
        return Values(1e200 * await valley(x), ineq=np.inf)

    assert (await search(method, extreme, [0, 0])).x == pytest.approx([1, 2], abs=1e-3)


@in_virtual_time
async def test_with_every_variable_fixed_the_start_is_the_answer():
    result = await search("COBYQA", distance, [1.0], bounds=[(1, 1)])
    assert (result.success, result.nfev) == (True, 1)


@in_virtual_time
async def test_finite_differences_are_evaluated_side_by_side():
    async def slow(x):
        await asyncio.sleep(1)
        return await distance(x)

    result = await search("BFGS", slow, np.zeros(8), workers=8)
    assert result.success
    assert result.elapsed < result.nfev / 3


@in_virtual_time
async def test_it_goes_on_from_a_better_point_of_another_citizen():
    class Lucky(Citizen):
        async def run(self, port):
            await port.evaluate([50.4])

    async def two_wells(x):
        return min(x[0] ** 2, (x[0] - 50) ** 2 - 1)

    result = await solve(two_wells, [0.5], citizens=[SciPy("COBYQA"), Lucky()])
    assert result.x == pytest.approx([50], abs=1e-4)
    assert result.best.citizen == "SciPy"


async def test_two_cobyqas_share_their_points_and_repeat_exactly():
    one = await solve(valley, [0, 0], citizens=[SciPy()])
    twins = await solve(valley, [0, 0], citizens=[SciPy(), SciPy()])
    assert [point.x.tolist() for point in twins.history] == [p.x.tolist() for p in one.history]
    team = [SciPy("COBYQA"), SciPy("Nelder-Mead"), SciPy("SLSQP")]
    first, second = [await solve(valley, [0, 0], citizens=team, max_evals=60) for _ in range(2)]
    assert list(first.history) == list(second.history)
    assert len({point.citizen for point in first.history}) == 3


async def test_the_objective_may_itself_use_cobyqa():
    def nested(x):
        return minimize(lambda y: y @ y + x @ x, [1.0], method="COBYQA").fun

    result = await solve(nested, [1.0], citizens=[SciPy("COBYQA")], max_evals=4)
    assert [point.ok for point in result.history] == [True] * 4


@pytest.mark.parametrize("method", ["COBYQA", "TNC", "SLSQP"])
async def test_cancelling_leaves_no_thread(method):
    stuck = asyncio.Event()

    async def hangs_after_the_start(x):
        if x.any():
            stuck.set()
            await asyncio.Event().wait()
        return 1.0

    run = asyncio.create_task(solve(hangs_after_the_start, [0, 0], citizens=[SciPy(method)]))
    await stuck.wait()
    assert len(scipy_threads()) == 1
    run.cancel()
    with pytest.raises(asyncio.CancelledError):
        await run
    assert scipy_threads() == []


@in_virtual_time
async def test_its_settings_reach_the_method():
    async def run(**settings):
        return await solve(valley, [0, 0], citizens=[SciPy("nelder-mead", **settings)])

    assert (await run(step_tolerance=0.1)).fun > 1e-6 > (await run()).fun
    assert (await run(initial_step=0.25)).history[1].x.tolist() == [0.25, 0]
    assert (await run(options={"maxfev": 7})).nfev <= 7
    with pytest.raises(ValueError, match="initial_simplex"):
        await run(options={"initial_simplex": [[0]]})


@pytest.mark.parametrize(
    ("method", "problem", "complaint"),
    [
        ("COBYQA", {"integrality": [True, False]}, "integer variables; use MIP"),
        ("BFGS", {"bounds": [(0, 1)] * 2}, "bounds; use .*L-BFGS-B"),
        ("Powell", {"constraints": LinearConstraint([1, 1], ub=1)}, "linear constraints; use GSS"),
        ("BFGS", {"noisy": True}, "cannot treat noise.*use Auto"),
        ("TNC", {"constraints": {"type": "eq", "fun": sum}}, "nonlinear constraints; use NLC"),
    ],
)
async def test_what_it_cannot_treat_is_refused_before_any_evaluation(method, problem, complaint):
    calls = []
    with pytest.raises(ValueError, match=complaint):
        await solve(calls.append, [0, 0], citizens=[SciPy(method)], **problem)
    assert calls == []


async def test_several_objectives_are_refused_once_they_show():
    with pytest.raises(ValueError, match="use Pareto"):
        await solve(lambda x: x, [0, 0], citizens=[SciPy()])


def test_bad_settings():
    with pytest.raises(ValueError, match=r"one of .*COBYQA"):
        SciPy("BOBYQA")
    with pytest.raises(TypeError, match="options"):
        SciPy(options=[1])


@pytest.mark.parametrize("method", METHODS)
async def test_a_method_that_ends_at_its_own_limit_has_not_converged(method):
    async def rosenbrock(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    citizen = SciPy(method, options={"maxfun" if method == "TNC" else "maxiter": 4})
    result = await solve(rosenbrock, [-1.2, 1], citizens=[citizen])
    assert (result.status.name, "a limit in its options" in result.message) == ("GAVE_UP", True)


@pytest.mark.parametrize("name", ["SLSQP", "L-BFGS-B", "dogleg"])
def test_a_method_that_sees_no_slope_in_rounded_output_does_not_end_at_the_start(name):
    result = run(SciPy(name), lambda x: round(bowl(1, 2)(x), 4), [5, 5])
    assert (result.success, result.fun) == (True, 0)


def test_a_method_that_fails_does_not_have_the_last_word():
    def fun(x):
        return Values(bowl(1, 2)(x), eq=np.multiply([1, 2, 3], x[0] - x[1]))

    result = run(SciPy("SLSQP"), fun, [5, 5])  # which refuses more equalities than variables
    assert result.x == pytest.approx([1.5, 1.5], abs=1e-5)
    assert result.history[-1].citizen.startswith("SciPy/TrustRegion")


def test_an_error_from_a_bad_option_says_where_it_arose():
    with pytest.raises((TypeError, ValueError), match=r"SciPy\('COBYQA', options=.*maxiter"):
        run(SciPy(options={"maxiter": "a"}), bowl(1, 2), [5, 5])
