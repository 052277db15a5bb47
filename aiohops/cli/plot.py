"""`aiohops plot FILE`."""

from argparse import Namespace

from aiohops.api.history_file import history_of, is_history, load_history
from aiohops.formats.records import read_cache
from aiohops.plots import draw


def perform(arguments: Namespace) -> int:
    source = arguments.file
    if is_history(source):
        history = load_history(source)
    else:
        records = read_cache(source)
        history = history_of(records.points, records.values, maximize=arguments.maximize)
    if not history:
        raise ValueError(f"{source} holds no evaluations")
    image = arguments.output or source.with_suffix(".png")
    if image.exists() and image.samefile(source):
        raise ValueError(f"the picture would overwrite {source}; name another file with --output")
    draw(history, image, title=source.name)
    print(f"Wrote {image}")
    return 0
