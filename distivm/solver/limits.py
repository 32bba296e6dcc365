"""The reasons to stop early: the time limit, Ctrl-C and SIGTERM."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distivm.runtime.compile_clock import working_clock

FEW_SAMPLES = 16  # to begin with, after a stop: each may be a giant
_GRACE_SECONDS, _GRACE_SHARE = 0.4, 0.06  # past a time limit; the greater of these counts
_FINISHING_SECONDS = 0.2  # what one last step may take, after a stop


class Stopped(Exception):
    """The run must end now, with the best answer so far. The argument is the stop reason."""


def has_time_to_finish(started: float) -> bool:
    """Say whether there is time, after a stop, for a step three times as long as all since `started`."""
    return 4 * (working_clock() - started) < _FINISHING_SECONDS


class Limits:
    """While entered, turns a first signal into a request to stop. A second one is not held back.

    Every step of a call has the same deadline, so a limit that is not reached changes nothing.
    """

    def __init__(self, time_limit: float | None) -> None:
        self.started = working_clock()
        self._deadline = self._stop_at = self.started + (time_limit or math.inf)
        self._grace_end = self._deadline + max(_GRACE_SECONDS, _GRACE_SHARE * (time_limit or 0.0))
        self.interrupted = False
        self._previous: dict[int, Any] = {}
        self._depth = 0

    @property
    def elapsed(self) -> float:
        return working_clock() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._stop_at - working_clock())

    def check(self) -> None:
        if not self.remaining:
            raise Stopped("interrupted" if self.interrupted else "time_limit")

    @contextmanager
    def afterwards(self, share: float) -> Iterator[None]:
        """Let the block run past the deadline, for a share of the grace that is left.

        This is for steps that follow the search for a plan, which may have used up all the time.
        """
        before, start = (self._stop_at, self._grace_end), max(self._deadline, working_clock())
        if start < self._grace_end:
            self._stop_at = self._grace_end = start + share * (self._grace_end - start)
        try:
            yield
        finally:
            self._stop_at, self._grace_end = before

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
        self._depth += 1
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        while self._previous and not self._depth:
            number, handler = self._previous.popitem()
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            if isinstance(outer := getattr(handler, "__self__", None), Limits):
                outer.interrupted |= self.interrupted  # even if the signal came as this run was ending anyway
