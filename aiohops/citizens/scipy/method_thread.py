"""Turns a method that calls its objective into one that can be asked what it wants next."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from queue import SimpleQueue

from aiohops.citizens.scipy.methods import MethodEnd
from aiohops.citizens.scipy.scaled_problem import BlockingEvaluateBatch
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation

# Seconds to wait for a method to finish its step. After that it unwinds on its own.
_STOP_WAIT = 0.5


class _Stopped(BaseException):
    """Unwinds the method. It is no `Exception`, which the method might catch."""


class MethodThread:
    """Runs `method` in a thread, and hands it a function with which to ask and wait."""

    def __init__(self, method: Callable[[BlockingEvaluateBatch], MethodEnd]) -> None:
        self.returned = MethodEnd()
        self._questions: SimpleQueue[list[Vector] | Exception | None] = SimpleQueue()
        self._answers: SimpleQueue[list[Evaluation] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=[method], name="SciPy", daemon=True)
        self._thread.start()

    def next_question(self) -> list[Vector] | None:
        """Block until the next question, or until the method ends. Its error is raised here."""
        question = self._questions.get()
        if isinstance(question, Exception):
            raise question
        return question

    def reply(self, answer: list[Evaluation]) -> None:
        self._answers.put(answer)

    def stop(self) -> None:
        """End the method at its next question, and block until it has gone."""
        self._answers.put(None)
        self._questions.put(None)
        self._thread.join(_STOP_WAIT)

    def _run(self, method: Callable[[BlockingEvaluateBatch], MethodEnd]) -> None:
        try:
            self.returned = method(self._ask)
        except _Stopped:
            pass
        except Exception as error:
            self._questions.put(error)
        finally:
            self._questions.put(None)

    def _ask(self, question: list[Vector]) -> list[Evaluation]:
        self._questions.put(question)
        if (answer := self._answers.get()) is None:
            self._answers.put(None)
            raise _Stopped
        return answer


@contextmanager
def cobyqa_unlocked() -> Iterator[None]:
    """Lend out, for the time of a wait, the lock that SciPy holds through a whole run of COBYQA.

    Otherwise a second such citizen, or an objective that itself uses COBYQA, would wait for ever.
    """
    lock = getattr(import_module("scipy.optimize._cobyqa_py"), "COBYQA_LOCK", None)
    if lock is not None:
        lock.release()
    try:
        yield
    finally:
        if lock is not None:
            lock.acquire()
