"""Processes that fill the kernel cache on the other cores, since one process can compile on only one."""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from distivm.errors import DistivmError
from distivm.runtime.kernel_cache import TOOLCHAIN, cache_folder
from distivm.runtime.machine import free_memory, usable_cores
from distivm.version import __version__

_MOST_HELPERS = 6  # the largest kernel takes as long as a fifth of the rest, so more would only wait
_BYTES_A_HELPER = 1 << 30  # about three times what one takes, so that they never crowd out the real work
_IS_HELPER = "DISTIVM_COMPILE_HELPER"


def helper_count() -> int:
    return max(1, min(usable_cores(), _MOST_HELPERS, free_memory() // _BYTES_A_HELPER))


def _stamp() -> Path | None:
    """Return the file which says that helpers have been through this cache, for this version."""
    digest = hashlib.sha256(str((__version__, TOOLCHAIN)).encode()).hexdigest()[:16]
    return (folder := cache_folder()) and folder / f"rehearsed-{digest}"


def is_first_run() -> bool:
    stamp = _stamp()
    return stamp is not None and not stamp.exists() and _IS_HELPER not in os.environ


class Helpers:
    """Leaving the `with` block ends any that are still at work."""

    def __init__(self) -> None:
        self._started: list[tuple[subprocess.Popen[bytes], Path]] = []
        self._lock, self._closed = threading.Lock(), False
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def _start(self, *role: object, given: bytes = b"", **variables: str) -> int:
        """Start one, in a folder of its own, and return its number."""
        home, path = cache_folder(), os.pathsep.join(map(os.path.abspath, sys.path))
        assert home
        variables |= {_IS_HELPER: "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": path}
        with self._lock:
            if self._closed:
                raise DistivmError("The command has ended.")
            self._scratch = self._scratch or tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            folder = Path(tempfile.mkdtemp(dir=self._scratch.name))
            (folder / "in").write_bytes(given)
            with (
                open(folder / "in") as read,
                open(folder / "out", "w") as out,
                open(folder / "err", "w") as err,
            ):
                process = subprocess.Popen(
                    [sys.executable, "-m", "distivm.cli.rehearsals", *map(str, role)],
                    cwd=folder,
                    env=os.environ | variables | {"NUMBA_CACHE_DIR": str(home.parent.absolute())},
                    stdin=read,
                    stdout=out,
                    stderr=err,
                )
            self._started.append((process, folder))
            return len(self._started) - 1

    def _output(self, number: int) -> bytes:
        process, folder = self._started[number]
        if status := process.wait():
            *_, last = [f"status {status}", *(folder / "err").read_text(errors="replace").splitlines()]
            raise DistivmError(f"A process that compiles kernels failed: {last}")
        return (folder / "out").read_bytes()

    def compile_a_solve(self, *, beside_a_command: bool = False) -> None:
        """Beside a command, the last helper takes only the time that the command spends waiting."""
        wishes = self._output(self._start("scout", NUMBA_DISABLE_JIT="1"))
        roles = [["grant"]] * (helper_count() - 1) + [["grant", "spare"] if beside_a_command else ["grant"]]
        for number in [self._start(*role, given=wishes) for role in roles]:
            self._output(number)
        self.note_rehearsed()

    def note_rehearsed(self) -> None:
        if stamp := _stamp():
            with suppress(OSError):
                stamp.touch()

    def compile_the_rest(self) -> None:
        count = helper_count()
        for number in [self._start("play", first, count) for first in range(count)]:
            self._output(number)

    def start_in_background(self) -> None:
        """If they fail, the command compiles what it needs by itself."""

        def work() -> None:
            with suppress(DistivmError, OSError):
                self.compile_a_solve(beside_a_command=True)

        if helper_count() > 1 and sys.executable:
            threading.Thread(target=work, name="distivm-compile", daemon=True).start()
        else:
            self.note_rehearsed()

    def __enter__(self) -> Helpers:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
        for process, _folder in self._started:
            process.kill()
            process.wait()
        if self._scratch:
            self._scratch.cleanup()
