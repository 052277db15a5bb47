"""The model of a data fit: each residual is fitted, and the objective is the sum of their squares.

    m(u) = |r(u)|^2,   gradient 2 J'r,   Hessian 2 (J'J + sum of r_i H_i)

From d + 1 points r is linear, and the step is Gauss and Newton's, as in DFO-LS (Cartis, Fiala,
Marteau and Roberts, ACM Trans. Math. Softw. 45, 2019). Further points give each residual its
curvature H_i, which follows bent valleys, and converges also where the residuals stay large.

Postcondition: if the residuals are linear, d + 1 points in general position give m exactly.
"""

import numpy as np

from aiohops.citizens.trust_region.regression import Regression
from aiohops.problem.arrays import Matrix, Vector, length


class SumOfSquares:
    """Its values are changes from the sum at the centre, so that large residuals cost no digits."""

    def __init__(self, fit: Regression, columns: slice, at_centre: Vector) -> None:
        """Those columns of the fit hold the change in each residual."""
        self._kernel, self._hypothesis, self._at_centre = fit.kernel, fit.hypothesis, at_centre
        mix = np.eye(len(fit.misfits))[:, columns]
        self._trend, self._weights = fit.coefficients(mix)
        self.amplitude = length(fit.unexplained(mix @ at_centre)) * 2 / fit.freedom**0.5
        """That of the sum, to first order in those of the residuals."""

    def at(self, u: Vector) -> tuple[float, Vector]:
        """The value and the gradient."""
        change, jacobian = self._linearized(u)
        residuals = self._at_centre + change
        return float(change @ (self._at_centre + residuals)), 2 * jacobian @ residuals

    def hessian(self, u: Vector) -> Matrix:
        change, jacobian = self._linearized(u)
        weights = self._weights @ (self._at_centre + change)
        curvature = self._kernel.curvature(weights, self._kernel.bends(self._hypothesis, u))
        return 2 * (jacobian @ jacobian.T + curvature)

    def _linearized(self, u: Vector) -> tuple[Vector, Matrix]:
        covariance, slopes = self._kernel.slopes(self._hypothesis, u)
        change = self._trend[0] + u @ self._trend[1:] + covariance @ self._weights
        return change, self._trend[1:] + slopes.T @ self._weights
