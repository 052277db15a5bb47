"""A newcomer's first minutes, each in a new environment. These tests use the package index."""

import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.pages import blocks
from tests.shell import ROOT, copy_checkout, environment, run

pytestmark = pytest.mark.timeout(600)


def readme_command(role):
    (code,) = (b.code for b in blocks(ROOT / "README.md") if b.attributes.get("role") == role)
    return code.strip()


def test_the_readmes_command_installs_and_solves_an_example(tmp_path):
    checkout = copy_checkout(tmp_path / "aiohops")
    plain_python = Path(sys.base_prefix, "bin", "python3")
    output = run("bash", "-c", readme_command("install"), cwd=checkout, python=plain_python)
    assert "The search has converged" in output
    assert re.search(r"emissivity +0\.688\d* \+- 0\.009", output)


def test_the_readmes_test_command_is_what_ci_runs_and_it_selects_the_checks():
    command = readme_command("test")
    assert (ROOT / ".ci/run").read_text().splitlines()[-1] == command
    assert command.endswith("/nox")
    listing = run("nox", "--list", cwd=ROOT).splitlines()
    assert [line.split()[1] for line in listing if line.startswith("* ")] == ["check"]


def test_the_lock_pins_every_dependency_of_the_checks_and_names_no_place():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", pin)] == []
    assert [line for line in lines if "/" in line] == []
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    groups = [settings["dependency-groups"][name] for name in ("build", "lint", "test")]
    groups += settings["project"]["optional-dependencies"].values()
    groups += [settings["project"]["dependencies"], settings["build-system"]["requires"]]
    declared = {re.split("[<>=~]", each)[0] for group in groups for each in group}
    assert declared - {pin.partition("==")[0] for pin in pins} == set(), "run: nox -s lock"


def as_wheel(checkout):
    run("uv", "build", "--python", sys.executable, cwd=checkout)  # by way of the source archive
    return next(checkout.glob("dist/*.whl")).as_uri()


def as_git_url(checkout):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in ["init"], ["add", "."], ["commit", "--no-verify", "-m", "Copy"]:
        run("git", *settings, *command, cwd=checkout)
    return f"git+{checkout.as_uri()}"


def size_an_amplifier(python, folder):
    """From the deck alone, with a Ctrl-C in the middle of the run."""
    example, command = ROOT / "examples/amplifier", python.with_name("aiohops")

    def aiohops(*words):
        return run(command, *words, cwd=folder, python=python)

    folder.mkdir()
    shutil.copy(example / "amp.cir", folder)
    aiohops("init", "--deck", "amp.cir", "--command", "ngspice -b amp.cir -o amp.log")
    written, edited = ((each / "study.toml").read_text() for each in (folder, example))
    study = tomllib.loads(written)
    assert study["variables"].keys() == tomllib.loads(edited)["variables"].keys()
    assert study["outputs"]["result"]["file"] == "amp.log"
    (folder / "study.toml").write_text(edited)
    assert "from amp.log" in aiohops("check", "study.toml")
    options = {"cwd": folder, "env": environment(python), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([command, "study.toml"], **options) as process:
        next(line for line in process.stdout if line.startswith("best"))
        process.send_signal(signal.SIGINT)
        assert ("stopped on request" in process.stdout.read(), process.wait()) == (True, 130)
    assert "The journal study.jsonl holds" in aiohops("study.toml", "--max-evals", "20")
    assert "20 evaluations" in aiohops("status", "study.toml")
    aiohops("plot", "study.toml")
    assert (folder / "study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("source", [as_wheel, as_git_url])
def test_init_check_run_and_plot_work_without_the_checkout(source, tmp_path):
    checkout, python = copy_checkout(tmp_path / "aiohops"), tmp_path / "env/bin/python"
    wanted = f"aiohops[plot] @ {source(checkout)}"
    run("uv", "venv", "--python", sys.executable, "env", cwd=tmp_path)
    run("uv", "pip", "install", "--python", python, wanted, cwd=tmp_path)
    shutil.rmtree(checkout)

    (folder := tmp_path / "my étude").mkdir()
    for step in "init", "check params.txt", "params.txt --history run.jsonl":
        assert run(python.with_name("aiohops"), *step.split(), cwd=folder, python=python)
    for record in "cache.txt", "run.jsonl":
        run(python.with_name("aiohops"), "plot", record, cwd=folder, python=python)
        assert (folder / record).with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    if shutil.which("ngspice"):
        size_an_amplifier(python, tmp_path / "my amplifier")
    assert list(tmp_path.glob("env/lib/*/site-packages/aiohops/py.typed"))
