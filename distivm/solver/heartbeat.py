"""A line in the log every few seconds while one step of a round is long, with the time left if known."""

import threading
from collections.abc import Callable

from distivm.runtime.compile_clock import working_clock

SECONDS = 10.0  # between two lines


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class Heartbeat:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._lock = say, threading.Lock()
        self.rest()
        self.begin("Starting")

    def rest(self) -> None:
        """Put off the next line, because the user has just been told something else."""
        self._spoke = working_clock()

    def begin(self, step: str) -> None:
        self._step, self._began, self._done = step, working_clock(), 0.0

    def advance(self, share: float = 0.0) -> None:
        """Count a share of the step as done, and speak if it is time. Any thread may call it."""
        with self._lock:
            self._done += share
            if (now := working_clock()) - self._spoke < SECONDS:
                return
            self._spoke, spent, done = now, now - self._began, min(self._done, 1.0)
        left = (
            f"{100 * done:.0f} % done, about {_duration(spent * (1 - done) / done)} left"
            if done
            else f"{_duration(spent)} so far"
        )
        self._say(f"{self._step}: {left}.")
