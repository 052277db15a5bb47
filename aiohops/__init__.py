"""Asynchronous derivative-free optimization of expensive, noisy, failure-prone simulations."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aiohops import citizens, evaluators
    from aiohops.doors.ask_tell import NoMoreTrialsError, open_search
    from aiohops.doors.from_file import solve_file
    from aiohops.doors.history_file import load_history
    from aiohops.doors.result import Result
    from aiohops.doors.scipy_method import scipy_method
    from aiohops.doors.solve import solve
    from aiohops.doors.sync import solve_sync
    from aiohops.problem.evaluation import Evaluation, Outcome
    from aiohops.problem.values import Values
    from aiohops.town.observer import Progress
    from aiohops.town.stopping import EvaluationError, Status

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "EvaluationError",
    "NoMoreTrialsError",
    "Outcome",
    "Progress",
    "Result",
    "Status",
    "Values",
    "citizens",
    "evaluators",
    "load_history",
    "open_search",
    "scipy_method",
    "solve",
    "solve_file",
    "solve_sync",
]

# Names load on first use, so that `aiohops --version` and worker processes start quickly.
_HOMES = {
    "Evaluation": "problem.evaluation",
    "EvaluationError": "town.stopping",
    "NoMoreTrialsError": "doors.ask_tell",
    "Outcome": "problem.evaluation",
    "Progress": "town.observer",
    "Result": "doors.result",
    "Status": "town.stopping",
    "Values": "problem.values",
    "load_history": "doors.history_file",
    "open_search": "doors.ask_tell",
    "scipy_method": "doors.scipy_method",
    "solve": "doors.solve",
    "solve_file": "doors.from_file",
    "solve_sync": "doors.sync",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"aiohops.{_HOMES[name]}"), name)
            return globals()[name]
        if name in __all__:
            return import_module(f"aiohops.{name}")
        raise AttributeError(f"module 'aiohops' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
