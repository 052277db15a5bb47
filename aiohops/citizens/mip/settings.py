"""The parameters of the integer search, which a multi-start takes too."""

from aiohops.citizens.nlc.settings import PenaltySettings
from aiohops.problem.options import option


class LatticeSettings(PenaltySettings):
    """The options of a search over integers, and of its subproblems."""

    use_relaxation: bool = option(
        True, 'Begin by treating the "I" variables as continuous, and round the answer.'
    )
    neighbour_searches: int | None = option(
        None,
        "How many neighbouring assignments get a search of their continuous variables, at each "
        "of two distances, before the best is accepted. By default twice the integer variables.",
        at_least=0,
    )
