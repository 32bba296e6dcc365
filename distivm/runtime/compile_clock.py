"""The time that this process has lost to compiling. It imports nothing heavy, so any layer may ask."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The seconds of the spells that have ended, and the start of the one under way. It is replaced whole,
# so a reader needs no lock. numba lets one thread compile at a time, so there is one writer.
_state: tuple[float, float | None] = (0.0, None)
_depth = 0  # a kernel that another one calls is compiled in the middle of its caller
_listeners: list[Callable[[], None]] = []


def compile_seconds() -> float:
    """Return the seconds spent compiling so far. Loading from the cache does not count."""
    ended, since = _state
    return ended if since is None else ended + time.perf_counter() - since


def working_clock() -> float:
    """Return `time.perf_counter()`, but standing still while a kernel is compiled."""
    ended, since = _state
    return (time.perf_counter() if since is None else since) - ended


def is_compiling() -> bool:
    return _depth > 0


def start() -> None:
    global _state, _depth
    _depth += 1
    if _depth == 1:
        _state = _state[0], time.perf_counter()
    for notify in _listeners:
        notify()


def stop() -> None:
    global _state, _depth
    _depth -= 1
    if _depth == 0:
        _state = compile_seconds(), None


@contextmanager
def reporting_compiles(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` before each kernel that is not in the cache."""
    _listeners.append(notify)
    try:
        yield
    finally:
        _listeners.remove(notify)
