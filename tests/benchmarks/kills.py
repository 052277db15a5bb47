"""`kill -9` at random moments: nothing that was heard is lost, and nothing is done twice.

Each run is a fork of this process. It tells of what it does through a pipe, which outlives it.
"""

import asyncio
import itertools
import json
import logging
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiohops
from aiohops import Values
from aiohops.citizens import GSS, Auto
from aiohops.engine.evaluator import Evaluator
from aiohops.engine.port import Citizen
from tests.benchmarks.figures import at_most, conclude

KILLS, WORKERS, BUDGET = 1000, 4, 120
# A kill comes after up to so many messages and seconds. Without messages it meets the start-up.
MOST_MESSAGES, MOST_SECONDS, AT_START_UP = 40, 0.01, 0.15
FAULTS = ("evaluations lost", "evaluations repeated", "tags reused")


class Run(Evaluator):
    def __init__(self, journal, pipe):
        self.pipe = pipe
        self.keywords = {"journal": journal, "workers": WORKERS, "max_evals": BUDGET, "tol": 1e-9}

    def say(self, what, tag, x):
        os.write(self.pipe, f"{json.dumps([what, tag, x.tolist()])}\n".encode())

    async def simulate(self, trial):
        self.say("began", trial.tag, x := trial.x)
        await asyncio.sleep(random.uniform(0, 0.003))
        # Some records are longer than a page, which is the most that a kill is sure not to tear.
        log = "." * random.choice([0, 0, 0, 20_000])
        return Values(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + x[2] ** 4, info=log)

    @asynccontextmanager
    async def open(self, workers):
        yield self.simulate

    async def solve(self, citizen):
        def callback(progress):
            self.say("heard", progress.latest.tag, progress.latest.x)

        team = [citizen, Listener(say=self.say)]
        await aiohops.solve(self, [-1.2, 1, 1], citizens=team, callback=callback, **self.keywords)

    async def ask_and_tell(self):
        async def serve(trial):
            if search.tell(trial.tag, await self.simulate(trial)):
                self.say("heard", trial.tag, trial.x)

        async with (
            aiohops.open_search([-1.2, 1, 1], citizens=[GSS()], **self.keywords) as search,
            asyncio.TaskGroup() as tasks,
        ):
            for trial in search.pending:
                tasks.create_task(serve(trial))
            async for trial in search:
                tasks.create_task(serve(trial))


class Listener(Citizen):
    say: object

    async def run(self, port):
        earlier = {point.tag for point in port.recent}
        while True:
            for point in await port.receive():
                assert point.tag not in earlier
                self.say("heard", point.tag, point.x)


WAYS = {
    "the default team": lambda run: run.solve(Auto()),
    "GSS": lambda run: run.solve(GSS()),
    "ask and tell": Run.ask_and_tell,
}


def run_and_kill(way, journal, draw):
    """What the run said, and whether the kill came before its end."""
    source, pipe = os.pipe()
    if not (child := os.fork()):
        try:
            asyncio.run(WAYS[way](Run(journal, pipe)))
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(pipe)
    with open(source) as lines:
        count = 0 if draw.random() < AT_START_UP else draw.randint(1, MOST_MESSAGES)
        said = [*itertools.islice(lines, count)]
        time.sleep(draw.uniform(0, MOST_SECONDS))
        os.kill(child, signal.SIGKILL)
        said += lines
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL), f"{way}: the run failed"
    return [(what, tag, tuple(x)) for what, tag, x in map(json.loads, said)], status != 0


def evaluations(journal):
    """By tag. They are read here without the product's reader."""
    records = []
    for line in journal.read_text().splitlines() if journal.exists() else ():
        with suppress(ValueError):
            records.append(json.loads(line))
    return [(each["tag"], tuple(each["x"])) for each in records if "outcome" in each]


def study(way, journal, draw):
    """Kill one study over and over until it is finished. Return what was counted."""
    counts, heard, tags, recorded, killed = Counter(), set(), {}, [], True
    while killed:
        said, killed = run_and_kill(way, journal, draw)
        points = {x for _, x in recorded}
        for tag, x in [(tag, x) for what, tag, x in said if what == "began"]:
            counts["evaluations repeated"] += x in points
            # A trial that stays open is the same trial, and keeps its tag.
            counts["tags reused"] += tag in tags and (way != "ask and tell" or tags[tag] != x)
            tags[tag] = x
        heard |= {(tag, x) for what, tag, x in said if what == "heard"} | {*recorded}
        recorded = evaluations(journal)
        counts["evaluations lost"] += len(heard.difference(recorded))
        counts["kills"] += killed
    history = aiohops.load_history(journal)
    assert [(point.tag, tuple(point.x)) for point in history] == recorded
    assert len(dict(recorded)) == len(history) == BUDGET
    return counts + Counter(studies=1, heard=len(heard), begun=len(tags))


def main(kills=KILLS):
    logging.getLogger("aiohops").setLevel(logging.ERROR)
    counts, draw = Counter(), random.Random(0)
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w") as nowhere:
        # So that the forks have nothing left to import.
        asyncio.run(Run(Path(folder, "warm"), nowhere.fileno()).solve(Auto()))
        while counts["kills"] < int(kills) or counts["studies"] < len(WAYS):
            way = [*WAYS][counts["studies"] % len(WAYS)]
            counts += study(way, Path(folder, str(counts["studies"])), draw)
    beside = "{kills} kills in {studies} studies; {begun} trials, {heard} evaluations"
    conclude(*[at_most(fault, counts[fault], 0, beside.format_map(counts)) for fault in FAULTS])


if __name__ == "__main__":
    main(*sys.argv[1:])
