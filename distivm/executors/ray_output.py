"""Keep Ray off standard output, which is for results alone."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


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
