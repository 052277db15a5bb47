"""The back ends that evaluate points."""

from aiohops.evaluators.command import Command
from aiohops.evaluators.functions import Threads

__all__ = ["Command", "Threads"]
