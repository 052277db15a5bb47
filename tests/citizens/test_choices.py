"""The options of a choice have no order."""

import numpy as np
import pytest

from aiohops import Choice, Integer, Real, Values
from aiohops.citizens import MIP, Auto, Pareto, Poll, Population, Surface, TrustRegion
from tests.citizens.runs import run

# The best option has the worst neighbours, and is far from the start.
COSTS = [1, 2, 3, 9, 0, 9, 4]


@pytest.mark.parametrize(
    "citizen", [Auto(restarts=0), TrustRegion(), Poll(), Population(), Surface(), MIP()], ids=str
)
@pytest.mark.parametrize("others", [{}, {"size": Real(-5, 5)}], ids=["alone", "with a real"])
def test_every_option_is_a_neighbour(citizen, others):
    def fun(p):
        return COSTS[p["kind"]] + (p.get("size", 1) - 1) ** 2

    result = run(citizen, fun, variables={"kind": Choice(range(7))} | others, tol=1e-4)
    assert result.success
    assert result.params["kind"] == 4


def test_also_with_several_objectives():
    def fun(p):
        return COSTS[p["kind"]] + p["x"] ** 2, COSTS[p["kind"]] + (p["x"] - 1) ** 2

    variables = {"kind": Choice(range(7)), "x": Real(-2, 2)}
    result = run(Pareto(front_size=5), fun, variables=variables)
    assert {point.params["kind"] for point in result.pareto} == {4}


@pytest.mark.parametrize("citizen", [Auto(restarts=0), TrustRegion()], ids=str)
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("workers", [1, 6])
def test_an_option_that_wins_only_once_the_others_are_adapted_to_it(citizen, constrained, workers):
    best = {"steel": (1, 5, 1.0), "brass": (2, 8, 2.0), "copper": (-3, 14, 0.0)}

    def fun(p):
        size, count, floor = best[p["metal"]]
        cost = floor + (p["size"] - size) ** 2 + (p["count"] - count) ** 2 / 4
        return Values(cost, ineq=16 - p["size"] ** 2) if constrained else cost

    variables = {"metal": Choice(list(best)), "size": Real(-5, 5), "count": Integer(0, 20, start=4)}
    result = run(citizen, fun, variables=variables, workers=workers)
    assert result.params == {"metal": "copper", "size": pytest.approx(-3, abs=1e-3), "count": 14}


def test_the_order_of_the_options_does_not_change_the_cost():
    def cost(options):
        def fun(p):
            return (p["a"] - 2 - p["x"]) ** 2 + (p["b"] - 5) ** 2 + p["x"] ** 2

        variables = {name: Choice(options, start=0) for name in "ab"} | {"x": Real(-3, 4)}
        runs = [run(Auto(), fun, variables=variables, target=1e-4, seed=s) for s in range(12)]
        return np.mean([result.nfev for result in runs])

    assert cost([0, 1, 2, 3, 4, 5, 6]) == pytest.approx(cost([5, 1, 6, 0, 4, 3, 2]), rel=0.35)
