"""Asynchronous derivative-free optimization of expensive, noisy, failure-prone simulations."""

from importlib import import_module
from typing import TYPE_CHECKING

from aiohops import _moved

if TYPE_CHECKING:
    from aiohops import citizens, evaluators
    from aiohops.api.ask_tell import NoMoreTrialsError, open_search
    from aiohops.api.from_file import solve_file
    from aiohops.api.history_file import load_history
    from aiohops.api.result import Result
    from aiohops.api.scipy_method import scipy_method
    from aiohops.api.solve import solve
    from aiohops.api.sync import solve_sync
    from aiohops.engine.observer import Progress
    from aiohops.engine.stopping import EvaluationError, Status
    from aiohops.problem.evaluation import Evaluation, Outcome
    from aiohops.problem.values import Values
    from aiohops.problem.variables import Choice, Integer, Linear, Real

__version__ = "0.2.0.dev0"

__all__ = [
    "Choice",
    "Evaluation",
    "EvaluationError",
    "Integer",
    "Linear",
    "NoMoreTrialsError",
    "Outcome",
    "Progress",
    "Real",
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
    "Choice": "problem.variables",
    "Evaluation": "problem.evaluation",
    "EvaluationError": "engine.stopping",
    "Integer": "problem.variables",
    "Linear": "problem.variables",
    "NoMoreTrialsError": "api.ask_tell",
    "Outcome": "problem.evaluation",
    "Progress": "engine.observer",
    "Real": "problem.variables",
    "Result": "api.result",
    "Status": "engine.stopping",
    "Values": "problem.values",
    "load_history": "api.history_file",
    "open_search": "api.ask_tell",
    "scipy_method": "api.scipy_method",
    "solve": "api.solve",
    "solve_file": "api.from_file",
    "solve_sync": "api.sync",
}

_moved.install()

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
