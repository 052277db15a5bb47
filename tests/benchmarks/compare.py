"""Data profiles of the default team, SciPy's solvers and NOMAD, after Moré and Wild (2009).

A run solves a problem once it has closed all but a share `tau` of the gap between the start and
the best feasible value that any solver with one worker found.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.benchmarks.compare_problems import CLASSES, GENERAL, Case, budget_of, chosen
from tests.benchmarks.compare_solvers import SOLVERS, Record

TAUS = 1e-2, 1e-5
BUDGETS = 10, 30, 100  # in units of n + 1
SERIAL = [name for name in SOLVERS if "workers" not in name]


def costs(problem):
    """For each solver and tau, the evaluations or time that it took, in units of n + 1."""
    case, scores = Case(*problem), {}
    for name, solver in SOLVERS.items():
        began = time.process_time()
        solver(case, record := Record(case))
        scores[name] = record.scores
        print(*problem, name, f"{time.process_time() - began:.1f} s", file=sys.stderr)
    best = min(score for name in SERIAL for _, score in scores[name])
    start = case.score(case.x0, case.exact(case.x0))
    gap = start - best if np.isfinite(start) else max(abs(best), 1)
    if not 0 < gap < np.inf:
        return None

    def cost(name, tau):
        times = (when for when, score in scores[name] if score <= best + tau * gap)
        return min(times, default=np.inf) / (case.n + 1)

    return {name: [cost(name, tau) for tau in TAUS] for name in SOLVERS}


def solved(rows, name, column, budget):
    return 100 * np.mean([row[name][column] <= budget for row in rows])


def print_tables(results):
    groups = {kind: [row for (k, _), row in results.items() if k == kind] for kind in CLASSES}
    groups["the first four"] = [row for kind in GENERAL for row in groups[kind]]
    for column, tau in enumerate(TAUS):
        print(f"\ntau = {tau:g}: percent solved within {BUDGETS} times n + 1\n")
        print("| Class | Problems |", " | ".join(SOLVERS), "|")
        print("|---" * (len(SOLVERS) + 2) + "|")
        for kind, rows in groups.items():
            budgets = [each for each in BUDGETS if each <= budget_of(kind)]
            cells = [[solved(rows, name, column, each) for each in budgets] for name in SOLVERS]
            shown = [" / ".join(f"{share:.0f}" for share in cell) for cell in cells]
            print(f"| {kind} | {len(rows)} |", " | ".join(shown), "|")
    print(f"\nWhere another solver reaches tau = {TAUS[-1]:g} in fewer evaluations:\n")
    for (kind, problem), row in results.items():
        winner = min(SERIAL, key=lambda name: row[name][-1])
        if winner != "aiohops":
            ours, theirs = row["aiohops"][-1], row[winner][-1]
            print(f"{kind:12} {problem:12} {ours:6.1f} against {theirs:6.1f} ({winner})")


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 6), layout="constrained")
    grid = figure.subplots(len(TAUS), len(CLASSES), sharex=True, sharey=True)
    for column, tau in enumerate(TAUS):
        for axes, kind in zip(grid[column], CLASSES, strict=True):
            rows = [row for (k, _), row in results.items() if k == kind]
            budgets = np.geomspace(0.3, budget_of(kind), 200)
            for name in SOLVERS:
                style = {"color": "black", "linewidth": 2} if name.startswith("aiohops") else {}
                shares = [solved(rows, name, column, budget) for budget in budgets]
                shares = shares if any(shares) else np.full(len(budgets), np.nan)  # or not run
                axes.semilogx(budgets, shares, "-" if name in SERIAL else ":", label=name, **style)
            axes.set_title(f"{kind}\ntau = {tau:g}")
    figure.supxlabel("evaluations (with 16 workers: time, in evaluations) / (n + 1)")
    figure.supylabel("percent of problems solved")
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=len(SOLVERS))
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=Path("docs/data-profiles.png"))
    picture, problems = parser.parse_args().picture, list(chosen())
    with ProcessPoolExecutor() as pool:
        results = dict(zip(problems, pool.map(costs, problems), strict=True))
    print("Left out, since no solver improved on the start or found a feasible point:")
    print(", ".join(name for (_, name), row in results.items() if row is None) or "none")
    results = {problem: row for problem, row in results.items() if row is not None}
    print_tables(results)
    draw(results, picture)


if __name__ == "__main__":
    main()
