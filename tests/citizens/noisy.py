"""Noisy problems whose true values are known: a seed draws one."""

import numpy as np
from scipy.optimize import rosen

from aiohops.citizens import GSS, Auto
from tests.citizens.runs import run

SHAPES = [
    lambda x: ((x - 1) ** 2).sum(),
    lambda x: rosen(x) / 20,
    lambda x: np.abs(x - 1).sum(),
    lambda x: (np.exp(x.clip(max=50)) - x).sum(),
]


def with_noise(fun, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.standard_normal()


def is_covered(seed, stop=False):
    """One run in five is by GSS, which knows nothing of noise. A third have four workers."""
    rng = np.random.default_rng([7, seed])
    n, true, budget = rng.integers(2, 5), SHAPES[seed % len(SHAPES)], int(rng.integers(60, 160))
    result = run(
        GSS() if seed % 5 == 4 else Auto(),
        with_noise(true, 10 ** rng.uniform(-3, 0), seed),
        rng.uniform(-2, 3, n),
        noisy=True,
        workers=4 if seed % 3 == 2 else 1,
        seed=seed,
        **{"callback": lambda now: now.nfev >= budget} if stop else {"max_evals": budget},
    )
    return bool(abs(true(result.x) - result.fun) <= 2 * result.fun_stderr)
