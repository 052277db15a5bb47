"""Runs that are killed, and simulations that are unreliable."""

import asyncio
import random
import subprocess
import sys
from collections import Counter

import pytest

from aiohops import Outcome, solve
from aiohops.citizens import GSS
from aiohops.evaluators import Command
from aiohops.formats.records import read_cache
from tests.evaluators.misbehaving import ENVIRONMENT, script
from tests.evaluators.mortal_job import WORKERS, value
from tests.virtual_time import in_virtual_time

KILLS = 20


def noted(path):
    return [tuple(map(float, line.split())) for line in path.read_text().splitlines()]


def stored(path):
    return list(map(tuple, read_cache(path).points.tolist())) if path.exists() else []


@pytest.mark.parametrize("back_end", ["threads", "command"])
def test_twenty_kills_lose_nothing_and_repeat_nothing(back_end, tmp_path):
    words = [sys.executable, "-m", "tests.evaluators.mortal_job", back_end, str(KILLS)]
    assert float(subprocess.check_output(words, cwd=tmp_path, env=ENVIRONMENT)) < 1e-10
    for life in range(KILLS):
        assert set(noted(tmp_path / f"heard {life}")) <= set(stored(tmp_path / f"cache {life}"))
    points = stored(tmp_path / "cache")
    assert len(set(points)) == len(points)
    assert len(noted(tmp_path / "begun")) - len(points) <= WORKERS * (KILLS + 1)
    # Programs outlive a kill by a moment, and write their output while the next life runs.
    values = [each.f[0] for each in read_cache(tmp_path / "cache").values]
    assert values == pytest.approx([value(x) for x in points], rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("seed", range(3))
@in_virtual_time
async def test_a_search_converges_though_three_in_ten_go_wrong(seed, workers):
    draw = random.Random(seed)

    async def fun(x):
        fate = draw.randrange(20)
        await asyncio.sleep(1e9 if fate < 2 else draw.random())
        if fate < 4:
            raise MemoryError
        return draw.choice(["rubbish", {}, None, 1j]) if fate < 6 else value(x)

    result = await solve(fun, [0] * 3, citizens=[GSS()], workers=workers, eval_timeout=2, tol=1e-9)
    outcomes = Counter(point.outcome for point in result.history)
    assert 0.6 < outcomes[Outcome.OK] / result.nfev < 0.8
    assert outcomes[Outcome.TIMED_OUT] and outcomes[Outcome.CRASHED]  # noqa: PT018
    assert result.success
    assert result.fun < 1e-8


async def test_so_does_one_with_real_programs(tmp_path, monkeypatch):
    body = """
    case $3 in *2) kill -SEGV $$;; *5) sleep 100;; *8) head -c 99 /dev/zero > "$2"; exit;; esac
    awk 'NR > 2 { f += ($1 - 1 / NR) ^ 2 } END { print 1, f }' "$1" > "$2"
    """
    monkeypatch.chdir(tmp_path)
    command = Command(script(tmp_path / "sim", body))
    result = await solve(command, [0, 0], citizens=[GSS()], workers=4, eval_timeout=0.3, tol=1e-4)
    assert sum(not point.ok for point in result.history) > result.nfev / 4
    assert result.fun < 1e-3
