"""`aiohops plot FILE`."""

from argparse import Namespace

from aiohops.api.history_file import history_of, is_history
from aiohops.api.study_file.paths import StudyPaths, is_study_file
from aiohops.api.study_file.state import StudyState, find_journal
from aiohops.cli.exits import tell
from aiohops.formats.records import read_cache
from aiohops.plots import draw


def perform(arguments: Namespace) -> int:
    named, captions = arguments.file, None
    if is_history(source := find_journal(named)):
        state = StudyState(source)
        history, captions = state.contents.history, state.summary.captions(state.best)
        if changed := state.changes_in(named):
            tell("warning", changed)
    else:
        records = read_cache(source)
        history = history_of(records.points, records.values, maximize=arguments.maximize)
    if not history:
        raise ValueError(f"{source} holds no evaluations")
    usual = StudyPaths(named).named(".png") if is_study_file(named) else named.with_suffix(".png")
    image = arguments.output or usual
    if image.exists() and (image.samefile(source) or image.samefile(named)):
        raise ValueError(f"the picture would overwrite {image}; name another file with --output")
    draw(history, image, named.name, captions)
    print(f"Wrote {image}")
    return 0
