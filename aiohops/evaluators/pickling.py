"""Points, answers and errors on their way from one process to another."""

import pickle
import traceback
from contextlib import suppress

import cloudpickle
import numpy as np

from aiohops.engine.evaluator import Failure, Job, describe
from aiohops.problem.arrays import Vector
from aiohops.problem.naming import Params
from aiohops.problem.values import Values, altered


def portable(error: BaseException) -> BaseException:
    """A copy that will unpickle, as many errors do not, with its traceback as a note."""
    copy: BaseException = RuntimeError(describe(error))
    with suppress(Exception):
        copy = pickle.loads(cloudpickle.dumps(error))
    if error.__traceback__ is not None:
        story = "".join(traceback.format_exception(error)).rstrip()
        copy.add_note(f"In another process:\n{story}")
    return copy


def pack_point(job: Job) -> bytes:
    """Bytes pickle several times faster than a small array does."""
    return pickle.dumps(job.params or job.x.tobytes())


def unpack_point(data: bytes) -> Vector | Params:
    """What the user's function takes."""
    point = pickle.loads(data)
    return point if isinstance(point, dict) else np.frombuffer(point).copy()


def pack(answer: Values | Failure) -> bytes:
    """The cause of a failure is wrapped once more, since its class may exist only on this side."""
    if isinstance(answer, Values):
        return pickle.dumps((altered(answer), None))  # a copy is never of a subclass
    cause = None
    if answer.cause is not None:
        cause = cloudpickle.dumps(portable(answer.cause))
    return pickle.dumps((answer._replace(cause=None), cause))


def unpack(data: bytes) -> Values | Failure:
    answer: Values | Failure
    answer, cause = pickle.loads(data)
    if isinstance(answer, Failure) and cause:
        with suppress(Exception):
            return answer._replace(cause=pickle.loads(cause))
    return answer
