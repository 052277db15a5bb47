import asyncio
import math
import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

import aiohops
from aiohops import Status, Values
from aiohops.citizens import GSS, Citizen, TrustRegion
from tests.citizens.runs import bowl, path, peak_misfit, run
from tests.virtual_time import in_virtual_time


def test_it_needs_a_fraction_of_the_evaluations_of_pattern_search():
    model, pattern = (run(c, rosen, [-1.2, 1], target=1e-3) for c in (TrustRegion(), GSS()))
    assert model.status is pattern.status is Status.TARGET
    assert model.nfev < min(120, pattern.nfev / 10)


def typical_evaluations(fun, starts, target):
    return np.median(
        [run(TrustRegion(), fun, x, target=target, max_evals=400).nfev for x in starts]
    )


def test_a_constraint_that_grows_exponentially_is_warped():
    """Without the warps it takes about 77 evaluations."""

    def steep(x):
        return Values(-x.sum(), ineq=-math.expm1(min(8 * (x @ x - 3), 300)))

    starts = np.random.default_rng(0).uniform(0.3, 0.9, (15, 3))
    assert typical_evaluations(steep, starts, -2.999) < 62


def test_the_weights_of_constraints_follow_their_slopes():
    """With the first weights kept, it takes about 100 evaluations."""

    def unlike(x):
        return Values(-x.sum(), ineq=[-math.expm1(min(10 * (x[0] - 1), 300)), 1 - x[1] ** 6])

    starts = np.random.default_rng(0).uniform(1.5, 3, (15, 2))
    assert typical_evaluations(unlike, starts, -1.999) < 80


def test_it_goes_back_to_the_start_if_its_first_probes_have_left_the_basin():
    def finds(line):
        misfit, start = peak_misfit(line, 0.2), [4, line + 0.23, 0.34]
        result = run(TrustRegion(), misfit, start, max_evals=300, target=1e-4)
        return result.status is Status.TARGET

    assert sum(map(finds, np.linspace(400, 700, 8))) >= 6


def test_spare_workers_shorten_the_wait():
    def waited(workers):
        return run(TrustRegion(), rosen, np.zeros(4), target=1e-8, workers=workers).elapsed

    assert waited(16) < waited(1) / 5


@pytest.mark.parametrize("workers", [1, 8])
def test_it_meets_equalities_and_inequalities_as_sqp_does(workers):
    def hs71(x):
        return Values(x[0] * x[3] * x[:3].sum() + x[2], ineq=x.prod() - 25, eq=x @ x - 40)

    result = run(TrustRegion(), hs71, [1, 5, 5, 1], bounds=[(1, 5)] * 4, workers=workers)
    assert result.success
    assert result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert result.nfev < 150


@pytest.mark.parametrize(
    ("constraints", "minimum"),
    [
        (lambda x: {"eq": [x @ x - 2, 2 * x @ x - 4, 0.0]}, -2),
        (lambda x: {"ineq": [math.inf, 2 - x @ x]}, -2),
        (lambda x: {"ineq": 1e8 * (2 - x @ x), "eq": 1e-3 * (x[0] - x[1])}, -2),
        (lambda x: {"ineq": math.exp(2) - math.exp(min(x @ x, 700))}, -2),
    ],
    ids=["dependent", "infinite slack", "unlike units", "exponential"],
)
@pytest.mark.parametrize("start", [[2.0, 1.0], [0.7, 1.6], [-3.0, -3.0]], ids=str)
def test_awkward_constraints(constraints, minimum, start):
    result = run(TrustRegion(), lambda x: Values(x.sum(), **constraints(x)), start, max_evals=500)
    assert result.success
    assert result.fun == pytest.approx(minimum, abs=1e-5)


def test_constraints_that_cannot_be_met_give_the_least_infeasible_point():
    result = run(TrustRegion(), lambda x: Values(x.sum(), eq=x @ x + 1), [1, 2])
    assert result.status is Status.INFEASIBLE
    assert result.violation == pytest.approx(1, abs=1e-6)


def test_an_optimum_on_the_bounds_is_exactly_on_them():
    assert run(TrustRegion(), np.sum, [1, 2, 3], bounds=[(0.1, 5)] * 3).x.tolist() == [0.1] * 3


