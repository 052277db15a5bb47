"""The parameters of a multi-start."""

from aiohops.citizens.mip.settings import LatticeSettings
from aiohops.problem.options import option


class StartSettings(LatticeSettings):
    """The options of a multi-start, and of every level below it."""

    initial_step: float | None = option(
        None, "The first step of each search. By default a tenth of the widest range.", above=0
    )
    total_start_points: int | None = option(
        None,
        "How many searches to start, the first from the initial point. By default 5 per variable, "
        "from 10 to 100, and further ones for workers that would be idle meanwhile.",
        at_least=1,
    )
    concurrent_subproblems: int | None = option(
        None, "How many searches run at once. By default enough to fill the workers.", at_least=1
    )
    point_generator: str = option(
        "Latin Hypercube",
        'How the region is sampled. "TBD" is the same as "Uniform".',
        choices=("Latin Hypercube", "Sobol", "Uniform", "TBD"),
    )
    samples_per_start: int = option(
        5, "How many points are evaluated for each that is chosen as a start.", at_least=1
    )
    basin_radius: float = option(
        0.02,
        "A search is stopped this near to a better optimum or search, as a share of each range.",
        at_least=0,
    )
