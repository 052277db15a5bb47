"""Messages between ranks, through calls that never block."""

import asyncio
import atexit
import enum
import pickle
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle

from aiohops.engine.evaluator import describe
from aiohops.operating_system import yield_core

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

SHUTDOWN_WAIT = 0.9
"""A cancelled run must end within a second. A rank waits this much of it for the others."""

# MPI cannot wake an event loop, and its own waiting spins. So we look, and nap for this share of
# the time that it has been quiet: the delay stays small beside whatever took that long.
_NAP_SHARE = 0.015
_LONGEST_NAP = 0.02
# Seconds for which a rank looks without a nap, when a message is due at once. The loop's timers
# are too coarse for that.
_PROMPT = 0.005


class MessageKind(enum.IntEnum):
    """A message's MPI tag."""

    READY = enum.auto()  # to rank 0: I can evaluate
    JOB = enum.auto()
    DROP = enum.auto()  # from rank 0: that job is no longer wanted
    PAUSE = enum.auto()  # to rank 0: stop that job's clock
    RESUME = enum.auto()
    ANSWER = enum.auto()  # to rank 0: one for each job, even a dropped one; I am free again
    ERROR = enum.auto()  # to rank 0: I have this error
    END = enum.auto()  # from rank 0: here is the result, or the error
    BYE = enum.auto()  # to rank 0: my last message; before END, it means that I was stopped


_LAST_MESSAGES = MessageKind.END, MessageKind.BYE


class Message(NamedTuple):
    sender: int
    kind: MessageKind
    body: Any


class Channel:
    """Has a communicator of its own, so that its messages never mix with the user's."""

    def __init__(self, comm: "Intracomm") -> None:
        from mpi4py import MPI

        self.rank, self.size = comm.rank, comm.size
        self._comm, self._joining = comm.Idup()
        self._status = MPI.Status()
        self._loop = asyncio.get_running_loop()
        self._sending: list[Request] = []
        self._speaking = {0} if self.rank else set(range(1, self.size))
        """The ranks whose last message is still to come."""
        self._receiving: tuple[Request, int, int, bytearray] | None = None
        self._last_activity = self._prompt_until = self._loop.time()
        self._awake = asyncio.Event()

    async def join(self) -> None:
        """Wait until every rank has come this far."""
        await self._until(self._joining.Test)

    def send(self, rank: int, kind: MessageKind, body: object = None) -> None:
        dumps = cloudpickle.dumps if kind in (MessageKind.ERROR, MessageKind.END) else pickle.dumps
        self._sending.append(self._comm.Isend(dumps(body), rank, kind))
        if kind in _LAST_MESSAGES:
            _unclosed.add(self)
        self._last_activity = self._loop.time()
        if kind is MessageKind.ANSWER:
            self._prompt_until = self._last_activity + _PROMPT
        self._awake.set()

    async def receive(self) -> Message:
        """The next message from any rank. Cancelling the wait loses nothing."""
        await self._until(self._has_arrived)
        sender, kind, data = self._take()
        self._last_activity = self._prompt_until = self._loop.time()
        try:
            body = pickle.loads(data)
        except Exception as error:  # raising would lose an END, which a rank then awaits for ever
            body = RuntimeError(f"what rank {sender} sent cannot be read: {describe(error)}")
        return Message(sender, MessageKind(kind), body)

    async def close(self) -> None:
        """Wait for the last messages, both ways. If cancelled, that is left to Python's exit."""
        await self._until(self._is_drained)
        _unclosed.discard(self)
        self._comm.Free()

    def _is_drained(self) -> bool:
        while self._speaking and self._has_arrived():
            self._take()
        self._test_sends()
        return not (self._speaking or self._sending)

    def _test_sends(self) -> None:
        self._sending = [request for request in self._sending if not request.Test()]

    def _take(self) -> tuple[int, int, bytearray]:
        assert self._receiving is not None
        (_, sender, kind, data), self._receiving = self._receiving, None
        if kind in _LAST_MESSAGES:
            self._speaking.remove(sender)
        return sender, kind, data

    def _has_arrived(self) -> bool:
        if self._receiving is None:
            # The probe tells the size, without which a long message would be cut short. A library
            # may take in a message only as a probe fails, so a second one follows.
            probe = self._comm.Improbe
            if not (message := probe(status=self._status) or probe(status=self._status)):
                return False
            data = bytearray(self._status.Get_count())
            self._receiving = message.Irecv(data), self._status.source, self._status.tag, data
        return self._receiving[0].Test()

    async def _until(self, done: Callable[[], bool]) -> None:
        while True:
            self._test_sends()
            if done():
                return
            now = self._loop.time()
            if now < self._prompt_until:
                yield_core()  # rank 0 may be waiting for this very core
                await asyncio.sleep(0)
                continue
            # A long message moves only while both sides keep asking.
            quiet = 0 if self._receiving else now - self._last_activity
            self._awake.clear()
            alarm = self._loop.call_later(min(quiet * _NAP_SHARE, _LONGEST_NAP), self._awake.set)
            try:
                await self._awake.wait()
            finally:
                alarm.cancel()


_unclosed: set[Channel] = set()
"""A cancelled rank does not wait for a busy one, but MPI still reads the buffers of its sends."""


@atexit.register
def _drain_unclosed() -> None:
    """MPI may be finalized only when every message has been received."""
    if _unclosed:
        from mpi4py import MPI

        while not MPI.Is_finalized() and not all([each._is_drained() for each in _unclosed]):  # noqa: C419
            time.sleep(_PROMPT)
