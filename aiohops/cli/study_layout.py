"""A study's points, limits and failures as lines of text, and as JSON."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from aiohops.api.study_file.reader import StudyFile
from aiohops.api.study_file.summary import Limit, Summary
from aiohops.problem.arrays import LARGEST_WHOLE, Vector
from aiohops.problem.evaluation import Evaluation

_MOST_POINTS, _MOST_CAUSES = 20, 10


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(value: object) -> str:
    if isinstance(value, list):
        return f"{counted(len(value), 'value')}, from {min(value):.7g} to {max(value):.7g}"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return str(value)
    is_whole = value.is_integer() and abs(value) <= LARGEST_WHOLE
    if is_whole and float(f"{value:.7g}") != value:  # a seed, say, needs all its digits
        return f"{value:.0f}"
    return f"{value:.7g}"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield f"  {'  '.join(map(str.ljust, row, widths))}".rstrip()


def purpose(study: StudyFile) -> str:
    """Such as "minimize power over 3 variables, with gain at least 26"."""
    roles = study.scoring.roles
    aims = [f"{role.goal} {role.name}" for role in roles if role.goal]
    aims += [f"fit {name} to {fit.file}" for name, fit in study.outputs.fits.items()]
    limits = [f"{r.name} {relation_text(*each)}" for r in roles for each in r.limits.items()]
    variables = counted(int(study.plan.problem.region.free.sum()), "variable")
    aim = f"{' and '.join(aims) or 'meet the limits'} over {variables}"
    return f"{aim}, with {', '.join(limits)}" if limits else aim


def relation_text(relation: str, limit: float) -> str:
    return f"{relation.replace('_', ' ').replace('equals', 'equal to')} {limit:.7g}"


def _verdict(limit: Limit) -> str:
    if limit.kind == "bound":
        return f"at its {'lower' if limit.relation == 'at_least' else 'upper'} bound"
    state = {"broken": ": NOT MET", "binds": ": binds", "slack": ""}[limit.state]
    return relation_text(limit.relation, limit.limit) + state


def best_point(
    summary: Summary, best: Evaluation, stderr: Vector | None, estimate: Sequence[float] | None
) -> Iterator[str]:
    """`estimate` is that of a noisy objective, and its standard error."""
    limits, folder = summary.limits(best), summary.folder(best)
    title = "Best point" if summary.history._problem.feasible(best) else "Least infeasible point"
    origin = f"evaluation {best.tag}" if best.tag > 0 else "known from before"
    yield f"{title}: {origin}" + (f", in {folder}" if folder else "")
    bounds = {each.name: _verdict(each) for each in limits if each.kind == "bound"}
    rows = []
    for index, (name, value) in enumerate(summary.params(best).items()):
        error = "" if stderr is None or math.isnan(stderr[index]) else f" +- {stderr[index]:.2g}"
        rows.append([name, shown(value) + error, bounds.get(name, "")])
    lines = [*aligned([*rows, *_output_rows(summary, best, limits, estimate)])]
    yield from [*lines[: len(rows)], "Outputs:", *lines[len(rows) :]]
    if stderr is not None and any(map(math.isnan, stderr)):
        yield "A variable has no error bar if it is discrete, fixed, at a bound or not determined"
        yield "by the data, or if its slope could not be measured: the run ended too soon, or the"
        yield "evaluations beside the answer failed or were too noisy."


def _output_rows(
    summary: Summary, best: Evaluation, limits: list[Limit], estimate: Sequence[float] | None
) -> Iterator[list[str]]:
    outputs = summary.outputs(best)
    for name, value in outputs.items():
        role = summary.roles[name]
        notes = [f"{role['goal']}d"] if role["goal"] else []
        notes += [_verdict(each) for each in limits if (each.name, each.kind) == (name, "output")]
        if "measured" in role:
            notes.append(f"RMS misfit {summary.misfit(name, value):.3g}")
        text = counted(len(value), "value") if isinstance(value, list) else shown(value)
        yield [name, text, ", ".join(notes)]
    if not any(summary.roles[name]["goal"] for name in outputs):
        name = "objective" if best.residuals is None else "sum of squares"
        yield from ([name, shown(value), ""] for value in best.values.f)
    if estimate:
        yield ["estimate", f"{estimate[0]:.7g} +- {estimate[1]:.2g}", "without the noise"]
    for limit in limits:
        if limit.kind in ("linear", "constraint"):
            yield [limit.name, shown(float(limit.value)), _verdict(limit)]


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
            yield f"      look in {group.folder}"
    if rest := groups[_MOST_CAUSES:]:
        yield f"  {sum(each.times for each in rest):,} of {counted(len(rest), 'other cause')}"


def named_fields(summary: Summary, point: Evaluation | None) -> dict[str, Any]:
    """What JSON has for a point of a study, beside its arrays."""
    if point is None:
        return {"params": None, "outputs": None, "folder": None}
    outputs, folder = summary.outputs(point), folder_of(summary, point)
    return {"params": point.params, "outputs": outputs, "folder": folder}


def folder_of(summary: Summary, point: Evaluation) -> str | None:
    folder = summary.folder(point)
    return None if folder is None else str(folder)
