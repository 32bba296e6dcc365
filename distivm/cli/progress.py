"""What a run is doing, on stderr: a live display on a terminal, plain lines elsewhere."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from distivm.display import bound, percent, printable
from distivm.runtime.compile_clock import compile_seconds, reporting_compiles

if TYPE_CHECKING:
    from distivm.result import Round

_NOTICEABLE_SECONDS = 2  # of compiling, in a command that is not the first on this machine


def describe_round(entry: Round, *, goal: bool = False) -> str:
    """Under a `goal` the ratio is one of costs, and the upper bound is only the sum of all benefit."""
    parts = [f"round {entry.round}", f"{entry.samples:,} samples"]
    if entry.lower is not None:
        parts.append(f"benefit at least {bound(entry.lower)}")
    if not goal:
        parts.append(f"best possible at most {bound(entry.upper, up=True)}")
    if entry.ratio is not None:
        parts.append(f"{'cost ' * goal}ratio {percent(entry.ratio)}")
    return ", ".join(parts)


class Progress(logging.Handler):
    """Shows the package's log messages, the rounds, and the first compile."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._quiet, self._started, self._status = quiet, time.monotonic(), ""
        self._compiled_before, self._told_of_compiling = compile_seconds(), False
        self.resources = ExitStack()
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

        self._spinner.update(text=Text(f"{time.monotonic() - self._started:.0f} s  {self._status}"))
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
        self.say(record.getMessage())

    def on_round(self, entry: Round, *, goal: bool = False) -> None:
        line = describe_round(entry, goal=goal)
        if self._live:
            self.status(line)
        else:
            self.say(f"{line} ({entry.seconds:.2f} s)")

    def on_compile(self) -> None:
        """Tell of the first run's long wait, and shorten it. Later commands add a few kernels each."""
        from distivm.cli.compile_helpers import Helpers, is_first_run
        from distivm.runtime.jit import skip_blas_probe
        from distivm.runtime.kernel_cache import cache_folder

        skip_blas_probe()
        if self._told_of_compiling:
            return
        if cache_folder() is None:
            notice = "Compiling kernels, with nowhere to keep them. Set NUMBA_CACHE_DIR to a writable folder."
        elif is_first_run():
            notice = (
                "Compiling kernels for this machine. Later runs reuse them, and no time limit counts this."
            )
            self.resources.enter_context(Helpers()).start_in_background()
        elif compile_seconds() - self._compiled_before > _NOTICEABLE_SECONDS:
            notice = "Compiling some steps that no earlier command needed. No time limit counts this."
        else:
            return
        self._told_of_compiling = True
        self.say(notice)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    from distivm.runtime.jit import outlive_working_directory

    outlive_working_directory()
    progress, log = Progress(quiet), logging.getLogger("distivm")
    log.addHandler(progress)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        if progress._live:
            progress._live.start()
        with progress.resources, reporting_compiles(progress.on_compile):
            yield progress
    finally:
        log.removeHandler(progress)
        if progress._live:
            progress._live.stop()
