"""The recipes of docs/clusters.md on a real Slurm. `nox -s slurm` runs these."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from aiohops import Outcome, load_history
from tests.evaluators.misbehaving import is_running
from tests.pages import blocks
from tests.parameter_files import BOWL, params, script
from tests.shell import ROOT
from tests.slurm.cluster import running_cluster, wait_until

pytestmark = pytest.mark.timeout(300)


@pytest.fixture(scope="module")
def cluster():
    # Not pytest's folder: munge wants its socket where everyone can reach it.
    folder = Path(tempfile.mkdtemp(prefix="slurm"))
    folder.chmod(0o755)
    with running_cluster(folder) as cluster:
        yield cluster
    shutil.rmtree(folder)  # after a failure to start, the logs stay


@pytest.fixture(autouse=True)
def _recipes(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in blocks(ROOT / "docs/clusters.md"):
        if "title" in block.attributes:
            Path(block.attributes["title"]).write_text(block.code)
    yield
    cluster.cancel_jobs()


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


# In the job's first life, each rank's program hangs once the tags are past 12.
PREAMBLE = """
if [ $3 -gt 12 ] && [ -z "$SLURM_RESTART_COUNT" ]; then echo $$ >> hanging; exec sleep 1000; fi
echo $3 $(tail -n +3 "$1") >> finished
"""


def test_an_mpi_job_that_is_requeued_carries_its_study_on(cluster):
    Path(params()).rename("params.txt")
    script("bowl", BOWL.replace("awk", f"{PREAMBLE}awk", 1))
    job = cluster.run("sbatch", "--parsable", "study.sbatch")
    wait_until(lambda: len(lines("hanging")) == 3)
    before = len(lines("finished"))
    mapped = psutil.Process(int(lines("hanging")[0])).parent().memory_maps()
    cluster.run("scontrol", "requeue", job)
    wait_until(lambda: not any(map(is_running, lines("hanging"))))
    wait_until(lambda: not cluster.jobs())
    for path in (each.path for each in mapped if each.path.startswith("/dev/shm/mpich_")):
        Path(path).unlink(missing_ok=True)  # the killed ranks could not

    state = cluster.run("scontrol", "show", "job", job).split()
    assert {"JobState=COMPLETED", "Restarts=1"} <= set(state), lines(f"slurm-{job}.out")
    rows = [line.split() for line in lines("finished")]
    ran = {int(tag): tuple(map(float, x)) for tag, *x in rows}
    assert before < len(rows) == len(ran) == len(set(ran.values()))
    history = [point for point in load_history("run.jsonl") if point.ok]
    assert sorted(point.tag for point in history) == sorted(ran)
    assert all(tuple(point.x) == pytest.approx(ran[point.tag]) for point in history)
    assert min(point.fun for point in history) == pytest.approx(3)


@pytest.mark.parametrize("recipe", ["with_dask.py", "with_submitit.py"])
def test_a_search_submits_jobs_and_leaves_none(recipe, cluster):
    def newest_job():
        words = "squeue", "--noheader", "--states=all", "--format=%i"
        return max(map(int, cluster.run(*words).split()), default=0)

    before = newest_job()
    best = float(cluster.run(sys.executable, recipe).splitlines()[-1])
    history = load_history("run.jsonl")
    assert {point.outcome for point in history} == {Outcome.OK}
    assert best < 1e-10 if recipe == "with_dask.py" else len(history) == 12  # that has a budget
    assert best == min(point.fun for point in history) < history[0].fun
    assert newest_job() > before
    wait_until(lambda: not cluster.jobs(), 30)


TIME_LIMIT = """
import time, aiohops, submitit
executor = submitit.AutoExecutor("logs", cluster="slurm")
executor.update_parameters(timeout_min=60, cpus_per_task=32)
evaluator = aiohops.evaluators.Futures(lambda x: time.sleep(1000 * (x[0] > 0)) or 0, executor)
team = [aiohops.citizens.GSS()]
result = aiohops.solve_sync(evaluator, [0], citizens=team, workers=3, max_evals=3, eval_timeout=8)
print(*(point.outcome.name for point in sorted(result.history, key=lambda point: point.x[0])))
"""


def test_a_job_is_cancelled_at_its_limit_and_the_queue_does_not_count(cluster):
    """Each job takes the whole node, so the others wait behind the one that hangs."""
    assert cluster.run(sys.executable, "-c", TIME_LIMIT).endswith("OK OK TIMED_OUT")
    wait_until(lambda: not cluster.jobs(), 30)


HANGING = """
import time, aiohops, submitit
executor = submitit.AutoExecutor("logs", cluster="slurm")
executor.update_parameters(timeout_min=60, cpus_per_task=32)
evaluator = aiohops.evaluators.Futures(lambda x: open("began", "w") and time.sleep(1000), executor)
aiohops.solve_sync(evaluator, [0], citizens=[aiohops.citizens.GSS()], workers=3)
"""


def test_no_job_outlives_a_search_that_is_killed(cluster):
    """One job runs, and two are queued."""
    with subprocess.Popen([sys.executable, "-c", HANGING], env=cluster.environment) as search:
        try:
            wait_until(lambda: len(cluster.jobs()) == 3 and Path("began").exists())
        finally:
            search.kill()
    wait_until(lambda: not cluster.jobs(), 30)
