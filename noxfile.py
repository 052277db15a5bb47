"""The project's checks. `nox` runs the first of them, and `nox --list` names them all."""

import os
import shutil
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"
nox.options.error_on_missing_interpreters = False

PROJECT = nox.project.load_toml("pyproject.toml")
# The tests already fill every core, and a benchmark should measure one.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Exact versions for every supported Python, so that a release elsewhere cannot fail the checks.
LOCK = "constraints.txt"
LOCKED_GROUPS = ["build", "lint", "slurm", "test"]


def install(session: nox.Session, *groups: str) -> None:
    extras = ",".join(PROJECT["project"]["optional-dependencies"])
    wanted = ["-e", f".[{extras}]", *nox.project.dependency_groups(PROJECT, *groups)]
    if set(groups) <= set(LOCKED_GROUPS):
        builds = {"UV_BUILD_CONSTRAINT": LOCK, "PIP_BUILD_CONSTRAINT": LOCK}
        session.install("-c", LOCK, *wanted, env=builds)
    else:
        session.install(*wanted)


def run_pytest(session: nox.Session) -> None:
    # The tests start Python hundreds of times. Without bytecode, each would compile SciPy anew.
    env = ONE_THREAD | {"PYTHONDONTWRITEBYTECODE": None}
    session.run("pytest", "-n", "auto", "--dist", "worksteal", *session.posargs, env=env)


@nox.session
def check(session: nox.Session) -> None:
    """Check style and types, and run the tests. Arguments after -- go to pytest."""
    install(session, "lint", "test")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")
    run_pytest(session)


@nox.session(python=nox.project.python_versions(PROJECT), default=False)
def tests(session: nox.Session) -> None:
    """Run the tests on each supported Python that this machine has."""
    install(session, "test")
    run_pytest(session)


@nox.session(default=False)
def slurm(session: nox.Session) -> None:
    """Run the recipes of docs/clusters.md on a one-node Slurm cluster, started for the purpose."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    for program in "munged", "slurmctld", "slurmd", "sbatch":
        if not shutil.which(program, path=path):
            advice = "on Debian: apt-get install slurmctld slurmd slurm-client munge"
            session.error(f"{program} was not found; {advice}")
    install(session, "slurm", "test")
    session.run("pytest", "tests/slurm/test_recipes.py", *session.posargs, env=ONE_THREAD)


@nox.session(default=False)
def lock(session: nox.Session) -> None:
    """Bring constraints.txt in line with pyproject.toml. With -- --upgrade, renew every version."""
    session.install("uv")
    session.run(
        *("uv", "pip", "compile", "pyproject.toml", "--all-extras", "--quiet"),
        *(f"--group={group}" for group in LOCKED_GROUPS),
        *("--universal", f"--python-version={nox.project.python_versions(PROJECT)[0]}"),
        *("--no-annotate", "--custom-compile-command=nox -s lock", f"--output-file={LOCK}"),
        *session.posargs,
    )


@nox.session(default=False)
def bench(session: nox.Session) -> None:
    """Run the benchmarks, or those named after --. One that misses does not stop the rest."""
    known = [
        path.stem
        for path in sorted(Path("tests/benchmarks").glob("*.py"))
        if "\ndef main(" in path.read_text(encoding="utf-8") and path.stem != "compare"
    ]
    if unknown := [name for name in session.posargs if name not in known]:
        session.error(f"no benchmark is called {unknown[0]}; there are {', '.join(known)}")
    install(session, "test")
    missed = []
    for name in session.posargs or known:
        try:
            session.run("python", "-m", f"tests.benchmarks.{name}", env=ONE_THREAD)
        except nox.command.CommandFailed:
            missed.append(name)
    if missed:
        session.error(f"missed a target: {', '.join(missed)}")


@nox.session(default=False)
def compare(session: nox.Session) -> None:
    """Compare aiohops with SciPy's solvers and NOMAD. Arguments after -- go to the comparison."""
    install(session, "compare")
    session.run("python", "-m", "tests.benchmarks.compare", *session.posargs, env=ONE_THREAD)
