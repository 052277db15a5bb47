"""Public test problems with several optima (Dixon and Szegő), or several objectives (ZDT)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Landscape(NamedTuple):
    fun: Callable
    bounds: list
    minimum: float


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def _hartmann(widths, centres):
    widths, centres = np.array(widths), 1e-4 * np.array(centres)
    return lambda x: -np.dot([1, 1.2, 3, 3.2], np.exp(-(widths * (x - centres) ** 2).sum(axis=1)))


hartmann3 = _hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = _hartmann(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def shekel5(x):
    wells = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    return -(1 / (((x - wells) ** 2).sum(axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))).sum()


LANDSCAPES = {
    "Branin": Landscape(branin, [(-5, 10), (0, 15)], 0.397887),
    "six-hump camel": Landscape(camel, [(-3, 3), (-2, 2)], -1.031628),
    "Hartmann 3": Landscape(hartmann3, [(0, 1)] * 3, -3.86278),
    "Hartmann 6": Landscape(hartmann6, [(0, 1)] * 6, -3.32237),
    "Shekel 5": Landscape(shekel5, [(0, 10)] * 4, -10.1532),
}


def zdt(x, power):
    """ZDT1 for the power 1/2, and ZDT2 for 2. The front is f2 = 1 - f1 ** power."""
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - (x[0] / g) ** power)


def zdt_hypervolume(power):
    """Of the true front, up to (1.1, 1.1)."""
    return 0.21 + 1 / (power + 1)


def hypervolume(pairs, reference=(1.1, 1.1)):
    """The area that some pairs of objectives dominate."""
    area, ceiling = 0.0, reference[1]
    for first, second in sorted(map(tuple, pairs)):
        if first < reference[0] and second < ceiling:
            area += (reference[0] - first) * (ceiling - second)
            ceiling = second
    return area
