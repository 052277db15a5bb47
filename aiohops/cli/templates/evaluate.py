#!/usr/bin/env python3
"""aiohops runs this once for each point: evaluate.py INPUT OUTPUT TAG REQUEST.

Several copies run at once, so put TAG in the name of any file of your own.
"""

import sys
from pathlib import Path


def simulate(x: list[float]) -> tuple[list[float], list[float], list[float]]:
    """Put your own model here. Return float("nan") where there is no value."""
    objectives = [(x[0] - 1) ** 2 + 2 * (x[1] - 2) ** 2 + 3]
    equalities: list[float] = []  # each should be 0
    inequalities: list[float] = []  # each should be 0 or more
    return objectives, equalities, inequalities


def main() -> None:
    request, _, *x = Path(sys.argv[1]).read_text().split()
    objectives, equalities, inequalities = simulate([float(each) for each in x])
    vectors = [objectives] if "F" in request else []
    vectors += [equalities, inequalities] if "C" in request else []
    lines = [line for vector in vectors for line in (len(vector), *vector)]
    Path(sys.argv[2]).write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    main()
