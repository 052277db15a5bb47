"""The code blocks of a page of the manual, and a reader who tries them in order.

A `python` block is saved as a script and run by itself, and an `sh` block runs in bash. A block
marked `output` is what the one before it prints. A block with a `title` is saved under that name,
and one with a `role` has a test of its own.
"""

import re
import sys
import textwrap
from typing import NamedTuple

from tests.shell import run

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
            dict(re.findall(r'(\w+)(?:="([^"]*)")?', found[4])),
            textwrap.dedent(found[5]),
            text.count("\n", 0, found.start(5)),
        )
        for found in _FENCE.finditer(text)
    ]


def follow(page, folder):
    printed = None
    for block in blocks(page):
        if "role" in block.attributes:
            continue
        if "title" in block.attributes:
            path = folder / block.attributes["title"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block.code, encoding="utf-8")
            path.chmod(0o755 if block.code.startswith("#!") else 0o644)
        elif "output" in block.attributes:
            assert printed == block.code, f"{page.name}, line {block.line}: it prints\n{printed}"
        elif block.language == "sh":
            printed = run("bash", "-e", "-c", block.code, cwd=folder)
        elif block.language == "python":
            script = folder / f"line_{block.line}.py"
            script.write_text(block.code, encoding="utf-8")
            printed = run(sys.executable, script.name, cwd=folder)
