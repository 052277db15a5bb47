"""One misbehaving simulation, as a function and as a program, for every back end to run."""

import asyncio
import math
import os
import shlex
import shutil
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from aiohops import Values

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

# The first variable says what to do, and the second is the value.
FINE, RAISE, NAN, RUBBISH, HANG, MEET, SCRIBBLE, FIT, MISSPELL, GIVE_UP, SLOW = range(11)
MEETING = 2
# What `GIVE_UP` raises, by the second variable. None of them is an ordinary exception to asyncio.
EXITS = SystemExit, StopIteration, asyncio.CancelledError, BaseException


@dataclass
class Simulation:
    """It leaves a file in `folder` as it begins, and a hang lasts until one is named "release"."""

    folder: Path

    def steps(self, point):
        x = as_array(point)
        (self.folder / f"began {x[0]:g} {x[1]:g}").touch()
        while x[0] == HANG and not (self.folder / "release").exists():
            yield 0.01
        while x[0] == MEET and len(list(self.folder.glob(f"began {MEET} *"))) < MEETING:
            yield 0.01
        if x[0] == SLOW:
            while not (self.folder / "stalled").exists():
                yield 0.01
            yield 0.01

    def value(self, x):
        action, value = as_array(x).tolist()
        if action == FIT:
            return fit(value)
        if action == MISSPELL:
            return x["valeu"]
        if action == RAISE:
            raise ArithmeticError("the mesh is tangled")
        if action == GIVE_UP:
            raise EXITS[int(value)]
        if action == SCRIBBLE:
            x[:] = -1
        return {NAN: math.nan, RUBBISH: "rubbish"}.get(action, Values(value, ineq=[value, 1]))

    def __call__(self, x):
        for nap in self.steps(x):
            time.sleep(nap)
        return self.value(x)

    async def coroutine(self, x):
        for nap in self.steps(x):
            await asyncio.sleep(nap)
        return self.value(x)

    def program(self):
        return script(
            self.folder / "simulation",
            f"""
            folder={shlex.quote(str(self.folder))}
            action=$(awk 'NR == 3 {{print $1 + 0}}' "$1") value=$(sed -n 4p "$1")
            touch "$folder/began $action $(awk 'NR == 4 {{print $1 + 0}}' "$1")"
            case $action in
            {RAISE}) echo "the mesh is tangled" >&2; exit 1;;
            {NAN}) value=DNE;;
            {RUBBISH}) value=rubbish;;
            {HANG}) until [ -e "$folder/release" ]; do sleep 0.05; done;;
            {MEET}) until [ $(ls "$folder" | grep -c "began {MEET}") -ge {MEETING} ]
                do sleep 0.01; done;;
            {SLOW}) until [ -e "$folder/stalled" ]; do sleep 0.01; done;;
            {SCRIBBLE}) echo -1 > "$1";;
            esac
            printf '%s\\n' 1 $value 0 2 $value 1 > "$2"
            """,
        )


def as_array(point):
    if type(point) is dict:
        assert list(point) == ["action", "value"]
        return np.array([int(point["action"]), point["value"]])
    return point


def fit(value):
    """At 2 the names come in another order, at 3 a residual is NaN, and at 4 one is missing."""
    residuals = value / np.arange(1, 100_000 + (value != 4))
    residuals[7] *= math.nan if value == 3 else 1
    ineq = {"cool": value, "light": 9} if value != 2 else {"light": 9, "cool": value}
    info = {"cells": np.int64(value), "lock": threading.Lock()}
    return Values(residuals=residuals, ineq=ineq, info=info)


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
