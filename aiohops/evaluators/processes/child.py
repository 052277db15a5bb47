"""The life of a worker process: load the function, then answer one point after another."""

import asyncio
import inspect
import os
import pickle
import socket
import struct
import sys
from collections.abc import Awaitable, Iterator
from io import BufferedRWPair

from aiohops.engine.evaluator import Failure, describe, interpret
from aiohops.evaluators.pickling import pack, unpack_point
from aiohops.operating_system import after_fork
from aiohops.problem.values import NO_VALUES, Values

HEADER = struct.Struct("!Q")


def framed(message: bytes) -> bytes:
    return HEADER.pack(len(message)) + message


def serve(descriptor: int) -> None:
    line = socket.socket(fileno=descriptor)
    # The parent learns of our death when the line closes, so no child of ours may keep it open.
    line.set_inheritable(False)
    after_fork(lambda: _hang_up(line))
    with line.makefile("rwb") as stream:
        for answer in _answers(_messages(stream)):
            sys.stdout.flush()  # we may be killed at any time, and what was printed should show
            stream.write(framed(pack(answer)))
            stream.flush()


def _messages(stream: BufferedRWPair) -> Iterator[bytes]:
    while header := stream.read(HEADER.size):
        yield stream.read(*HEADER.unpack(header))


def _answers(messages: Iterator[bytes]) -> Iterator[Values | Failure]:
    try:
        fun = pickle.loads(next(messages))
    except Exception as error:
        yield Failure(describe(error), cause=error)
        return
    yield NO_VALUES
    for message in messages:
        try:
            answer = fun(unpack_point(message))
            yield interpret(asyncio.run(_wait(answer)) if inspect.isawaitable(answer) else answer)
        except Exception as error:
            yield Failure(describe(error), cause=error)


async def _wait(answer: Awaitable[object]) -> object:
    return await answer


def _hang_up(line: socket.socket) -> None:
    if (descriptor := line.detach()) >= 0:
        os.close(descriptor)
