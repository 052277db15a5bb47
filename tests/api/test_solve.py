import asyncio
import subprocess
import sys

import numpy as np
import pytest

import aiohops
from aiohops import Status, solve
from aiohops.citizens import GSS
from tests.api.problems import MINIMUM, Listed, async_bowl, bowl
from tests.virtual_time import in_virtual_time


async def gss(fun=async_bowl, **options):
    return await solve(fun, [0, 0], **{"citizens": [GSS()], "tol": 1e-3} | options)


async def slow_bowl(x):
    await asyncio.sleep(10)
    return bowl(x)


async def test_the_defaults_solve_a_plain_function_in_silence(capfd):
    x0 = np.zeros(2)
    result = await solve(bowl, x0)
    assert result.success
    assert result.x == pytest.approx(MINIMUM, abs=1e-4)
    assert x0.tolist() == [0, 0]
    assert x0.flags.writeable
    assert capfd.readouterr() == ("", "")


async def test_the_function_may_change_its_array():
    def spoils(x):
        x -= MINIMUM
        return x @ x

    assert (await gss(spoils)).x == pytest.approx(MINIMUM, abs=5e-3)


@in_virtual_time
async def test_maximize_and_target():
    async def hill(x):
        return 5 - bowl(x)

    result = await gss(hill, maximize=True, target=4.99)
    assert (result.status, result.success) == (Status.TARGET, True)
    assert [point.fun >= 4.99 for point in result.history].index(True) == result.nfev - 1


@in_virtual_time
async def test_limits():
    by_count, by_time = await gss(max_evals=9), await gss(slow_bowl, max_time=35)
    assert (by_count.status, by_count.nfev, by_count.success) == (Status.MAX_EVALS, 9, False)
    assert (by_time.status, by_time.elapsed, by_time.success) == (Status.MAX_TIME, 35, False)
    with pytest.raises(aiohops.EvaluationError, match="timed out after 5 s"):
        await gss(slow_bowl, eval_timeout=5)


@in_virtual_time
async def test_workers():
    citizens = [Listed(points=[[k, 0] for k in range(6)])]
    assert (await gss(slow_bowl, citizens=citizens)).elapsed == 60
    assert (await gss(slow_bowl, citizens=citizens, workers=3)).elapsed == 20


@in_virtual_time
async def test_the_seed_reaches_the_citizens():
    class Dice(aiohops.citizens.Citizen):
        async def run(self, port):
            await port.evaluate(port.rng.random(2))

    first, again, other = [(await gss(citizens=[Dice()], seed=seed)).fun for seed in (1, 1, 2)]
    assert first == again != other


@in_virtual_time
async def test_feasibility_tol():
    async def nearly(x):
        return aiohops.Values(0.0, eq=1e-4)

    citizens = [Listed(points=[[0, 0]])]
    assert (await gss(nearly, citizens=citizens)).status is Status.INFEASIBLE
    assert (await gss(nearly, citizens=citizens, feasibility_tol=1e-3)).success


@pytest.mark.parametrize("awaited", [False, True])
@in_virtual_time
async def test_a_callback_ends_the_run(awaited):
    def enough(progress):
        stop = progress.nfev == 4
        return asyncio.sleep(1, stop) if awaited else stop

    result = await gss(callback=enough)
    assert (result.status, result.nfev, result.success) == (Status.STOPPED, 4, False)


async def test_without_a_function_a_feasible_point_is_sought():
    beyond = {"type": "ineq", "fun": lambda x: x[0] - 1.5}
    result = await solve(None, [0], constraints=beyond, citizens=[Listed(points=[[1], [2], [3]])])
    assert (result.status, result.success, result.x.tolist()) == (Status.FEASIBLE, True, [2])
    assert np.isnan(result.fun)


@in_virtual_time
async def test_citizens_of_one_class_are_numbered():
    result = await gss(citizens=(Listed(points=[[1, 1]]), Listed(points=[[2, 2]])))
    assert {point.citizen for point in result.history} == {"Listed 1", "Listed 2"}


def test_every_public_name_is_reached_by_importing_the_package_which_loads_nothing_heavy():
    script = """
import sys, aiohops
assert "numpy" not in sys.modules
for name in aiohops.__all__:
    name == "scipy_method" or getattr(aiohops, name)
heavy = {"scipy.optimize", "matplotlib", "pandas", "rich", "cdd", "mpi4py.MPI", "casadi"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
assert callable(aiohops.scipy_method) and not hasattr(aiohops, "minimize")
assert set(aiohops.__all__) <= set(dir(aiohops))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
