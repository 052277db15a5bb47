"""With `noisy=True`, the answer goes by estimates."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import aiohops
from aiohops import Choice, Real, Status, Values
from aiohops.citizens import GSS, Auto, Population, Trial, TrustRegion
from aiohops.citizens.surface.process import GaussianProcess, Places
from tests.citizens.noisy import is_covered, with_noise
from tests.citizens.runs import bowl, path, run
from tests.engine.scripted import Scripted

BOWL = bowl(1, -2)


def noisy(fun=BOWL, sigma=0.5, citizen=None, x0=(4, 3), **options):
    return run(citizen or Auto(), with_noise(fun, sigma), x0, noisy=True, **options)


@pytest.mark.parametrize("seed", range(5))
def test_the_process_recovers_the_noise_and_errs_within_its_variance(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(0, 0.7, (150, 3))
    true = (z * z) @ [0.5, 1, 0.2] + 0.3 * z[:, 0] * z[:, 1]
    y = true + 0.1 * rng.standard_normal(len(z))
    process = GaussianProcess(Places(z, z[:, :0]), y, true, np.eye(3), None)
    assert 0.07 < process.noise < 0.13
    assert np.mean(np.abs(process.fitted - true) < 2.5 * process.errors) > 0.85
    assert np.std(process.fitted - true) < 0.05


def test_the_derivatives_of_the_process_are_those_of_its_mean():
    rng = np.random.default_rng(0)
    z, choices = rng.normal(size=(40, 2)), rng.integers(3, size=(40, 1))
    y = np.sin(2 * z).sum(axis=1) + choices[:, 0] * z[:, 0]
    process, here = (
        GaussianProcess(Places(z, choices), y, y, np.eye(2), None),
        np.array([0.2, -0.3]),
    )
    ahead, behind = (Places(here + s * 1e-5 * np.eye(2), np.ones((2, 1))) for s in (1, -1))
    (gradient,), hessian = process.derivatives(Places(here[None], np.ones((1, 1))))
    assert (process.mean(ahead) - process.mean(behind)) / 2e-5 == pytest.approx(gradient, abs=1e-4)
    slopes = process.derivatives(ahead)[0] - process.derivatives(behind)[0]
    assert slopes / 2e-5 == pytest.approx(hessian, abs=1e-4)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_is_far_better_than_the_noise_and_is_not_the_luckiest_draw(workers, sign):
    result = noisy(lambda x: sign * BOWL(x), workers=workers, max_evals=200, maximize=sign < 0)
    assert BOWL(result.x) < 0.1
    assert abs(result.fun) < 0.45 < -min(sign * point.fun for point in result.history)
    assert 0.05 < result.fun_stderr < 0.25
    assert result.nfev == 200
    assert (path(result) == result.x).all(axis=1).sum() > 10


@pytest.mark.parametrize("stop", [False, True])
def test_two_standard_errors_mostly_cover_the_truth(stop):
    assert sum(is_covered(seed, stop) for seed in range(1000, 1020)) >= 16


def test_it_ends_by_itself():
    result = noisy()
    assert result.status is Status.CONVERGED
    assert BOWL(result.x) < 0.05


@pytest.mark.parametrize("citizen", [Auto(), GSS(), TrustRegion(), Population()], ids=repr)
def test_pure_noise_is_no_success(citizen):
    result = noisy(lambda x: 0.0, citizen=citizen)
    assert result.status is Status.GAVE_UP
    assert "less than its noise" in result.message


def test_slight_noise_costs_no_digits():
    assert BOWL(noisy(lambda x: BOWL(x) + BOWL(x) ** 2, sigma=1e-6, max_evals=300).x) < 1e-5


def test_progress_names_an_evaluated_point_and_its_estimate():
    seen = []
    result = noisy(max_evals=150, callback=seen.append)
    assert all((path(result)[: now.nfev] == now.x).all(axis=1).any() for now in seen)
    assert all(abs(now.fun - BOWL(now.x)) < 0.5 for now in seen[60:])
    assert all(0 < now.fun_stderr < 0.5 for now in seen[60:])


def test_a_lucky_draw_does_not_reach_the_target_but_an_estimate_does():
    missed = noisy(target=-0.5, max_evals=200)
    assert min(point.fun for point in missed.history) < -0.5
    assert missed.status is Status.MAX_EVALS
    reached = noisy(target=0.6, max_evals=200)
    assert reached.status is Status.TARGET
    assert max(reached.fun, BOWL(reached.x)) <= 0.6


def test_patience_goes_by_the_estimate():
    result = noisy(patience=40)
    assert result.status is Status.STALLED
    assert result.nfev < 250
    assert BOWL(result.x) < 0.3


def test_time_is_kept_for_the_error_bar():
    result = noisy(workers=4, max_time=60)
    assert result.status is Status.MAX_TIME
    assert sum(point.citizen == "error bars" and point.ok for point in result.history) == 16


def test_a_citizen_that_knows_nothing_of_noise_gets_an_estimate_too():
    result = noisy(citizen=GSS(), sigma=0.1)
    assert result.status is Status.CONVERGED
    assert abs(result.fun - BOWL(result.x)) < 3 * result.fun_stderr < 0.15


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (BOWL, {"constraints": LinearConstraint([1, 1], lb=1)}),
        (lambda x: BOWL(x) if x.sum() >= 1 else math.nan, {}),
    ],
    ids=["row", "failures"],
)
def test_an_optimum_on_an_edge(fun, options):
    assert BOWL(noisy(fun, 0.1, max_evals=300, **options).x) == pytest.approx(2, abs=0.3)


def test_a_nonlinear_constraint():
    rough = with_noise(lambda x: x.sum(), 0.01)
    result = run(Auto(), lambda x: Values(rough(x), ineq=2 - x @ x), [1, 0], noisy=True)
    assert result.violation <= 1e-7
    assert result.x.sum() == pytest.approx(-2, abs=0.03)
    assert abs(result.fun - result.x.sum()) < 3 * result.fun_stderr


def test_choices():
    costs = {"a": 1.0, "b": 0.0, "c": 2.0, "d": 0.7}
    fun = with_noise(lambda p: costs[p["kind"]] + (p["size"] - 2) ** 2, 0.3)
    variables = {"kind": Choice(list(costs)), "size": Real(-5, 5)}
    result = run(Auto(), fun, variables=variables, noisy=True, max_evals=200)
    assert result.params == {"kind": "b", "size": pytest.approx(2, abs=0.3)}


@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_citizen_may_repeat_a_point_only_in_noise(is_noisy):
    async def script(port):
        for repeat in False, False, True:
            await port.evaluate(Trial(np.zeros(2), repeat=repeat))

    result = run(Scripted(script=script), BOWL, [0, 0], noisy=is_noisy)
    assert sum(point.citizen == "Scripted" for point in result.history) == 1 + is_noisy


def test_known_points_count_towards_the_estimate():
    fun, points = with_noise(BOWL, 0.5), np.random.default_rng(0).uniform(-4, 3, (80, 2))
    result = noisy(known=[(x, fun(x)) for x in points], max_evals=0)
    assert abs(result.fun - BOWL(result.x)) < 3 * result.fun_stderr < 1


async def test_ask_and_tell():
    fun = with_noise(BOWL, 0.5)
    async with aiohops.open_search([4, 3], noisy=True, max_evals=120) as search:
        while trials := await search.ask_many(4):
            for trial in trials:
                search.tell(trial, fun(trial.x))
    assert search.result.nfev == 120
    assert BOWL(search.result.x) < 0.3
    assert search.result.history[-1].citizen == "error bars"


def test_several_objectives_are_refused():
    with pytest.raises(ValueError, match="noisy takes one objective"):
        run(Auto(), lambda x: x, [0, 0], noisy=True)


def test_without_the_word_there_is_no_estimate():
    assert run(Auto(), BOWL, [0, 0]).fun_stderr is None
