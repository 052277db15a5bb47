"""Runs commands as a user at a terminal would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def environment(python=sys.executable):
    """That of a shell without a screen, in which the environment of `python` is active."""
    path = os.pathsep.join([str(Path(python).parent), os.environ["PATH"]])
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return inherited | {"PATH": path, "MPLBACKEND": "agg"}


def run(*command, cwd, python=sys.executable):
    """The output of a command that must succeed."""
    done = subprocess.run(
        command,
        cwd=cwd,
        env=environment(python),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        output = done.stdout[-3000:] + done.stderr[-5000:]
        pytest.fail(f"{command} exited with {done.returncode}:\n{output}", pytrace=False)
    return done.stdout


def copy_examples(folder):
    shutil.copytree(ROOT / "examples", folder / "examples")


def copy_checkout(folder):
    """Without what .gitignore names. It does not need git, which a source archive lacks."""
    ignored = [
        line.rstrip("/").rpartition("/")[2] for line in (ROOT / ".gitignore").read_text().split()
    ]
    return shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", *ignored))
