"""The solvers, and what it takes to write one."""

from aiohops.citizens.auto import Auto
from aiohops.citizens.gss import GSS
from aiohops.problem.evaluation import Trial
from aiohops.problem.options import option
from aiohops.town.port import Citizen, Port

__all__ = ["GSS", "Auto", "Citizen", "Port", "Trial", "option"]
