"""What a run is doing, on stderr: a live display on a terminal, plain lines elsewhere."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from distivm.display import bound, percent, printable
from distivm.runtime.compile_clock import compile_seconds, is_compiling, reporting_compiles

if TYPE_CHECKING:
    from distivm.result import Round

NOTICEABLE_SECONDS = 1  # of compiling: a command that needs only a kernel or two says nothing
SECONDS_BETWEEN_LINES = 5  # of compiling, where there is no live display


def describe_round(entry: Round, *, goal: bool = False) -> str:
    """Under a `goal` the ratio is one of costs, and the upper bound is only the sum of all benefit."""
    parts = [f"round {entry.round}", f"{entry.samples:,} samples"]
    if entry.lower is not None:
        parts.append(f"benefit at least {bound(entry.lower)}")
    if not goal:
        parts.append(f"best possible at most {bound(entry.upper, up=True)}")
    if entry.ratio is not None:
        parts.append(f"{'cost ratio' if goal else 'ratio'} {percent(entry.ratio)}")
    return ", ".join(parts)


class Progress(logging.Handler):
    """Shows the package's log messages, the rounds, and the first compile."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._quiet, self._started, self._status = quiet, time.monotonic(), ""
        self._kernels, self._told_of_compiling = 0, False
        self._next_compile_line = compile_seconds() + NOTICEABLE_SECONDS
        self._live: Any = None
        if sys.stderr.isatty() and not quiet:
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner

            self._spinner = Spinner("dots")
            self._live = Live(
                console=Console(stderr=True),
                get_renderable=self._frame,
                transient=True,
                redirect_stdout=False,
            )

    def _frame(self) -> Any:
        from rich.text import Text

        status = f"compiling kernel {self._kernels}" if is_compiling() else self._status
        self._spinner.update(text=Text(f"{time.monotonic() - self._started:.0f} s  {status}"))
        return self._spinner

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.print(
                printable(line), markup=False, highlight=False, emoji=False, soft_wrap=True
            )
        elif not self._quiet:
            print(printable(line), file=sys.stderr, flush=True)

    def status(self, line: str) -> None:
        """Say what is under way. Only a live display shows it."""
        self._status = printable(line)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:  # `messages` shows the others
            self.say(record.getMessage())

    def on_round(self, entry: Round, *, goal: bool = False) -> None:
        line = describe_round(entry, goal=goal)
        if self._live:
            self.status(line)
        else:
            self.say(f"{line} ({entry.seconds:.2f} s)")

    def on_compile(self) -> None:
        """Say why there is a wait, and from then on that it is moving."""
        from distivm.runtime.kernel_cache import cache_folder

        self._kernels += 1
        if compile_seconds() < self._next_compile_line:
            return
        self._next_compile_line = compile_seconds() + SECONDS_BETWEEN_LINES
        if self._told_of_compiling:
            if not self._live:
                self.say(f"compiling kernel {self._kernels} ({time.monotonic() - self._started:.0f} s)")
        elif cache_folder():
            self.say(
                "Compiling kernels for this machine. Later runs reuse them, and no time limit counts this."
            )
        else:
            self.say(
                "Compiling kernels, with nowhere to keep them. Set NUMBA_CACHE_DIR to a writable folder."
            )
        self._told_of_compiling = True


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    from distivm.runtime.jit import skip_unused_imports

    skip_unused_imports()
    progress, log = Progress(quiet), logging.getLogger("distivm")
    log.addHandler(progress)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        if progress._live:
            progress._live.start()
        with reporting_compiles(progress.on_compile):
            yield progress
    finally:
        log.removeHandler(progress)
        if progress._live:
            progress._live.stop()
