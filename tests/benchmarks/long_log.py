"""The memory of a whole `aiohops` process whose study reads a value from a log of 2 GB."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.figures import at_most, conclude

SIZE = 2 * 2**30
CHATTER = b"\x1b[32mstep\x1b[0m 123456  residual = 1.2345D-06  time = 1.0000E+00\n" * 2**14
STUDY = """
variables.x = { low = 0, high = 1 }
simulation.command = "ln ../../long.log run.log # {{ x }}"
outputs.value = { file = "run.log", goal = "minimize", %s }
run.max_evals = 1
"""
CASES = {
    "its last line": ('after = "final ="', 2.5),
    "its first line, so that all of it is searched": (r"pattern = 'initial = (\S+)'", 150),
}


def measure(folder, reader):
    """The value, and the process's peak in megabytes."""
    (folder / "study.toml").write_text(STUDY % reader)
    command = [sys.executable, "-m", "aiohops", folder / "study.toml", "--json", "--fresh"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        value = json.load(process.stdout)["fun"]
        peak = os.wait4(process.pid, 0)[2].ru_maxrss
    return value, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main():
    verdicts = []
    with tempfile.TemporaryDirectory() as name:
        with open((folder := Path(name)) / "long.log", "wb") as log:
            log.write(b"initial = 1.5D+02\n")
            while log.tell() < SIZE:
                log.write(CHATTER)
            log.write(b"final = 2.5\n")
        for place, (reader, expected) in CASES.items():
            began = time.perf_counter()
            value, megabytes = measure(folder, reader)
            assert value == expected
            beside = f"{time.perf_counter() - began:.1f} s"
            verdicts.append(at_most(f"MB for a value in {place}", megabytes, 100, beside))
    conclude(*verdicts)


if __name__ == "__main__":
    main()
