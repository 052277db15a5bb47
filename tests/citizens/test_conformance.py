"""What every citizen must do, whatever its method."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from aiohops import Choice, Integer, Real, Status, Values
from aiohops.citizens import (
    GSS,
    MIP,
    NLC,
    Auto,
    Direct,
    MultiStart,
    Pareto,
    Poll,
    Population,
    Restarts,
    SciPy,
    Surface,
    Trend,
    TrustRegion,
)
from tests.citizens.runs import bowl, path, run

INTEGERS, CHOICES, NONLINEAR, OBJECTIVES = "integer", "choices", "nonlinear", "objectives"
# Each citizen, with what it refuses.
CITIZENS = [
    (GSS(), {INTEGERS, NONLINEAR, OBJECTIVES}),
    (NLC(), {INTEGERS, OBJECTIVES}),
    (MIP(), {OBJECTIVES}),
    (MultiStart(total_start_points=3), {OBJECTIVES}),
    (Pareto(front_size=8), set()),
    (TrustRegion(), {OBJECTIVES}),
    (Poll(), {OBJECTIVES}),
    (Population(), {OBJECTIVES}),
    (Restarts(), {OBJECTIVES}),
    (Direct(boxes=30), {OBJECTIVES}),
    (Surface(), {NONLINEAR, OBJECTIVES}),
    (Trend(descents=1), {NONLINEAR, OBJECTIVES, CHOICES}),
    (Auto(), set()),
    (SciPy("COBYLA"), {INTEGERS, OBJECTIVES}),
]
FUN, START, BOX = bowl(0.3, -0.6), [2.0, 1.0], [(-3, 3)] * 2


@pytest.fixture(params=CITIZENS, ids=lambda entry: type(entry[0]).__name__)
def entry(request):
    return request.param


@pytest.fixture
def citizen(entry):
    return entry[0]


@pytest.fixture(params=[1, 7])
def workers(request):
    return request.param


def test_it_ends_by_itself_at_the_optimum_and_repeats_no_point(citizen, workers):
    result = run(citizen, FUN, START, workers=workers)
    assert result.status is Status.CONVERGED
    assert result.fun < 1e-4
    assert len(np.unique(path(result), axis=0)) == result.nfev


def test_it_maximizes(citizen):
    assert run(citizen, lambda x: 5 - FUN(x), START, maximize=True).fun == pytest.approx(
        5, abs=1e-4
    )


def test_it_keeps_to_bounds_and_linear_constraints(citizen, workers):
    rows = LinearConstraint([[1, 1, 0], [0, 1, -1]], [1, 0], [np.inf, 0])
    bounds = [(None, 0.8), (None, None), (-9, None)]
    result = run(citizen, bowl(1, -1, -1), bounds=bounds, constraints=rows, workers=workers)
    assert result.x == pytest.approx([0.8, 0.2, 0.2], abs=1e-2)


def test_fixed_variables_stay_fixed(citizen, workers):
    one = run(citizen, FUN, bounds=[(1, 1), (-3, 3)], workers=workers)
    assert one.x == pytest.approx([1, -0.6], abs=1e-2)
    every = run(citizen, FUN, bounds=[(1, 1), (2, 2)], workers=workers)
    assert (every.success, every.nfev) == (True, 1)


def test_equalities_that_leave_one_point(citizen):
    rows = LinearConstraint([[1, 1], [1, -1]], [3, 1], [3, 1])
    result = run(citizen, FUN, START, constraints=rows, workers=3)
    assert (result.success, result.nfev) == (True, 1)


def test_failures_do_not_stop_it_even_at_the_start(citizen, workers):
    def fragile(x):
        if x.tolist() == START:
            raise RuntimeError("diverged")
        return math.nan if x[0] < 0 or 0.4 < x[1] < 0.7 else FUN(x)

    assert run(citizen, fragile, START, bounds=BOX, workers=workers).fun < 1e-4


def test_a_flat_objective_ends(citizen, workers):
    """Those that end with a poll cannot tell it from a plateau, and say so."""
    doubts = not isinstance(citizen, GSS | NLC | MIP | MultiStart | SciPy)
    result = run(citizen, lambda x: 1.0, START, workers=workers)
    assert result.status is (Status.GAVE_UP if doubts else Status.CONVERGED)


def test_it_repeats_with_one_seed_and_can_be_reused(citizen):
    first, second = (path(run(citizen, FUN, START, max_evals=80, seed=5)) for _ in range(2))
    assert np.array_equal(first, second)


def test_its_limit_covers_its_children(citizen, workers):
    limited = replace(citizen, maximum_evaluations=7)
    result = run(limited, FUN, START, workers=workers)
    assert (result.status, result.nfev) == (Status.MAX_EVALS, 7)


def test_it_searches_log_scales_and_scales_by_name(citizen):
    variables = {"rate": Real(1e-12, 1e-3, log=True), "line": Real(start=656.5, scale=0.1)}
    result = run(
        citizen,
        lambda p: math.log(p["rate"] / 2e-10) ** 2 + (10 * (p["line"] - 656.3)) ** 2,
        variables=variables,
    )
    assert result.success
    assert result.fun < 1e-3
    assert result.params["rate"] == pytest.approx(2e-10, rel=0.05, abs=0)


def test_it_treats_choices_and_steps_or_names_one_that_can(entry):
    citizen, refused = entry
    variables = {"kind": Choice(["a", "b", None]), "n": Integer(0, 20, step=5)}

    def fun(p):
        return {"a": 2, "b": 1, None: 0}[p["kind"]] + abs(p["n"] - 14)

    if INTEGERS in refused:
        with pytest.raises(ValueError, match=r"cannot treat.*integer.*MIP"):
            run(citizen, pytest.fail, variables=variables)
    elif CHOICES in refused:
        with pytest.raises(ValueError, match=r"cannot treat choices.*Surface"):
            run(citizen, pytest.fail, variables=variables)
    else:
        assert run(citizen, fun, variables=variables).params == {"kind": None, "n": 15}


def test_it_minimizes_the_squares_of_residuals(citizen):
    result = run(citizen, lambda x: Values(residuals=[x[0] - 0.3, x[1] + 0.6, 1]), START)
    assert result.success
    assert result.residuals == pytest.approx([0, 0, 1], abs=1e-2)


def test_it_repeats_no_known_point(citizen, workers):
    known = [(x, FUN(x)) for x in path(run(citizen, FUN, START, max_evals=12))]
    result = run(citizen, FUN, START, known=known, workers=workers)
    assert result.success
    assert result.fun < 1e-4
    assert {x.tobytes() for x, _ in known}.isdisjoint(x.tobytes() for x in path(result))


def test_it_works_beside_another(citizen, workers):
    assert run([citizen, GSS()], FUN, START, workers=workers).fun < 1e-10


@pytest.mark.parametrize(
    ("feature", "able", "fun", "options", "minimum"),
    [
        (INTEGERS, "MIP", FUN, {"integrality": "CO"}, 0.16),
        (NONLINEAR, "NLC", FUN, {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}}, 0.49),
        (NONLINEAR, "NLC", lambda x: Values(FUN(x), eq=x[1] ** 3), {}, 0.36),
        (NONLINEAR, "NLC", lambda x: Values(ineq=0.01 - FUN(x)), {}, math.nan),
        (OBJECTIVES, "Pareto", lambda x: (FUN(x), x @ x), {}, 0),
    ],
    ids=["integers", "declared constraint", "returned constraint", "no objective", "objectives"],
)
def test_it_solves_a_problem_or_names_one_that_can(entry, feature, able, fun, options, minimum):
    citizen, refused = entry
    calls = []

    def counted(x):
        calls.append(x)
        return fun(x)

    if feature in refused:
        with pytest.raises(ValueError, match=f"cannot treat.*{feature}.*{able}"):
            run(citizen, counted, START, bounds=BOX, **options)
        assert len(calls) == (0 if options else 1)
    else:
        result = run(citizen, fun, START, bounds=BOX, **options)
        assert result.success
        assert np.ravel(result.fun)[0] == pytest.approx(minimum, abs=1e-2, nan_ok=True)
