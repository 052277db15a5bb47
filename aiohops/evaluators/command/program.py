"""One call of a program: write, run, read (manual, section 5.1)."""

import asyncio
import logging
import os
import shlex
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from aiohops.engine.evaluator import BackEndError, Failure, Job
from aiohops.evaluators.command.exchange import Exchange
from aiohops.evaluators.command.settings import CommandSettings
from aiohops.evaluators.process_trees import ProcessTrees, describe_exit
from aiohops.formats.protocol import RequestType, input_text, read_output, request_for
from aiohops.formats.text import FormatError, decode, quoted
from aiohops.operating_system import NO_ROOM
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values

_TAIL = 1000  # bytes: a short traceback fits, and a million failures do too
_PIPEFUL = 2**16


class Call(NamedTuple):
    """All that passed between us and the program."""

    words: list[str]
    sent: str
    received: bytes | None
    stderr: str
    answer: Values | Failure

    def __str__(self) -> str:
        received = decode((self.received or b"")[:_TAIL])
        parts = {"sent": self.sent, "printed": self.stderr, "received": received}
        lines = (f"  {name}: {quoted(text, _TAIL)}" for name, text in parts.items())
        return "\n".join([f"ran {shlex.join(self.words)}", *lines])


class Program:
    """Evaluates jobs for one run."""

    def __init__(
        self, words: list[str], folder: Path, settings: CommandSettings, nonlinear: bool
    ) -> None:
        self._words, self._folder, self._settings = words, str(folder), settings
        prefixes = settings.input_prefix, settings.output_prefix
        self._exchange = Exchange(folder, *prefixes, keep=settings.save_io_files)
        self._trees = ProcessTrees()
        self._tails: defaultdict[int, _Tail] = defaultdict(_Tail)
        self._usual: RequestType | None = "FC" if nonlinear else None

    def close(self) -> None:
        self._trees.close()
        self._exchange.settle()
        for tail in self._tails.values():
            tail.close()

    async def __call__(self, job: Job) -> Values | Failure:
        return (await self.call(job)).answer

    async def call(self, job: Job) -> Call:
        request = self._request(job)
        sent = input_text(job.x, request, self._settings.file_precision)
        try:
            files = self._exchange.prepare(job.tag, request, sent)
            try:
                words = [*self._words, *files]
                status, stderr = await self._run(words, job)
                received = None if status else self._exchange.read(files)
            finally:
                self._exchange.release(files)
        except OSError as error:
            if error.errno in NO_ROOM:
                raise BackEndError(f"The input file could not be written: {error}") from error
            raise
        answer = _answer(status, received, request, job)
        if isinstance(answer, Failure) and stderr and answer.outcome is not Outcome.FAILED:
            answer = Failure(f"{answer.message}; its stderr ends with: {stderr}")
        call = Call(words, sent, received, stderr, answer)
        if self._settings.debug_eval_worker:
            # The one level that shows without any set-up, which a rank on another node lacks.
            logging.getLogger("aiohops").warning("worker %d %s", job.worker, call)
        return call

    def _request(self, job: Job) -> RequestType:
        """Programs refuse a request that they do not know, so one that has worked is kept."""
        if self._usual is None:
            self._usual = request_for(job.counts) if job.counts else "F"
        return "C" if job.constraints_only and self._usual == "FC" else self._usual

    async def _run(self, words: list[str], job: Job) -> tuple[int, str]:
        """Wait for the program, not for the end of its pipe, which a grandchild may hold."""
        tail = self._tails[job.worker]
        stdout = tail.pipe if self._settings.debug_eval_worker else self._trees.devnull
        start = self._trees.start(
            words, tidying=job.off_the_clock, cwd=self._folder, stdout=stdout, stderr=tail.pipe
        )
        try:
            async with start as process:
                self._exchange.sweep()
                await self._trees.exited(process.pid)
                status = process.wait()
        finally:
            stderr = tail.take()
        return status, stderr


def _answer(
    status: int, received: bytes | None, request: RequestType, job: Job
) -> Values | Failure:
    if status:
        return Failure(f"the program {describe_exit(status)}")
    if received is None:
        return Failure("the program wrote no output file")
    try:
        values = read_output(received, request, job.counts)
    except FormatError as error:
        return Failure(f"the program's output cannot be used: {error}")
    return Failure(values, Outcome.FAILED) if isinstance(values, str) else values


class _Tail:
    """A pipe that never fills, and the last bytes written to it."""

    def __init__(self) -> None:
        self._ours, self.pipe = os.pipe()
        self._bytes = b""
        os.set_blocking(self._ours, False)
        asyncio.get_running_loop().add_reader(self._ours, self._drain)

    def take(self) -> str:
        """What came since the last time, without the codes that a terminal would obey."""
        self._drain()
        if not self._bytes:
            return ""
        text, self._bytes = decode(self._bytes).strip(), b""
        return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._ours)
        os.close(self._ours)
        os.close(self.pipe)

    def _drain(self) -> None:
        with suppress(BlockingIOError):
            self._bytes = (self._bytes + os.read(self._ours, _PIPEFUL))[-_TAIL:]
