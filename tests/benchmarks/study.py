"""How fast a study runs a trivial C program, beside a loop that does nothing else."""

import asyncio
import contextlib
import itertools
import os
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import aiohops
from tests.benchmarks.figures import at_least, conclude, rate

CALLS, ROUNDS = 500, 10
START = {"a": -1.2, "b": 1.0, "c": -0.7, "d": 0.4}
SOURCE = r"""
#include <stdio.h>
int main(int count, char **words) {
    FILE *in = fopen(words[1], "r"), *out = fopen(words[2], "w");
    double f = 0, last = 1, x;
    for (; fscanf(in, "%*s = %lf", &x) == 1; last = x)
        f += 100 * (x - last * last) * (x - last * last) + (1 - x) * (1 - x);
    fprintf(out, "f = %.17g\n", f);
    return 0;
}
"""
# The pattern search takes next to no time to choose a point, so this measures the study itself.
STUDY = f"""
variables = {{ {", ".join(f"{name} = {{ start = {x} }}" for name, x in START.items())} }}
simulation = {{ command = "./sim deck.in out.log", templates = ["deck.in"] }}
outputs.f = {{ file = "out.log", after = "f =", goal = "minimize" }}
run = {{ citizens = ["GSS"], tol = 1e-15, max_evals = {CALLS} }}
"""
rounds = itertools.count()


def bare(shell):
    """It makes a folder, writes the deck and runs the program. It reads nothing."""
    words = [os.path.abspath("sim"), "deck.in", "out.log"]
    command = shlex.join(words) if shell else words
    os.mkdir(runs := f"bare{next(rounds)}")
    for tag in range(CALLS):
        os.mkdir(folder := f"{runs}/{tag}")
        with open(f"{folder}/deck.in", "w") as file:
            file.write("".join(f"{name} = {x!r}\n" for name, x in START.items()))
        subprocess.run(command, cwd=folder, check=True, shell=shell)


def ours():
    (path := Path(f"study{next(rounds)}.toml")).write_text(STUDY)
    result = asyncio.run(aiohops.solve_file(path))
    assert sum(point.ok for point in result.history) == CALLS


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sim.c").write_text(SOURCE)
        Path("deck.in").write_text("".join(f"{name} = {{{{ {name} }}}}\n" for name in START))
        subprocess.run(["cc", "-O2", "-o", "sim", "sim.c"], check=True)
        loops = ours, partial(bare, shell=True), partial(bare, shell=False)
        rates = [[rate(loop, CALLS) for loop in loops] for _ in range(ROUNDS)]
        mine, *others = map(max, zip(*rates, strict=True))
    verdicts = [
        at_least(
            f"rate beside a loop {how}", mine / base, 0.6, f"{mine:.0f} and {base:.0f} a second"
        )
        for how, base in zip(("with a shell", "without one"), others, strict=True)
    ]
    conclude(*verdicts)


if __name__ == "__main__":
    main()
