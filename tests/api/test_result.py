import pickle

import numpy as np

from aiohops import Status, Values, solve
from tests.api.problems import EVERY_KIND, Listed, of_every_kind

THREE = [Listed(points=[[1], [2], [3]])]


async def test_the_fields_are_those_of_the_best_evaluation():
    result = await solve(of_every_kind, [0, 0], citizens=[EVERY_KIND])
    assert result.best == result.history[5]
    assert (result.x.tolist(), result.fun, result.violation) == ([5, 0.5], -1e-300, 0)
    assert (result.ineq.tolist(), result.eq.tolist()) == ([4.5, np.inf], [0])
    assert (result.nfev, result.pareto) == (6, [result.best])
    assert (type(result.fun), type(result.success), type(result.violation)) == (float, bool, float)
    result.x[0] = 9
    assert result.best.x[0] == 5


async def test_it_pickles_although_the_function_its_error_and_the_citizen_do_not():
    class Local(Listed):
        pass

    class LocalError(Exception):
        pass

    def fun(x):
        if x[0] == 2:
            raise LocalError
        return x[0]

    result = await solve(fun, [0], citizens=[Local(points=[[1], [2]])])
    copy = pickle.loads(pickle.dumps(result))
    assert (repr(copy), list(copy.history)) == (repr(result), list(result.history))
    assert copy.status is result.status


async def test_it_prints_a_line_per_field():
    result = await solve(lambda x: Values(x[0], ineq=x[0] - 2), [0], citizens=THREE)
    assert str(result).splitlines() == [
        f"  message: {Status.CONVERGED.value}",
        "  success: True",
        "   status: CONVERGED",
        "      fun: 2.0",
        "        x: [2.]",
        "     nfev: 3",
        "violation: 0.0",
    ]


async def test_a_long_x_is_abridged_and_stays_in_its_column():
    x = np.linspace(0.1, 1, 500)
    lines = str(await solve(sum, x, citizens=[Listed(points=[x])])).splitlines()
    assert len(lines) < 10
    assert all(line[9] == ":" or line[:11].isspace() for line in lines)


async def test_unmet_constraints_give_the_least_infeasible_point():
    result = await solve(lambda x: Values(x[0], ineq=x[0] - 10), [0], citizens=THREE)
    assert (result.status, result.success, result.pareto) == (Status.INFEASIBLE, False, [])
    assert (result.x.tolist(), result.violation) == ([3], 7)


async def test_if_nothing_succeeded_the_message_says_why():
    result = await solve(lambda x: {}["typo"], [0], citizens=THREE)
    assert (result.status, result.success, result.best) == (Status.ALL_FAILED, False, None)
    assert "KeyError: 'typo'" in result.message
    assert np.isnan(result.fun)


async def test_the_front_is_sorted_and_leaves_out_dominated_points():
    objectives = {1: (2, 1), 2: (2, 2), 3: (0, 5)}
    result = await solve(lambda x: objectives[x[0]], [0], citizens=THREE)
    assert [point.fun.tolist() for point in result.pareto] == [[0, 5], [2, 1]]
    assert "pareto: 2 points" in str(result)
