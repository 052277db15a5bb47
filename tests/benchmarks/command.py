"""How fast `Command` calls a trivial C program, beside a loop that does nothing else."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import aiohops
from aiohops.citizens import GSS
from aiohops.evaluators import Command
from tests.benchmarks.figures import at_least, conclude, rate

CALLS, ROUNDS = 300, 12
START = [-1.2, 1.0, -0.7, 0.4]
SOURCE = r"""
#include <stdio.h>
int main(int count, char **words) {
    FILE *in = fopen(words[1], "r"), *out = fopen(words[2], "w");
    double f = 0, last = 1, x;
    if (fscanf(in, "%*s %*d") != 0) return 1;
    for (; fscanf(in, "%lf", &x) == 1; last = x)
        f += 100 * (x - last * last) * (x - last * last) + (1 - x) * (1 - x);
    fprintf(out, "1\n%.17g\n", f);
    return 0;
}
"""


def bare():
    for tag in range(CALLS):
        names = f"input.{tag}_F", f"output.{tag}_F"
        with open(names[0], "w") as file:
            file.write(f"F\n{len(START)}\n" + "".join(f"{x:.16e}\n" for x in START))
        subprocess.run(["./sim", *names, str(tag), "F"], check=True)
        with open(names[1]) as file:
            assert float(file.read().split()[1]) > 0
        for name in names:
            os.unlink(name)


def ours():
    command = Command("./sim")
    result = aiohops.solve_sync(command, START, citizens=[GSS()], tol=1e-15, max_evals=CALLS)
    assert sum(point.ok for point in result.history) == CALLS


def main():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sim.c").write_text(SOURCE)
        subprocess.run(["cc", "-O2", "-o", "sim", "sim.c"], check=True)
        mine, base = map(
            max, zip(*((rate(ours, CALLS), rate(bare, CALLS)) for _ in range(ROUNDS)), strict=True)
        )
    beside = f"{mine:.0f} and {base:.0f} calls a second"
    conclude(at_least("rate beside a bare loop's", mine / base, 0.65, beside))


if __name__ == "__main__":
    main()
