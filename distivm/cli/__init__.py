"""The command line. Results go to stdout, all else to stderr, and an error is one message."""

import atexit
import gc
import os
import sys

from distivm.cli.messages import telling
from distivm.display import printable
from distivm.errors import DistivmError, InputError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail a finished run on an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    # No linear algebra is done, so spare the start-up of its thread pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make most of the objects, and none of them garbage: collect seldom, and not at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from distivm.cli import compile_command, learn_command, trial_commands  # noqa: F401  (they add commands)
    from distivm.cli.commands import app

    try:
        with telling():
            app(prog_name="distivm")
    except DistivmError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("Out of memory. For a large graph, run `distivm prepare` first; or lower --memory-limit.", 1)
    except OSError as error:
        _fail(str(error), 1)


def _fail(message: str, status: int) -> None:
    print("error: " + "\n  ".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(status)
