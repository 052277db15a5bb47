"""`aiohops check FILE`: every mistake in the file, then one evaluation, shown in full."""

import shlex
from argparse import Namespace
from functools import partial

import anyio

from aiohops.api.interruptible import run_interruptibly
from aiohops.api.parameter_file.reader import ParameterFile
from aiohops.api.plan import Plan
from aiohops.api.study_file.paths import is_study_file
from aiohops.cli.exits import FAILED, killed_by, tell
from aiohops.cli.layout import Layout
from aiohops.cli.loading import load_parameters, load_study
from aiohops.cli.screen import Screen
from aiohops.cli.signals import Interruption
from aiohops.cli.study_check import check_study
from aiohops.engine.evaluator import Failure, Job
from aiohops.engine.run_record import RunRecord
from aiohops.engine.worker import evaluate_once
from aiohops.evaluators.command.program import Program
from aiohops.formats.records import read_cache
from aiohops.formats.text import decode
from aiohops.problem.values import Values

_LINES_SHOWN = 40


def perform(arguments: Namespace) -> int:
    if is_study_file(arguments.file):
        return check_study(load_study(arguments))
    parameter_file, screen = load_parameters(arguments), Screen()
    plan = parameter_file.plan
    layout = Layout(plan.problem, max(6, parameter_file.run_options.precision))
    screen.write(f"{arguments.file} has no mistakes.", *layout.problem(1), *layout.linear(1))
    screen.write(f"Citizens: {', '.join(plan.citizens)}")
    for path in dict.fromkeys(filter(None, (plan.cache_input, plan.cache_output))):
        if path.is_file():
            records = read_cache(path, plan.problem.n, plan.problem.counts)
            screen.write(f"Cache: {path} holds {len(records.values)} points")
    screen.write(f"\nEvaluating the start, x={layout.vector(plan.problem.start)}")
    return run_interruptibly(_try_start(parameter_file, screen, layout))


async def _try_start(parameter_file: ParameterFile, screen: Screen, layout: Layout) -> int:
    plan, interruption = parameter_file.plan, Interruption()
    job = Job(plan.problem.start, 1, 0, False, plan.problem.counts)
    began = anyio.current_time()
    with interruption, interruption.cancelling():
        answer = await _evaluate(plan, job, screen)
    if interruption.number:
        return killed_by(interruption.number)
    record = RunRecord(plan.problem, plan.goal, plan.coordinates)
    point = record.evaluation(job.x, record.check(answer))
    if not point.ok:
        tell("error", f"the evaluation failed: {point.message}")
        return FAILED
    values, seconds = point.values, anyio.current_time() - began
    screen.write(
        f"Read as: f={layout.vector(values.f)} "
        f"c_e={layout.vector(values.eq)} c_i={layout.vector(values.ineq)}",
        f"The evaluation succeeded in {seconds:.3g} s.",
    )
    for citizen in plan.citizens.values():  # a function has only now shown its counts
        citizen.check(record.problem)
    return 0


async def _evaluate(plan: Plan, job: Job, screen: Screen) -> Values | Failure:
    async with plan.evaluator.open(1) as evaluate:
        if isinstance(evaluate, Program):
            evaluate = partial(_call_and_show, evaluate, screen)
        return await evaluate_once(evaluate, job, plan.rules.eval_timeout)


async def _call_and_show(program: Program, screen: Screen, job: Job) -> Values | Failure:
    call = await program.call(job)
    screen.write(f"Command: {shlex.join(call.words)}", *_excerpt("Sent", call.sent))
    screen.write(*_excerpt("Received", decode(call.received or b"")))
    if call.stderr:
        screen.write(*_excerpt("Standard error", call.stderr))
    return call.answer


def _excerpt(title: str, text: str) -> list[str]:
    lines = text.rstrip().splitlines() or ["(nothing)"]
    rest = [f"... and {len(lines) - _LINES_SHOWN} more lines"] * (len(lines) > _LINES_SHOWN)
    return [f"{title}:", *(f"    {line[:200]}" for line in lines[:_LINES_SHOWN] + rest)]
