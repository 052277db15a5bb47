"""How long `aiohops --version` takes, beside importing numpy."""

import subprocess
import sys
import time
from pathlib import Path

from tests.benchmarks.figures import at_most, conclude


def milliseconds(*words):
    times = []
    for _ in range(10):
        began = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True)
        times.append(1000 * (time.perf_counter() - began))
    return min(times)


def main():
    ours = milliseconds(Path(sys.executable).with_name("aiohops"), "--version")
    base = milliseconds(sys.executable, "-c", "import numpy")
    conclude(at_most("--version beside numpy", ours / base, 2, f"{ours:.0f} and {base:.0f} ms"))


if __name__ == "__main__":
    main()
