"""Tiny problems in which little or nothing can move still end with a result."""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest

import aiohops
from aiohops import Choice, Integer, Real, Values

KINDS = [
    Real(0, 1),
    Real(start=1.0),
    Real(0.1, 10, log=True),
    Real(0, 1, step=0.25),
    Real(1, 1),
    Integer(0, 3),
    Integer(2, 2),
    Choice([0, 1, 2]),
    Choice([1]),
]
CONSTRAINTS = [
    lambda x: {},
    lambda x: {"ineq": -1e-17},
    lambda x: {"ineq": math.inf},
    lambda x: {"ineq": [x[0] - 0.2] * 2},
    lambda x: {"eq": 0.0},
    lambda x: {"eq": x - 0.5},
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("seed", "pair"), [*enumerate(combinations_with_replacement(KINDS, 2))])
async def test_each_pair_of_variables(seed, pair):
    rng = np.random.default_rng(seed)
    variables = dict(zip("ab", pair, strict=True))
    slopes = rng.normal(size=(rng.integers(1, 4), 2)) * (rng.random(2) < 0.8)
    level, constraints = rng.choice([0, 1, 10]), CONSTRAINTS[rng.integers(len(CONSTRAINTS))]

    async def misfit(params):
        x = np.array([*params.values()], dtype=float)
        return Values(residuals=slopes @ x - level, **constraints(x))

    result = await aiohops.solve(misfit, variables=variables, max_evals=40, workers=1 + seed % 3)
    assert result.fun == (await misfit(result.params)).f[0]
    assert result.stderr.shape == (2,)
