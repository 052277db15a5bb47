"""One call of a program: write, run, read (manual, section 5.1)."""

import asyncio
import errno
import logging
import os
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from aiohops.evaluators.command.exchange import Exchange
from aiohops.evaluators.command.settings import CommandSettings
from aiohops.evaluators.trees import Trees, describe_exit, exited
from aiohops.formats.protocol import Request, input_text, read_output, request_for
from aiohops.formats.text import FormatError, decode, quoted
from aiohops.problem.evaluation import Outcome
from aiohops.problem.values import Values
from aiohops.town.evaluator import BackEndError, Failure, Job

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
        self._words, self._folder, self._settings = words, folder, settings
        prefixes = settings.input_prefix, settings.output_prefix
        self._exchange = Exchange(folder, *prefixes, keep=settings.save_io_files)
        self._trees = Trees()
        self._usual: Request | None = "FC" if nonlinear else None

    async def __call__(self, job: Job) -> Values | Failure:
        return (await self.call(job)).answer

    async def call(self, job: Job) -> Call:
        request = self._request(job)
        sent = input_text(job.x, request, self._settings.file_precision)
        try:
            with self._exchange.prepare(job.tag, request, sent) as files:
                words = [*self._words, *files]
                status, stderr = await self._run(words)
                received = None if status else self._exchange.read(files)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG):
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

    def _request(self, job: Job) -> Request:
        """Programs refuse a request that they do not know, so one that has worked is kept."""
        if self._usual is None:
            self._usual = request_for(job.counts) if job.counts else "F"
        return "C" if job.constraints_only and self._usual == "FC" else self._usual

    async def _run(self, words: list[str]) -> tuple[int, str]:
        """Wait for the program, not for the end of its pipe, which a grandchild may hold."""
        with _tail() as (pipe, tail):
            stdout = pipe if self._settings.debug_eval_worker else subprocess.DEVNULL
            start = self._trees.start(words, cwd=self._folder, stdout=stdout, stderr=pipe)
            async with start as process:
                await exited(process.pid)
                status = process.wait()
        text = decode(bytes(tail)).strip() if tail else ""
        return status, "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def _answer(status: int, received: bytes | None, request: Request, job: Job) -> Values | Failure:
    if status:
        return Failure(f"the program {describe_exit(status)}")
    if received is None:
        return Failure("the program wrote no output file")
    try:
        values = read_output(received, request, job.counts)
    except FormatError as error:
        return Failure(f"the program's output cannot be used: {error}")
    return Failure(values, Outcome.FAILED) if isinstance(values, str) else values


@contextmanager
def _tail() -> Iterator[tuple[int, bytearray]]:
    """A pipe that never fills, and the last bytes written to it."""
    loop, tail = asyncio.get_running_loop(), bytearray()
    ours, theirs = os.pipe()

    def drain() -> None:
        with suppress(BlockingIOError):
            tail.extend(os.read(ours, _PIPEFUL)[-_TAIL:])
            del tail[:-_TAIL]

    os.set_blocking(ours, False)
    loop.add_reader(ours, drain)
    try:
        yield theirs, tail
        drain()
    finally:
        loop.remove_reader(ours)
        os.close(ours)
        os.close(theirs)
