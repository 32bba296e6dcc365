"""`distivm compile`."""

import time

from distivm.cli.commands import app
from distivm.cli.flags import QUIET, Flags, command
from distivm.cli.progress import showing_progress
from distivm.cli.steps import show
from distivm.errors import DistivmError


@command(app, QUIET, example="")
def compile(flags: Flags) -> None:
    """Compile the kernels now, on all cores, so that no later run waits."""
    from distivm.cli.compile_helpers import Helpers
    from distivm.runtime.kernel_cache import SUFFIX, cache_folder

    if (folder := cache_folder()) is None:
        raise DistivmError("There is nowhere to keep kernels. Set NUMBA_CACHE_DIR to a writable folder.")
    started = time.monotonic()
    with showing_progress(flags.get("quiet", False)) as progress, Helpers() as helpers:
        progress.say("Compiling the kernels of a plain solve.")
        helpers.compile_a_solve()
        progress.say("Compiling those of the other commands and options.")
        helpers.compile_the_rest()
    if not (count := len(list(folder.glob(f"*{SUFFIX}")))):
        raise DistivmError(f"No kernel could be kept in {folder}. Set NUMBA_CACHE_DIR to a folder with room.")
    show([f"{count} kernels are ready in {folder}, after {time.monotonic() - started:.0f} s."])
