"""What `Values` makes of the numbers, names and other things that it is given."""

import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from aiohops import Outcome, Values, solve
from tests.api.problems import Listed

HALF_MASKED = np.ma.array([1.0, 0.0], mask=[False, True])


@pytest.mark.parametrize(
    "masked",
    [np.ma.masked, HALF_MASKED, [1.0, np.ma.masked], (HALF_MASKED,), np.ma.array(3, mask=True)],
    ids=["constant", "array", "in a list", "array in a tuple", "integer"],
)
@pytest.mark.parametrize(
    "place", ["objective", "ineq", "eq", "constraint function", "residuals", "name"]
)
async def test_a_masked_value_fails_the_point(masked, place):
    options = {"x0": [0], "citizens": [Listed(points=[[0]])]}
    if place == "constraint function":
        result = await solve(sum, constraints={"type": "ineq", "fun": lambda x: masked}, **options)
    elif place == "residuals":
        result = await solve(lambda x: Values(residuals=masked), **options)
    elif place == "name":
        result = await solve(lambda x: Values(1.0, ineq={"a": masked}), **options)
    else:
        answer = masked if place == "objective" else Values(1.0, **{place: masked})
        result = await solve(lambda x: answer, **options)
    assert result.history[0].outcome is Outcome.FAILED


def test_an_array_with_nothing_masked_is_its_numbers():
    assert Values(np.ma.array([1, 2])).f == (1.0, 2.0)


def test_residuals_are_a_flat_copy_that_nobody_can_change():
    given = np.array([[1.0, 2.0], [3.0, 4.0]]).T
    values = Values(residuals=given, ineq=1)
    given[:] = 0
    for each in values, pickle.loads(pickle.dumps(values)):
        assert (each.f, each.ineq, each.residuals.tolist()) == ((30,), (1,), [1, 3, 2, 4])
        assert not each.residuals.flags.writeable


@pytest.mark.parametrize("residuals", ["12", ["1"], [1j], [[1, 2], [3]], {"a": 1}, iter([1]), True])
def test_residuals_must_be_real_numbers(residuals):
    with pytest.raises(TypeError, match="residuals: expected real numbers"):
        Values(residuals=residuals)


def test_residuals_take_the_place_of_the_objective():
    with pytest.raises(TypeError, match="either f or residuals"):
        Values(1, residuals=[1])


@pytest.mark.parametrize(
    ("arguments", "flaw"),
    [
        ({"residuals": []}, "the residuals are empty"),
        ({"residuals": [0, None]}, "residuals[1] is NaN"),
        ({"residuals": [-math.inf, 0, math.nan]}, "residuals[0] is infinite, and 1 more"),
        ({"residuals": [1e200]}, "the squares of the residuals overflow"),
        ({"ineq": {"far": math.inf, "cool": None}}, "the constraint 'cool' is NaN or infinite"),
        ({"eq": {"level": math.inf}}, "the constraint 'level' is NaN or infinite"),
    ],
)
def test_a_flaw_says_where_it_is(arguments, flaw):
    assert Values(**arguments).flaw.startswith(flaw)


def test_a_mapping_names_the_constraints():
    values = Values(1, ineq={"a": np.float32(2), "b": [3, 4], "c": [5]}, eq={})
    assert (values.ineq, values.ineq_names) == ((2, 3, 4, 5), ("a", "b[0]", "b[1]", "c"))
    assert repr(Values(eq={"a": 1})) == "Values(f=(), ineq=(), eq={'a': 1.0})"


@pytest.mark.parametrize(
    ("ineq", "complaint"),
    [
        ({1: 2}, "must be a string, not 1"),
        ({"a": "hot"}, "constraint 'a': expected real"),
        ({"a": [1, 2], "a[1]": 3}, "two constraints have the name"),
    ],
)
def test_a_bad_mapping_is_refused(ineq, complaint):
    with pytest.raises(TypeError, match=complaint):
        Values(ineq=ineq)


def test_the_fields_are_those_that_were_released():
    values = Values(residuals=[2], ineq={"a": 1}, info=3)
    assert dataclasses.astuple(values) == ((4,), (1,), ())
    assert {values} == {Values(4, 1)}
    assert dataclasses.replace(values, f=5) == Values(5, 1)


def test_info_is_a_copy_in_the_types_of_json():
    info = {"n": np.int32(3), 7: (np.arange(2.0), None, np.True_), "file": Path("a/b")}
    values = Values(1, info=info)
    info.clear()
    assert repr(values.info) == repr({"n": 3, "7": [[0.0, 1.0], None, True], "file": "a/b"})


class Unprintable:
    def __repr__(self):
        raise RuntimeError


def circular():
    info = []
    info += [info, info]
    return info


def deep():
    info = []
    for _ in range(5000):
        info = [info]
    return info


@pytest.mark.parametrize(
    "make",
    [
        object,
        Unprintable,
        circular,
        deep,
        lambda: 10**5000,
        lambda: {(1, 2): {3}, Unprintable(): 1},
        lambda: [b"\xff", 1j, np.longdouble(1), np.datetime64("2020"), np.ma.masked, iter([])],
    ],
)
def test_what_json_cannot_hold_becomes_text(make):
    values = Values(1, info={"odd": make(), "fine": 2})
    assert values.info["fine"] == 2
    assert json.loads(json.dumps(values.info)) == pickle.loads(pickle.dumps(values)).info
