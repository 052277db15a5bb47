"""Where lines and progress go: a live status on a terminal, plain lines in a pipe or a file."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import repeat

from aiohops.cli.exits import printable
from aiohops.problem.evaluation import Evaluation

# Seconds between plain lines: soon after an improvement, and now and then as a sign of life.
_AFTER_NEWS, _OTHERWISE = 1.0, 60.0


@dataclass
class Tally:
    """The state of a run, in the words of the progress line."""

    best: Evaluation | None = None
    evaluations: int = 0
    failures: int = 0
    busy: int = 0
    signs: Sequence[int] = ()
    """What turns each objective into the output that it stands for."""
    began: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        best = self.best
        objectives = zip(best.values.f if best else (), self.signs or repeat(1), strict=False)
        value = " ".join(f"{sign * f:.8g}" for f, sign in objectives)
        violation = f"{best.violation:.2g}" if best else "-"
        elapsed = timedelta(seconds=int(time.monotonic() - self.began))
        return (
            f"best {value or '-'}  violation {violation}  evaluations {self.evaluations}  "
            f"failures {self.failures}  busy {self.busy}  time {elapsed}"
        )


class Screen:
    """Standard output. If that fails, as when a pipe's reader leaves, the rest is dropped."""

    def __init__(self) -> None:
        self.tally = Tally()
        self.fault: OSError | None = None
        self.on_fault: Callable[[], None] | None = None
        self._is_live = False
        self._shown_at = -math.inf
        self._shown_tag: int | None = None

    def write(self, *lines: str) -> None:
        try:
            if lines and self.fault is None:
                print(printable("\n".join(lines)), flush=True)
        except OSError as error:
            self.fault = error
            if self.on_fault:
                self.on_fault()

    def write_progress(self) -> None:
        tag = self.tally.best.tag if self.tally.best else None
        wait = _OTHERWISE if tag == self._shown_tag else _AFTER_NEWS
        if not self._is_live and time.monotonic() >= self._shown_at + wait:
            self._shown_at, self._shown_tag = time.monotonic(), tag
            self.write(str(self.tally))

    @contextmanager
    def live(self) -> Iterator[None]:
        """On a terminal, keep the tally below all that is printed."""
        if not sys.stdout.isatty():
            yield
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
        spinner = Spinner("dots" if console.encoding.startswith("utf") else "line", style="green")

        def status() -> Spinner:
            text = Text(str(self.tally), no_wrap=False, overflow="fold")
            text.highlight_regex(r"[a-z]{4,}", "dim")
            text.highlight_regex(r"failures [1-9]\d*", "not dim yellow")
            spinner.text = text
            return spinner

        self._is_live = console.is_interactive
        with Live(
            console=console,
            get_renderable=status,
            transient=True,
            redirect_stderr=sys.stderr.isatty(),
        ):
            yield
