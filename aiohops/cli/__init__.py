"""The command line. Only this package prints, and only it handles signals.

Each command imports what it needs when it runs, so that `--help` and `--version` answer at once.
"""

from collections.abc import Sequence
from importlib import import_module

from aiohops.cli.arguments import parse_arguments
from aiohops.cli.exits import run_and_report

__all__ = ["main", "main_mpi", "main_serial", "main_threaded"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run `aiohops`, and return its exit status."""
    return _main(argv)


def main_serial(argv: Sequence[str] | None = None) -> int:
    """One evaluation at a time, whatever "Number Threads" says."""
    return _main(argv, workers=1)


def main_threaded(argv: Sequence[str] | None = None) -> int:
    return _main(argv)


def main_mpi(argv: Sequence[str] | None = None) -> int:
    return _main(argv, mpi=True)


def _main(argv: Sequence[str] | None, **defaults: object) -> int:
    def perform() -> int:
        arguments = parse_arguments(argv, defaults)
        status: int = import_module(f"aiohops.cli.{arguments.command}").perform(arguments)
        return status

    return run_and_report(perform, own_process=argv is None)
