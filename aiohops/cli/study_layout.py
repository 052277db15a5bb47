"""A study's points, limits and failures as lines of text, and as JSON."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.summary import Limit, Summary
from aiohops.problem.arrays import Vector
from aiohops.problem.evaluation import Evaluation

_MOST_POINTS, _MOST_CAUSES = 20, 10


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(value: object) -> str:
    if isinstance(value, list):
        return f"{counted(len(value), 'value')}, from {min(value):.7g} to {max(value):.7g}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield f"  {'  '.join(map(str.ljust, row, widths))}".rstrip()


def purpose(study: StudyFile) -> str:
    """Such as "minimize power over 3 variables, with gain at least 26"."""
    roles = study.scoring.roles
    aims = [f"{role.goal} {role.name}" for role in roles if role.goal]
    aims += [f"fit {name} to {fit.file}" for name, fit in study.outputs.fits.items()]
    limits = [f"{r.name} {_relation(*each)}" for r in roles for each in r.limits.items()]
    variables = counted(int(study.plan.problem.region.free.sum()), "variable")
    aim = f"{' and '.join(aims) or 'meet the limits'} over {variables}"
    return f"{aim}, with {', '.join(limits)}" if limits else aim


def _relation(relation: str, limit: float) -> str:
    return f"{relation.replace('_', ' ').replace('equals', 'equal to')} {limit:.7g}"


def _verdict(limit: Limit) -> str:
    if limit.kind == "bound":
        return f"at its {'lower' if limit.relation == 'at_least' else 'upper'} bound"
    state = {"broken": ": NOT MET", "binds": ": binds", "slack": ""}[limit.state]
    return _relation(limit.relation, limit.limit) + state


def best_point(
    summary: Summary, best: Evaluation, stderr: Vector | None, estimate: Sequence[float] | None
) -> Iterator[str]:
    """`estimate` is that of a noisy objective, and its standard error."""
    limits, folder = summary.limits(best), summary.folder(best)
    title = "Best point" if summary.history._problem.feasible(best) else "Least infeasible point"
    origin = f"evaluation {best.tag}" if best.tag > 0 else "known from before"
    yield f"{title}: {origin}" + (f", in {os.path.normpath(folder)}" if folder else "")

    def remarks(name: str, kind: str) -> list[str]:
        return [_verdict(each) for each in limits if (each.name, each.kind) == (name, kind)]

    rows = []
    for index, (name, value) in enumerate(summary.params(best).items()):
        error = math.nan if stderr is None else stderr[index]
        text = shown(value) + ("" if math.isnan(error) else f" +- {error:.2g}")
        rows.append([name, text, *(remarks(name, "bound") or [""])[:1]])
    count = len(rows)
    for name, value in summary.outputs(best).items():
        role = summary.roles[name]
        notes = [f"{role['goal']}d"] * bool(role["goal"]) + remarks(name, "output")
        notes += [f"RMS misfit {summary.misfit(name, value):.3g}"] if "measured" in role else []
        is_curve = isinstance(value, list)
        rows.append(
            [
                name,
                *([counted(len(value), "value")] if is_curve else [shown(value)]),
                ", ".join(notes),
            ]
        )
    if not any(role["goal"] for role in summary.roles.values()):
        name = "objective" if best.residuals is None else "sum of squares"
        rows += [[name, shown(value), ""] for value in best.values.f]
    if estimate:
        rows.append(["estimate", f"{estimate[0]:.7g} +- {estimate[1]:.2g}", "without the noise"])
    others = (each for each in limits if each.kind in ("linear", "constraint"))
    rows += [[each.name, shown(float(each.value)), _verdict(each)] for each in others]
    lines = list(aligned(rows))
    yield from [*lines[:count], "Outputs:", *lines[count:]]


def alternatives(summary: Summary, title: str, points: Sequence[Evaluation]) -> Iterator[str]:
    if len(points) < 2:
        return
    goals = [name for name, role in summary.roles.items() if role["goal"]]
    some = points[:: math.ceil(len(points) / _MOST_POINTS)]
    yield f"{title}, {f'{len(some)} of ' * (len(some) < len(points))}{len(points)} points:"
    names = goals or [f"objective {n + 1}" for n in range(len(points[0].values.f))]
    rows = [["evaluation", *names, *summary.names]]
    for point in some:
        values = [summary.outputs(point).get(name) for name in goals] or point.values.f
        rows.append([*map(shown, [point.tag, *values, *summary.params(point).values()])])
    yield from aligned(rows)


def failures(summary: Summary) -> Iterator[str]:
    if not (groups := summary.failures()):
        return
    yield "Failures, by cause:"
    for group in groups[:_MOST_CAUSES]:
        yield f"  {group.times:,} {group.outcome}: {group.message}".replace("\n", "\n      ")
        if group.folder:
            yield f"      look in {os.path.normpath(group.folder)}"
    if rest := groups[_MOST_CAUSES:]:
        yield f"  {sum(each.times for each in rest):,} of {counted(len(rest), 'other cause')}"


def named_fields(summary: Summary, point: Evaluation | None) -> dict[str, Any]:
    """What JSON has for a point of a study, beside its arrays."""
    if point is None:
        return {"params": None, "outputs": None, "folder": None}
    folder = summary.folder(point)
    fields = {"params": point.params, "outputs": summary.outputs(point)}
    return fields | {"folder": folder and os.path.normpath(folder)}
