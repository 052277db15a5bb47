"""A run that is killed again and again. test_faults.py starts it.

Each life is a fork, so that twenty of them cost one start of Python.
"""

import asyncio
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import aiohops
from aiohops.citizens import GSS
from aiohops.evaluators import Command
from tests.evaluators.misbehaving import script

WORKERS = 3
PROGRAM = """
awk 'NR > 2 { printf "%s ", $1 } END { print "" }' "$1" >> begun
sleep 0.01
awk 'NR > 2 { f += ($1 - 1 / NR) ^ 2 } END { printf "1 %.17g", f }' "$1" > "$2"
"""


def value(x):
    return sum((each - 1 / k) ** 2 for k, each in enumerate(x, 3))


def note(name, x):
    with open(name, "a") as file:
        file.write(" ".join(map(repr, x.tolist())) + "\n")


def simulate(x):
    note("begun", x)
    time.sleep(random.uniform(0, 0.01))
    return value(x)


def live(evaluator):
    solving = aiohops.solve(
        evaluator,
        [0] * 4,
        tol=1e-8,
        citizens=[GSS()],
        workers=WORKERS,
        cache="cache",
        callback=lambda progress: note("heard", progress.latest.x),
    )
    return asyncio.run(solving)


def main(back_end, kills):
    evaluator = Command(script(Path("sim"), PROGRAM)) if back_end == "command" else simulate
    aiohops.solve  # noqa: B018  (imported once, before the forks)
    draw, heard = random.Random(0), Path("heard")
    heard.touch()
    for life in range(kills):
        size = heard.stat().st_size
        if not (pid := os.fork()):
            live(evaluator)
            os._exit(0)
        while life % 4 and heard.stat().st_size == size:  # every fourth dies young
            time.sleep(0.001)
        time.sleep(draw.uniform(0, 0.02))
        os.kill(pid, signal.SIGKILL)
        assert os.waitpid(pid, 0)[1] == signal.SIGKILL, "the run ended before it was killed"
        for name in "cache", "heard":
            if Path(name).exists():
                shutil.copy(name, f"{name} {life}")
    print(live(evaluator).fun)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
