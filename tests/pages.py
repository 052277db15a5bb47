"""The code blocks of a page of the manual. As a script, it runs them in the current folder.

A `python` block runs in the namespace of the page and may await; an `sh` block runs in bash. A
block with a `title` is written to that file instead, and one with a `role` has a test of its own.
"""

import ast
import asyncio
import inspect
import re
import subprocess
import sys
import textwrap
import types
from pathlib import Path
from typing import NamedTuple

_FENCE = re.compile(r"^( *)(`{3,})(\w*)(.*)\n((?:.*\n)*?)\1\2 *$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    attributes: dict
    code: str
    line: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            found[3],
            dict(re.findall(r'(\w+)="([^"]*)"', found[4])),
            textwrap.dedent(found[5]),
            text.count("\n", 0, found.start(5)),
        )
        for found in _FENCE.finditer(text)
    ]


def follow(page):
    # A `__main__` of its own, as in a script, so that what the page defines can be pickled.
    sys.modules["__main__"] = script = types.ModuleType("__main__")
    sys.path[0] = str(Path.cwd())
    with asyncio.Runner() as runner:
        for block in blocks(page):
            if "role" in block.attributes:
                continue
            if "title" in block.attributes:
                path = Path(block.attributes["title"])
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(block.code, encoding="utf-8")
                path.chmod(0o755 if block.code.startswith("#!") else 0o644)
            elif block.language == "sh":
                subprocess.run(["bash", "-e", "-c", block.code], check=True)
            elif block.language == "python":
                source = "\n" * block.line + block.code
                code = compile(source, page, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
                if inspect.iscoroutine(outcome := eval(code, vars(script))):
                    runner.run(outcome)


if __name__ == "__main__":
    follow(Path(sys.argv[1]))
