"""Keep Ray off standard output, which is for results alone."""

import io
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

log = logging.getLogger("distivm")


class NewsFilter:
    """Stands in for `sys.stdout`. What Ray's threads print, such as news of a lost node, goes to the log."""

    def __init__(self, stdout: TextIO) -> None:
        self._stdout = stdout
        self.ray_threads: set[threading.Thread] = set()

    def write(self, text: str) -> int:
        if threading.current_thread() not in self.ray_threads:
            return self._stdout.write(text)
        if news := " ".join(text.split()):
            log.info(f"Ray: {news}")
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stdout, name)


@contextmanager
def native_output_diverted() -> Iterator[None]:
    """Send to stderr what native code and child processes write to stdout. Python's own stays there."""
    buffer = getattr(sys.__stdout__, "buffer", None)
    file = getattr(buffer, "raw", buffer)  # with `python -u` there is no buffer between them
    with ExitStack() as undo:
        if isinstance(file, io.FileIO) and not file.closed and file.fileno() == 1:  # not a Windows console
            with suppress(OSError):  # either stream may be closed
                kept = os.dup(1)
                undo.callback(os.close, kept)
                # The file is moved, not replaced, since the caller's log handlers may hold it.
                io.FileIO.__init__(file, kept, "w", closefd=False)
                undo.callback(setattr, file, "name", "<stdout>")
                undo.callback(io.FileIO.__init__, file, 1, "w", closefd=False)
                undo.callback(os.dup2, kept, 1)
                os.dup2(2, 1)
        yield
