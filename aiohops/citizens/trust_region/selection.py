"""Which hypothesis and which warp explain each function best: those of the highest likelihood.

    -(freedom / 2) log misfit - complexity + (freedom / count) sum of log slopes of the warp

The last term allows for the change in the density of the data (Box and Cox, section 3).
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from aiohops.citizens.trust_region.kernel import HYPOTHESES, Hypothesis, Kernel
from aiohops.citizens.trust_region.regression import Regression, with_trend
from aiohops.citizens.trust_region.warps import Warp, Warped
from aiohops.problem.arrays import Matrix, every

# The evidence, as a log-likelihood, that a warp must bring.
_WARP_HANDICAP = 2.0
# With more points than this, a factorization is costly.
_MANY_POINTS = 125


class Shortlist(NamedTuple):
    """Each hypothesis costs a factorization, so a model tries the last winners and a few more."""

    winners: tuple[Hypothesis, ...]
    others: tuple[Hypothesis, ...]


class Winner(NamedTuple):
    fit: Regression
    column: int
    warp: Warp


class Selection:
    def __init__(
        self,
        kernel: Kernel,
        options: list[Warped],
        extra: Matrix,
        are_residuals: bool,
        noisy: bool,
        shortlist: Shortlist | None,
    ) -> None:
        """`options` are each function's. The `extra` columns are fitted too, and stand after them.

        If they `are_residuals`, they decide for the objective: one hypothesis serves them all.
        """
        count, d = kernel.points.shape
        columns = np.concatenate([each.values for each in options])
        self.at_centre, self.first_extra = columns[:, 0], len(columns)
        table = with_trend(kernel.points, columns.T - self.at_centre, extra)
        frugal = len(options) > 1 or count > _MANY_POINTS
        tried, waiting = _turns(shortlist, noisy, 1 if frugal else 2)
        if count <= d + 2:
            tried, waiting = [HYPOTHESES[0]], tried + waiting
        fits = []
        for hypothesis in tried:
            with suppress(np.linalg.LinAlgError):
                fits.append(Regression(kernel, table, hypothesis))
        evidence = self._evidence(fits, options, are_residuals)
        self.winners, first = list[Winner](), 0
        for warps, *_ in options:
            evidence[:, first] += _WARP_HANDICAP  # the first is no warp
            best, warp = divmod(int(evidence[:, first : first + len(warps)].argmax()), len(warps))
            self.winners.append(Winner(fits[best], first + warp, warps[warp]))
            first += len(warps)
        likely = [each.fit for each in self.winners]
        if not frugal:
            likely = [fits[k] for k in (-evidence[:, self.winners[0].column]).argsort()[:2]]
        kept = dict.fromkeys(fit.hypothesis for fit in likely)
        others = dict.fromkeys(each for each in waiting + tried if each not in kept)
        self.shortlist = Shortlist((*kept,), (*others,)) if count > d + 3 else None

    def _evidence(self, fits: list[Regression], options: list[Warped], pooled: bool) -> Matrix:
        """A row for each fit, and a column for each warp of each function."""
        if fits:
            misfits, freedom = np.array([fit.misfits for fit in fits]), fits[0].freedom
            if pooled:
                misfits[:, 0] = misfits[:, self.first_extra :].sum(axis=1)
            evidence: Matrix = -freedom / 2 * np.log(misfits[:, : self.first_extra] + 1e-40)
            evidence -= [[fit.complexity] for fit in fits]
            if every(np.isfinite(evidence)):
                log_slopes = np.concatenate([each.log_slopes for each in options])
                evidence += log_slopes * (freedom / len(fits[0].kernel.points))
                return evidence
        raise np.linalg.LinAlgError("the points determine no model")


def _turns(
    shortlist: Shortlist | None, noisy: bool, challengers: int
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """Those to try now, and the rest in the order of their turns. At first all are tried."""
    winners, others = shortlist or (HYPOTHESES, ())
    order = [h for h in dict.fromkeys(winners + others + HYPOTHESES) if noisy or not h.noise]
    count = len(winners) + challengers
    return order[:count], order[count:]
