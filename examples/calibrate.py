"""Fits an epidemic's two rates to daily case counts, on four processes, with error bars."""

import numpy as np
from scipy.integrate import odeint

from aiohops import Real, Values, solve_sync
from aiohops.evaluators import Processes

ILL = np.array([3, 7, 20, 58, 131, 226, 274, 256, 201, 143, 104, 67, 47, 30])  # made-up counts


def misfit(p):
    def rates(y, day):  # y holds the susceptible and the ill
        infections = p["infection"] * y[0] * y[1]
        return -infections, infections - p["recovery"] * y[1]

    ill = odeint(rates, [760, ILL[0]], np.arange(len(ILL)), rtol=1e-10, atol=1e-10)[:, 1]
    return Values(residuals=ill - ILL)


if __name__ == "__main__":
    variables = {"infection": Real(1e-5, 1e-1, log=True), "recovery": Real(0.05, 2)}
    print(solve_sync(Processes(misfit), variables=variables, workers=4, max_evals=200))
