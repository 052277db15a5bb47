"""How often a noisy run's true value lies within two standard errors of its estimate."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.benchmarks.figures import at_least, conclude
from tests.citizens.noisy import is_covered

RUNS = 200


def main():
    with ProcessPoolExecutor() as pool:
        shares = [sum(pool.map(partial(is_covered, stop=s), range(RUNS))) / RUNS for s in (0, 1)]
    conclude(
        at_least("covered, at a limit on evaluations", shares[0], 0.9),
        at_least("covered, when a callback stops the run", shares[1], 0.9),
    )


if __name__ == "__main__":
    main()
