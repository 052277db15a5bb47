"""Carrying on a study of a million evaluations in 10 variables, beside merely parsing its lines."""

import asyncio
import json
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import aiohops
from tests.benchmarks.figures import at_most, conclude

EVALUATIONS, VARIABLES, MORE = 1_000_000, 10, 5
PROBLEMS = {
    "without names": {"x0": np.ones(VARIABLES)},
    "with names": {
        "variables": {f"v{i}": aiohops.Real(0.1, 9, log=i % 2 == 0) for i in range(VARIABLES)}
    },
}


async def bowl(x):
    return float(sum(v * v for v in (x.values() if isinstance(x, dict) else x)))


def write(path, problem, count):
    """The records of one real evaluation, over and over with other numbers."""
    aiohops.solve_sync(bowl, **problem, journal=path, max_evals=1)
    header, begun, trial, evaluation, _ = map(json.loads, path.read_text().splitlines())
    # Slot 0 is the tag, 1 and 2 the times, 3 the value, and the rest the point.
    x = [f"<{4 + index}>" for index in range(VARIABLES)]
    both = {"x": x, "tag": "<0>", "started": "<1>"}
    evaluation |= both | {"finished": "<2>", "f": ["<3>"]}
    if "params" in evaluation:
        evaluation["params"] = dict(zip(evaluation["params"], x, strict=True))
    layout = f"{json.dumps(trial | both)}\n{json.dumps(evaluation)}\n"
    layout = re.sub(r'"<(\d+)>"', r"{\1}", layout.replace("{", "{{").replace("}", "}}"))
    rng = np.random.default_rng(0)
    with open(path, "w") as file:
        print(json.dumps(header), json.dumps(begun), sep="\n", file=file)
        for tag in range(1, count + 1):
            point, now = 1 + rng.random(VARIABLES), tag + rng.random()
            numbers = tag, now, now + 0.5, float(point @ point), *point.tolist()
            file.write(layout.format(*map(repr, numbers)))


def parse(path):
    began = time.process_time()
    with open(path) as file:
        for line in file:
            json.loads(line)
    return time.process_time() - began


def resume(path, problem, count):
    """Seconds of the processor, the longest that the loop stood still, and the peak in GB."""

    async def watch():
        run = asyncio.create_task(
            aiohops.solve(bowl, **problem, journal=path, max_evals=count + MORE)
        )
        longest = 0.0
        while not run.done():
            before = time.perf_counter()
            await asyncio.sleep(0.01)
            longest = max(longest, time.perf_counter() - before)
        assert run.result().nfev == len(run.result().history) == count + MORE
        return longest

    began = time.process_time()
    longest = asyncio.run(watch())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, longest, peak / (1e9 if sys.platform == "darwin" else 1e6)


def measure(name, count):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "study.jsonl"), PROBLEMS[name], count)
        base = parse(path)
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            ours, longest, peak = fresh.apply(resume, (path, PROBLEMS[name], count))
    beside = f"{ours:.1f} and {base:.1f} s; the loop stood still for at most {longest:.2f} s"
    return (
        at_most(f"{name}, resuming beside json.loads", ours / base, 3, beside),
        at_most(f"{name}, GB of memory", peak, 1),
    )


def main(count=EVALUATIONS):
    conclude(*[verdict for name in PROBLEMS for verdict in measure(name, int(count))])


if __name__ == "__main__":
    main(*sys.argv[1:])