def test_two_inequalities_that_make_an_equality():
    rows = LinearConstraint([[1, 1, 0], [-1, -1, 0]], ub=[1, -1])
    result = run(TrustRegion(), bowl(1, 1, 1), [0, 0, 0], constraints=rows)
    assert result.x == pytest.approx([0.5, 0.5, 1], abs=1e-6)


@pytest.mark.parametrize("workers", [1, 8])
def test_it_slides_along_a_wall_of_failures(workers):
    def walled(x):
        return math.nan if x.sum() > 1 else bowl(1, 1)(x)

    assert run(TrustRegion(), walled, [0, -1], workers=workers).fun < 0.5 + 1e-3


def test_scattered_failures_do_not_poison_the_models():
    def fragile(x):
        return math.nan if zlib.crc32(x.tobytes()) % 10 < 3 else rosen(x)

    assert run(TrustRegion(), fragile, [-1.2, 1]).fun < 1e-8


@pytest.mark.parametrize("workers", [1, 8])
def test_it_averages_noise_out_and_then_stops(workers):
    rng, truth = np.random.default_rng(0), bowl(1, 1, 1)
    result = run(
        TrustRegion(), lambda x: truth(x) + rng.normal(0, 0.01), [3, 3, 3], workers=workers
    )
    assert result.status is Status.CONVERGED
    assert min(map(truth, path(result))) < 0.01 / 30


@pytest.mark.parametrize("workers", [1, 8])
def test_it_steps_on_the_lattice(workers):
    def design(x):
        return Values(bowl(3.3, 2.6, 1)(x), ineq=9 - x @ x)

    options = {"bounds": [(-5, 5)] * 3, "integrality": "OIC", "workers": workers}
    result = run(TrustRegion(), design, [0, 0, 0], **options)
    assert result.x == pytest.approx([2, 2, 1], abs=1e-3)
    assert not (path(result)[:, :2] % 1).any()


def test_integers_under_a_budget():
    budget = LinearConstraint(np.ones(4), 10, 10)
    options = {"bounds": [(0, 10)] * 4, "integrality": True, "constraints": budget}
    assert run(TrustRegion(), bowl(1.2, 5.7, 2.4, 0.3), **options).x.tolist() == [1, 6, 3, 0]


def test_integers_on_a_line_with_long_gaps():
    line = LinearConstraint([2, 3], 7, 7)
    result = run(TrustRegion(), bowl(11, -5), [2, 1], integrality=True, constraints=line)
    assert result.x.tolist() == [11, -5]


@pytest.mark.parametrize("fun", [lambda x: x[0] + x[1] ** 2, lambda x: -x @ x])
def test_an_objective_without_a_floor(fun):
    assert run(TrustRegion(), fun, [1, 1], max_evals=300).status is Status.UNBOUNDED


def test_it_goes_on_from_a_better_point_of_another_citizen():
    class Oracle(Citizen):
        async def run(self, port):
            await port.evaluate([40.2, 40.1])

    def wells(x):
        return min(x @ x, bowl(40, 40)(x) - 5)

    assert run(TrustRegion(), wells, [1, 1]).fun == pytest.approx(0, abs=1e-9)
    assert run([TrustRegion(), Oracle()], wells, [1, 1]).fun == pytest.approx(-5)


def test_step_tolerance_sets_the_effort():
    coarse, fine = (run(TrustRegion(step_tolerance=t), rosen, [0.5, 0.5]) for t in (1e-1, 1e-8))
    assert coarse.nfev < fine.nfev
    assert fine.fun < 1e-12 < coarse.fun


@pytest.mark.parametrize("slow", [1, 2, 9, 30])
@in_virtual_time
async def test_one_slow_evaluation_stalls_nothing(slow):
    calls = 0

    async def simulate(x):
        nonlocal calls
        await asyncio.sleep(1000 if (calls := calls + 1) == slow else 1)
        return rosen(x)

    result = await aiohops.solve(simulate, [-1.2, 1], citizens=[TrustRegion()], workers=4)
    assert result.fun < 1e-8
    assert result.elapsed < 300
