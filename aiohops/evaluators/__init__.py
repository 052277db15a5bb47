"""The back ends that evaluate points."""

from aiohops.evaluators.functions import Threads

__all__ = ["Threads"]
