"""`aiohops init`: a parameter file and an evaluator that run as they are."""

import os
import shlex
from argparse import Namespace
from importlib.resources import files

_TEMPLATES = {"params.txt": 0o666, "evaluate.py": 0o777}


def perform(arguments: Namespace) -> int:
    if arguments.deck or arguments.line is not None or arguments.vary:
        from aiohops.cli.study_init import init_study

        return init_study(arguments)
    folder = arguments.folder
    for name in _TEMPLATES:
        if os.path.lexists(folder / name):
            raise ValueError(f"{folder / name} exists; name another folder: aiohops init FOLDER")
    folder.mkdir(parents=True, exist_ok=True)
    for name, mode in _TEMPLATES.items():
        (folder / name).touch(mode, exist_ok=False)
        (folder / name).write_bytes((files("aiohops.cli") / "templates" / name).read_bytes())
    print(f"Wrote {' and '.join(str(folder / name) for name in _TEMPLATES)}. Next:\n")
    if not folder.samefile("."):
        print(f"  cd {shlex.quote(str(folder))}")
    print("  aiohops check params.txt\n  aiohops params.txt\n  aiohops plot cache.txt")
    return 0
