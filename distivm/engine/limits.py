"""The reasons to stop early: the time limit, Ctrl-C and SIGTERM."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distivm.runtime.compile_clock import working_clock


class Stopped(Exception):
    """The run must end now, with the best answer so far. The argument is the stop reason."""


class Limits:
    """While entered, turns a first signal into a request to stop. A second one is not held back."""

    def __init__(self, time_limit: float | None) -> None:
        self.started = working_clock()
        self._deadline = self.started + (time_limit or math.inf)
        self.interrupted = False
        self._previous: dict[int, Any] = {}

    @property
    def elapsed(self) -> float:
        return working_clock() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - working_clock())

    def check(self) -> None:
        if not self.remaining:
            raise Stopped("interrupted" if self.interrupted else "time_limit")

    @contextmanager
    def sparing(self, share: float) -> Iterator[None]:
        """Keep a share of the time limit for what comes after the block."""
        deadline = self._deadline
        self._deadline = self.started + (deadline - self.started) * (1 - share)
        try:
            yield
        finally:
            self._deadline = deadline

    def _hear(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def listen(self) -> None:
        """Take the signals. Call it again after starting Ray, which takes SIGTERM for itself."""
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous.setdefault(number, signal.signal(number, self._hear))

    def __enter__(self) -> Limits:
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            if isinstance(outer := getattr(handler, "__self__", None), Limits):
                outer.interrupted |= self.interrupted  # even if the signal came as this run was ending anyway
