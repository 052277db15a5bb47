import importlib.util
import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from http.client import HTTPConnection

import numpy as np
import pytest
from scipy.optimize import minimize

from aiohops import load_history, solve_file
from tests.shell import ROOT, copy_examples, environment, run

EXAMPLES = ROOT / "examples"


def without_a_test_of_their_own():
    """Programs and parameter files whose name, or whose folder's, no test mentions."""
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    scripts = [p for p in EXAMPLES.glob("*.py") if "__main__" in p.read_text(encoding="utf-8")]
    paths = [path.relative_to(ROOT) for path in [*scripts, *EXAMPLES.glob("**/params*.txt")]]
    return sorted(path for path in paths if not re.search(rf'["/]{path.parts[1]}["/]', tests))


def test_the_examples_that_no_other_test_runs(tmp_path):
    copy_examples(tmp_path)
    for path in without_a_test_of_their_own():
        assert run(sys.executable if path.suffix == ".py" else "aiohops", path, cwd=tmp_path)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
async def test_the_amplifier_meets_its_limits_with_the_least_power(tmp_path):
    folder = shutil.copytree(EXAMPLES / "amplifier", tmp_path / "amplifier")
    result = await solve_file(folder / "study.toml", workers=1, max_evals=100)
    outputs = result.best.info["outputs"]
    assert outputs["decibels"] >= 26
    assert (outputs["up"], outputs["down"]) == pytest.approx((3, 3), abs=1e-3)
    assert result.fun == pytest.approx(2.911e-3, rel=1e-3)
    deck = (folder / result.best.info["folder"] / "amp.cir").read_text()
    assert f"RC  vcc coll {result.params['RC']!r}\n" in deck


async def test_the_cooling_curve_gives_back_the_values_that_made_it(tmp_path):
    folder = shutil.copytree(EXAMPLES / "cooling", tmp_path / "cooling")
    result = await solve_file(folder / "study.toml")
    assert result.success
    assert (np.abs(result.x - [14, 0.7, 9]) < 3 * result.stderr).all()
    assert (result.stderr < 0.03 * result.x).all()


def test_the_driver_recovers_the_oscillator(tmp_path):
    output = run(sys.executable, EXAMPLES / "driver.py", cwd=tmp_path)
    assert "damping 0.40, frequency 2.50" in output


def test_the_fins_are_as_light_as_a_gradient_method_makes_any_number_of_them(capsys):
    spec = importlib.util.spec_from_file_location("fins", EXAMPLES / "cooling_fins.py")
    fins = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(fins)

    def lightest(count):
        def values(sizes):
            return fins.design(np.array([count, *sizes]))

        return minimize(
            lambda sizes: values(sizes).f[0],
            [90, 0.6, 0.4],
            bounds=[(10, 120), (0.5, 4), (0.3, 4)],
            constraints={"type": "ineq", "fun": lambda sizes: values(sizes).ineq},
        ).fun

    fins.main()
    grams, watts = map(float, re.search(r"(\S+) g, (\S+) W", capsys.readouterr().out).groups())
    assert watts >= 60
    assert grams == pytest.approx(min(map(lightest, range(9, 15))), rel=0.02)


@contextmanager
def web_service(*folder, killed=False):
    """Gives a function that sends it a request. Unless it is killed, it must shut down cleanly."""
    command = [sys.executable, EXAMPLES / "web_service.py", "0", *folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(), **pipes) as service:

        def send(method, path, body=None):
            connection.request(method, path, None if body is None else json.dumps(body))
            answer = connection.getresponse()
            text = answer.read()
            return json.loads(text) if answer.status < 400 else answer.status

        try:
            connection = HTTPConnection("127.0.0.1", int(service.stdout.readline().split(":")[-1]))
            yield send
            connection.close()
        finally:
            (service.kill if killed else service.terminate)()
        assert (service.communicate()[1], service.returncode != 0) == ("", killed)


@pytest.fixture
def call():
    with web_service() as send:
        yield send


def report_once(call, url, condition=lambda report: False):
    """The first that meets the condition, or the last."""
    while (report := call("GET", url))["state"] == "running" and not condition(report):
        time.sleep(0.005)
    return report


def test_the_web_service_is_killed_with_trials_out_and_finishes_the_same_studies(tmp_path):
    def serve(report):
        for trial in report["trials"]:
            value = float(np.sum(np.square(trial["x"])))
            if call("PUT", f"{remote}/trials/{trial['tag']}", value)["counted"]:
                told[trial["tag"]] = value
        return report

    def with_trials(count):
        return report_once(call, remote, lambda report: len(report["trials"]) >= count)

    told = {}
    with web_service(tmp_path, killed=True) as call:
        remote = call("POST", "/runs", {"x0": [0.9, 0.8], "remote": True})["url"]
        serve(with_trials(4))
        out = with_trials(4)["trials"]
        cancelled = call("POST", "/runs", {"x0": [0, 0], "seconds": 3600})["url"]
        call("DELETE", cancelled)
        own = call("POST", "/runs", {"x0": [0.9, 0.8], "seconds": 0.03})["url"]
        seen = report_once(call, own, lambda report: report["evaluations"] >= 5)
    journals = [tmp_path / "1.jsonl", tmp_path / "3.jsonl"]
    before = [list(load_history(journal)) for journal in journals]
    assert (seen["state"], len(before[0]), len(out)) == ("running", 4, 4)
    assert len(before[1]) >= seen["evaluations"]

    with web_service(tmp_path, killed=True) as call:
        assert (call("GET", remote)["trials"], call("GET", cancelled)) == (out, 404)
        assert call("PUT", f"{remote}/trials/1", 0.0) == 400
        while (report := serve(with_trials(1)))["state"] == "running":
            pass
        reports = [report, report_once(call, own)]
    for journal, report, earlier in zip(journals, reports, before, strict=True):
        history = load_history(journal)
        assert (report["state"], history[: len(earlier)]) == ("finished", earlier)
        assert report["fun"] < 1e-6
        assert len({point.x.tobytes() for point in history}) == report["evaluations"]
    assert {point.tag: point.fun for point in load_history(journals[0])} == told
    assert {trial["tag"] for trial in out} <= told.keys()

    with web_service(tmp_path) as call:
        assert [report_once(call, remote), report_once(call, own)] == reports


def test_the_web_service_starts_watches_and_cancels_runs_side_by_side(call):
    stuck, left_running, quick, broken = (
        call("POST", "/runs", {"x0": [start, 1], "seconds": seconds})["url"]
        for start, seconds in [(0, 3600), (0, 3600), (0.5, 0), ("nan", 0)]
    )
    assert report_once(call, quick)["fun"] < 1  # from 56.5
    assert "x0 must be finite" in report_once(call, broken)["message"]
    assert call("DELETE", stuck) == {"state": "cancelled", "evaluations": 0}
    assert call("DELETE", quick)["state"] == "finished"
    assert call("GET", left_running)["state"] == "running"
    assert (call("GET", "/runs/9"), call("POST", "/runs", {"x0": "here"})) == (404, 400)
