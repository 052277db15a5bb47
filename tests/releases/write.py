"""Stores what a release writes, in a folder named after its version, for test_releases.py.

Run it once for each release, with that release first on the path, and never change its files:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/releases/write.py

The folder 0.1.0 comes from commit e840828.
"""

import asyncio
import json
import os
import pickle
from pathlib import Path

import aiohops
from aiohops.citizens import GSS

# The cache and the solution file come from a parameter file, as only that can name the latter.
PARAMS = """\
@ "Problem Definition"
  "Number Unknowns" int 2
  "Lower Bounds" vector 2  -2 -2
  "Upper Bounds" vector 2   2  2
  "Initial X" vector 2  0 0
  "Scaling" vector 2  1 1
  "Number Nonlinear Ineqs" int 1
  "Number Nonlinear Eqs" int 1
@@
@ "Mediator"
  "Citizen Count" int 1
  "Maximum Evaluations" int 25
  "Cache Output File" string "cache.txt"
  "Solution File" string "solution.txt"
@@
@ "Citizen 1"
  "Type" string "GSS-NLC"
@@
"""


def constrained(x):
    if x[0] < -0.5:
        return None
    if x[1] < -0.5:
        raise RuntimeError("the mesh is tangled")
    return aiohops.Values((x[0] - 1) ** 2 + (x[1] - 2) ** 2 / 3, ineq=1 - x @ x, eq=x[0] - x[1])


def two_objectives(x):
    return [x @ x, (x - 1) @ (x - 1)]


def describe_point(point):
    """Everything public, as JSON can hold it. `repr` keeps numbers exact, NaN included."""
    values = point.values
    numbers = point.x, values.f, values.ineq, values.eq, point.costs
    times = point.violation, point.started, point.finished
    labels = point.outcome.name, point.message, point.citizen, point.tag, point.worker
    return repr([*([float(each) for each in row] for row in (*numbers, times)), *labels])


def describe(result):
    plain = "violation", "success", "message", "nfev", "cache_hits", "pending_hits", "elapsed"
    return {
        **{name: getattr(result, name) for name in plain},
        **{name: getattr(result, name).tolist() for name in ("x", "ineq", "eq")},
        "fun": result.fun if isinstance(result.fun, float) else result.fun.tolist(),
        "status": result.status.name,
        "best": describe_point(result.best),
        **{
            name: [describe_point(point) for point in getattr(result, name)]
            for name in ("history", "pareto", "optima")
        },
    }


async def main():
    folder = Path(__file__).parent / aiohops.__version__
    folder.mkdir()
    os.chdir(folder)
    Path("params.txt").write_text(PARAMS)
    box = {"x0": [0, 0], "bounds": [(-2, 2)] * 2, "max_evals": 20}
    results = {
        "constrained": await aiohops.solve_file("params.txt", fun=constrained),
        "pareto": await aiohops.solve(two_objectives, **box),
        "maximized": await aiohops.solve(
            lambda x: -abs(x[0] - 1), **box, citizens=[GSS()], maximize=True, target=0
        ),
    }
    for name, result in results.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(result))
        result.save_history(f"{name}.jsonl")
    expected = {name: describe(result) for name, result in results.items()}
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    asyncio.run(main())
