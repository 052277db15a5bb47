"""A function that stops working is no success, whichever solver has it."""

import itertools
from contextlib import suppress

import pytest

from aiohops import EvaluationError, Status, solve
from aiohops.citizens import GSS, MIP, NLC, MultiStart, SciPy
from tests.api.journal.studies import valley
from tests.virtual_time import in_virtual_time

BOX = {"x0": [-1, 2], "bounds": [(-5, 5)] * 2}


def dying(after, ending):
    calls = itertools.count()

    async def fun(x):
        return valley(x) if next(calls) < after else ending()

    return fun


def crash():
    raise OSError("no licence")


@pytest.mark.parametrize("citizen", [GSS, MIP, NLC, SciPy])
@pytest.mark.parametrize("ending", [crash, lambda: None], ids=["crash", "no value"])
@pytest.mark.parametrize("workers", [1, 4])
async def test_a_function_that_dies_is_no_success(citizen, ending, workers):
    result = await solve(dying(5, ending), **BOX, citizens=[citizen()], workers=workers)
    assert (result.status, result.success) == (Status.GAVE_UP, False)
    assert "The last evaluations all failed" in result.message


@in_virtual_time
async def test_nor_when_the_failures_are_spread_over_the_runs_of_a_journal(tmp_path):
    keywords = BOX | {"citizens": [GSS()], "journal": tmp_path / "journal"}
    await solve(dying(99, crash), **keywords, callback=lambda progress: progress.nfev >= 8)
    for _ in range(100):
        with suppress(EvaluationError):
            result = await solve(dying(0, crash), **keywords)
            break
    assert result.status is Status.GAVE_UP
    known = [(point.x, point.values) for point in result.history if point.ok]
    mended = await solve(dying(9999, crash), **BOX, citizens=[GSS()], known=known)
    assert mended.success
    assert mended.fun < 1e-3


@pytest.mark.parametrize("citizen", [GSS, MultiStart])
@in_virtual_time
async def test_a_minimum_at_an_edge_of_failures_is_still_a_success(citizen):
    async def fun(x):
        return None if x[0] > 0 else (x[0] - 1) ** 2 + x[1] ** 2

    result = await solve(fun, **BOX, citizens=[citizen()])
    assert result.success
    assert result.fun == pytest.approx(1, abs=0.05)
