"""The back ends that evaluate points."""

from aiohops.engine.evaluator import Evaluator
from aiohops.evaluators.command import Command
from aiohops.evaluators.functions import Threads
from aiohops.evaluators.futures import Futures
from aiohops.evaluators.mpi import MPI
from aiohops.evaluators.processes import Processes

__all__ = ["MPI", "Command", "Evaluator", "Futures", "Processes", "Threads"]
