"""Python functions in processes of their own."""

import asyncio
import socket
import sys
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress

import anyio
import cloudpickle

from aiohops.engine.evaluator import Evaluate, Evaluator, Failure, Job, describe
from aiohops.evaluators.functions import Function, require_callable
from aiohops.evaluators.pickling import pack_point, unpack
from aiohops.evaluators.process_trees import NO_SESSIONS, ProcessTrees, describe_exit
from aiohops.evaluators.processes.child import HEADER, framed, serve
from aiohops.operating_system import has_sessions, usable_cores
from aiohops.problem.values import Values

__all__ = ["Processes"]

# A new interpreter rather than a fork, which is unsafe beside threads. Unlike multiprocessing it
# does not import the user's script, which therefore needs no `if __name__ == "__main__"`.
_LAUNCH = (
    "import sys; _, line, *sys.path[:] = sys.argv; del sys.argv[1:]; "
    f"from {serve.__module__} import serve; serve(int(line))"
)
# Seconds for a process that is leaving to run its exit handlers.
_FAREWELL = 0.25


class Processes(Evaluator):
    """Calls a function in worker processes, by default one for each core.

    Lambdas and closures work. A worker that dies or times out costs one point, and is replaced.
    """

    def __init__(self, fun: Function) -> None:
        self.fun = require_callable(fun)

    def workers(self, asked: int | None) -> int:
        return asked or usable_cores()

    @asynccontextmanager
    async def open(self, workers: int) -> AsyncIterator[Evaluate]:
        if not has_sessions():
            advice = "use Futures(fun, concurrent.futures.ProcessPoolExecutor()) instead"
            raise ValueError(f"Processes {NO_SESSIONS}; {advice}")
        with closing(ProcessTrees()) as trees:
            pool = _ProcessPool(trees)
            try:
                await pool.load(self.fun)
                yield pool.evaluate
            finally:
                await pool.close()


class _WorkerProcess:
    """Our end of the line to one worker process."""

    async def start(self, trees: ProcessTrees) -> None:
        self._trees, self._stack = trees, AsyncExitStack()
        ours, theirs = socket.socketpair()
        self._stack.callback(ours.close)
        with theirs:
            words = [sys.executable, "-c", _LAUNCH, str(theirs.fileno()), *map(str, sys.path)]
            self._reader, self._writer = await asyncio.open_connection(sock=ours)
            self._stack.callback(self._writer.transport.abort)
            start = trees.start(words, pass_fds=[theirs.fileno()])
            self._process = await self._stack.enter_async_context(start)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and not self._reader.at_eof()

    async def ask(self, message: bytes) -> Values | Failure:
        self._writer.write(framed(message))
        try:
            header = await self._reader.readexactly(HEADER.size)
            return unpack(await self._reader.readexactly(*HEADER.unpack(header)))
        except (EOFError, ConnectionError):
            await self.stop(gently=True)
            return Failure(f"the worker process {describe_exit(self._process.returncode or 0)}")

    async def stop(self, gently: bool = False) -> None:
        async with self._stack:
            if gently and self._process.poll() is None:
                with suppress(OSError), anyio.move_on_after(_FAREWELL, shield=True):
                    self._writer.write_eof()
                    await self._trees.exited(self._process.pid)


class _ProcessPool:
    """Starts a process only when all others are busy."""

    def __init__(self, trees: ProcessTrees) -> None:
        self._trees = trees
        self._idle: list[_WorkerProcess] = []
        self._function = b""

    async def load(self, fun: Function) -> None:
        """Start the first worker, which shows before any evaluation that the function travels."""
        copied: set[str] = set()
        while True:
            self._function = _pickled(fun, copied)
            if not isinstance(child := await self._start_child(), Failure):
                self._idle.append(child)
                return
            # What was imported from a path, as tests and plug-ins are, must travel as a copy.
            missing = child.cause.name if isinstance(child.cause, ModuleNotFoundError) else None
            more = {name for name in list(sys.modules) if f"{name}.".startswith(f"{missing}.")}
            if more <= copied:
                raise TypeError(f"fun cannot be loaded in a worker: {child.message}")
            copied |= more

    async def evaluate(self, job: Job) -> Values | Failure:
        if self._idle and self._idle[-1].alive:
            child: _WorkerProcess | Failure = self._idle.pop()
        else:
            with job.off_the_clock():
                while self._idle and not self._idle[-1].alive:
                    await self._idle.pop().stop()
                child = self._idle.pop() if self._idle else await self._start_child()
        if isinstance(child, Failure):
            return child
        try:
            answer = await child.ask(pack_point(job))
        except BaseException:
            await child.stop()
            raise
        if child.alive:
            self._idle.append(child)
        else:
            await child.stop()
        return answer

    async def _start_child(self) -> _WorkerProcess | Failure:
        child, reply = _WorkerProcess(), None
        try:
            await child.start(self._trees)
            reply = await child.ask(self._function)
        finally:
            if not isinstance(reply, Values):
                await child.stop()
        return reply if isinstance(reply, Failure) else child

    async def close(self) -> None:
        with anyio.CancelScope(shield=True):
            async with anyio.create_task_group() as tasks:
                for child in self._idle:
                    tasks.start_soon(child.stop, True)


def _pickled(fun: Function, copied: Collection[str]) -> bytes:
    names = set(copied) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(fun))
    except Exception as error:
        advice = "open files, locks and connections must be made inside it"
        raise TypeError(f"fun cannot be sent to a worker ({describe(error)}); {advice}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
