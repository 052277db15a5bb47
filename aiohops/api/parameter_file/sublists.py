"""The parameters that only a file has. The others are declared beside the code that obeys them."""

from aiohops.formats.forms import Letters, NumberRows, Numbers
from aiohops.problem.feasibility import USUAL_TOLERANCE
from aiohops.problem.options import Options, option
from aiohops.problem.region import ACTIVE_TOLERANCE

SYSTEM_CALL, AMPL_CALL = "System Call", "AMPL Call"

# Beyond this, the dense n by n matrices of the linear geometry outgrow a workstation.
MAX_UNKNOWNS = 20_000
_MAX_COUNT = 100_000
_MAX_DIGITS = 100


def _count(default: int, meaning: str) -> int:
    count: int = option(default, meaning, at_least=0, at_most=_MAX_COUNT)
    return count


def _digits(default: int, where: str, *aliases: str) -> int:
    meaning = f"Digits after the decimal point {where}."
    digits: int = option(default, meaning, aliases=aliases, at_least=0, at_most=_MAX_DIGITS)
    return digits


class ProblemSublist(Options):
    """The variables, and what an evaluation yields."""

    number_unknowns: int | None = option(
        None,
        "How many variables there are. Required, unless an AMPL model tells.",
        at_least=1,
        at_most=MAX_UNKNOWNS,
    )
    lower_bounds: Numbers | None = option(None, "One for each variable; DNE is no bound.")
    upper_bounds: Numbers | None = option(None, "One for each variable; DNE is no bound.")
    scaling: Numbers | None = option(
        None,
        "The typical size of each variable, by which steps are measured. Without it all are 1, "
        "and the first step is half the widest finite range.",
    )
    variable_types: Letters | None = option(
        None, "C is continuous, I is whole in the answer, O is whole in every evaluation."
    )
    number_objectives: int = _count(1, "With 0, the run ends at the first feasible point.")
    objective_type: str = option(
        "Minimize", "Which way is better, for all objectives.", choices=("Minimize", "Maximize")
    )
    number_nonlinear_eqs: int = _count(0, "Constraints that hold where their value is 0.")
    number_nonlinear_ineqs: int = _count(0, "Constraints that hold where their value is 0 or more.")
    nonlinear_active_tolerance: float = option(
        USUAL_TOLERANCE,
        "The violation of a nonlinear constraint that still counts as feasible.",
        at_least=0,
    )
    initial_x: Numbers | None = option(
        None, "The start, which is moved inside the constraints. Else the middle of the bounds."
    )
    initial_f: Numbers | None = option(
        None,
        "The objectives at the start. It is not evaluated if all its values are given, "
        "and it did not have to be moved.",
    )
    initial_nonlinear_eqs: Numbers | None = option(None, "The equalities at the start.")
    initial_nonlinear_ineqs: Numbers | None = option(None, "The inequalities at the start.")
    display: int = option(0, "1 sums up the problem, and 2 lists each variable.", at_least=0)


class LinearSublist(Options):
    """The linear constraints, which every evaluated point satisfies."""

    inequality_matrix: NumberRows | None = option(None, "A row for each inequality.")
    inequality_lower: Numbers | None = option(None, "The least value of each row; DNE is no limit.")
    inequality_upper: Numbers | None = option(None, "The most for each row; DNE is no limit.")
    equality_matrix: NumberRows | None = option(None, "A row for each equality.")
    equality_bounds: Numbers | None = option(None, "The value that each row must have.")
    active_tolerance: float = option(
        ACTIVE_TOLERANCE,
        "The scaled distance within which a point counts as on a constraint.",
        above=0,
    )
    display: int = option(0, "1 counts the constraints, and 2 lists them.", at_least=0)


class EvaluatorSublist(Options):
    """Where values come from."""

    evaluator_type: str = option(
        SYSTEM_CALL,
        f'"{SYSTEM_CALL}" runs a program, "{AMPL_CALL}" computes a model, '
        'and "package.module:function" calls Python.',
    )
    model_file: str | None = option(None, f'The .nl file, for "{AMPL_CALL}".')


class MediatorSublist(Options):
    """The workers, the files and the display of a run."""

    citizen_count: int | None = option(
        None, 'How many sublists there are, from "Citizen 1" on. Required.', at_least=1
    )
    number_threads: int | None = option(
        None,
        "One more than the evaluations that run at once. Without it, they run one at a time.",
        aliases=("Threads",),
        at_least=0,
        at_most=_MAX_COUNT,
    )
    number_processors: int | None = option(
        None, "Under MPI, the ranks to use, of which one mediates. Else all.", at_least=0
    )
    reserved_citizen_workers: int = _count(
        0, "Threads or ranks that do not evaluate, and so leave their cores to the citizens."
    )
    cache_input_file: str | None = option(
        None, "Points that need no evaluation. It may be missing."
    )
    cache_output_file: str | None = option(
        None, "Each evaluation is appended as it ends. Name the input file, to resume runs."
    )
    cache_output_precision: int = _digits(14, "in the cache file", "Cache Output File Precision")
    solution_file: str | None = option(None, "The best point is appended when the run ends.")
    solution_file_precision: int = _digits(14, "in the solution file")
    precision: int = _digits(3, "on the console")
    display: int = option(
        2,
        "0 shows nothing, 1 the best point, 2 also parameters, progress and counts, "
        "3 each evaluated point, 4 each trial, 5 workers, times and cache hits.",
        at_least=0,
    )

    def workers_among(self, total: int | None) -> int | None:
        """How many of so many threads or ranks evaluate."""
        return None if total is None else max(1, total - 1 - self.reserved_citizen_workers)


class CitizenSublist(Options):
    """Which citizen a sublist describes."""

    type: str = option(
        meaning='A built-in type, "package.module:Class", or the name of an entry point '
        "in the group aiohops.citizens."
    )
