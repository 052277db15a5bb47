"""Parameter files and programs for tests, and the ways in which people save them."""

import codecs
from pathlib import Path

from aiohops.api.parameter_file.overrides import Overrides
from aiohops.api.parameter_file.reader import read_parameter_file
from aiohops.citizens import Citizen
from aiohops.formats.findings import Findings

# (x1 - 1)^2 + (x2 - 2)^2 + 3, with the constraints x1 - x2 = 0 and 1 - x2 >= 0 if asked.
BOWL = """#!/bin/sh
awk 'NR == 1 { request = $1 } NR > 2 { x[NR - 2] = $1 } END {
    if (request ~ /F/) printf "1\\n%.17g\\n", (x[1] - 1)^2 + (x[2] - 2)^2 + 3
    if (request ~ /C/) printf "1\\n%.17g\\n1\\n%.17g\\n", x[1] - x[2], 1 - x[2]
}' < "$1" > "$2"
"""

SAVED = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "crlf twice over": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "padded": lambda text: text.replace("\n", " \t\n\n  ").encode(),
    "comments": lambda text: text.replace("\n", " # é\n# a remark\n").encode(),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
    "minus signs": lambda text: text.replace(" -", " \u2212").encode(),
}


class Once(Citizen):
    """Takes any problem, and asks for its start alone."""

    async def run(self, port):
        await port.evaluate(port.problem.start)


ONCE = '"Type" string "tests.parameter_files:Once"'


def script(path, text=BOWL):
    Path(path).write_text(text)
    Path(path).chmod(0o755)


def params(
    problem="",
    linear="",
    evaluator='"Executable Name" string "bowl"',
    mediator="",
    citizen='"Type" string "GSS"',
    more="",
    path="params.txt",
    n=2,
):
    """Write a parameter file, with the program `bowl` beside it."""
    unknowns = f'"Number Unknowns" int {n}' if n else ""
    count = "" if "Citizen Count" in mediator else '"Citizen Count" int 1'
    path = Path(path)
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f'@ "Problem Definition"\n{unknowns}\n{problem}\n@@\n'
        f'@ "Linear Constraints"\n{linear}\n@@\n'
        f'@ "Evaluator"\n{evaluator}\n@@\n'
        f'@ "Mediator"\n{count}\n{mediator}\n@@\n'
        f'@ "Citizen 1"\n{citizen}\n@@\n{more}'
    )
    script(path.parent / "bowl")
    return path


def linked(source, module="sim", **sublists):
    """A parameter file whose evaluator is the function `f` in this source."""
    path = params(evaluator=f'"Evaluator Type" string "{module}:f"', **sublists)
    (path.parent / f"{module}.py").write_text(source)
    return path


def read_params(path, **overrides):
    return read_parameter_file(Findings(path), Overrides(**overrides))


def line_of(path, text):
    return next(k for k, line in enumerate(path.read_text().split("\n"), 1) if text in line)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + 3
