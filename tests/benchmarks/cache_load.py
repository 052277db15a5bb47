"""The time from naming a cache of a million points to a result, beside merely reading it."""

import tempfile
import time
from pathlib import Path

import numpy as np

import aiohops
from aiohops.citizens import GSS
from tests.benchmarks.figures import at_most, conclude

POINTS, VARIABLES = 1_000_000, 10


def split_and_convert(path):
    with open(path) as file:
        for line in file:
            words = line.split()
            list(map(float, words[1 : VARIABLES + 1])), float(words[VARIABLES + 3])


def load(path):
    result = aiohops.solve_sync(sum, np.zeros(VARIABLES), citizens=[GSS()], cache=path, max_evals=0)
    assert result.best is not None


def seconds(work, path):
    began = time.process_time()
    work(path)
    return time.process_time() - began


def main():
    layout = f"x=[ {'% .14e ' * VARIABLES} ] f=[ % .14e  ] c_e=[ (empty) ] c_i=[ (empty) ]"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cache.txt")
        np.savetxt(path, np.random.default_rng(0).normal(size=(POINTS, VARIABLES + 1)), layout)
        pairs = [(seconds(load, path), seconds(split_and_convert, path)) for _ in range(2)]
    ours, base = map(min, zip(*pairs, strict=True))
    conclude(at_most("loading beside reading", ours / base, 3, f"{ours:.2f} and {base:.2f} s"))


if __name__ == "__main__":
    main()
