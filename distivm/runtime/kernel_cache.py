"""Compiled kernels on disk: a file for each specialisation, so that processes can compile side by side.

The cache only saves time, so a full disk or a damaged file never ends a run.
"""

import logging
import os
import secrets
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache

from distivm.runtime.fingerprints import specialisation_digest
from distivm.runtime.kernel_image import from_image, to_image
from distivm.runtime.scratch import scratch_file

_PACKAGE = Path(__file__).parents[1]
_FORMAT = 3  # raise it when compiler.py or kernel_image.py changes what a file holds
TOOLCHAIN = (_FORMAT, sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
SUFFIX = ".kernel"
_MOST_WAIT_SECONDS = 60  # for another process to compile a kernel: it may have been suspended


def _cache_homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "distivm"
    if hasattr(os, "getuid"):
        # Cached code is executed, so a folder in a shared place must be ours alone.
        private = Path(tempfile.gettempdir()) / f"distivm-kernels-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@cache
def cache_folder() -> Path | None:
    """Return the first writable home for compiled kernels; with none, each process compiles."""
    try:
        for home in _cache_homes():
            folder = home / "kernels"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                scratch_file(folder).close()
            except OSError:
                continue
            return folder
    except OSError:
        pass
    return None


@cache
def _say_not_kept(reason: str) -> None:
    logging.getLogger("distivm").warning(
        f"Cannot keep compiled kernels in {cache_folder()}: {reason}. Every run will compile them again, "
        "until there is room or NUMBA_CACHE_DIR names another folder."
    )


@cache
def _processor(codegen: Any) -> Any:
    return codegen.magic_tuple()


class KernelCache(NullCache):
    """What numba asks for a kernel's machine code before it compiles, and hands the code to afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._names: dict[tuple[Any, ...], str] = {}

    def path(self, argument_types: Sequence[Any]) -> Path | None:
        if (key := tuple(argument_types)) not in self._names:
            processor = _processor(self._kernel.targetctx.codegen())
            settings = str(numba.config.OPT), numba.config.BOUNDSCHECK
            digest = specialisation_digest(self._kernel, key, processor, settings, TOOLCHAIN)
            self._names[key] = f"{self._kernel.__name__}-{digest}{SUFFIX}"
        return (folder := cache_folder()) and folder / self._names[key]

    def holds(self, argument_types: Sequence[Any]) -> bool:
        return bool((path := self.path(argument_types)) and os.path.exists(path))

    @contextmanager
    def claiming(self, argument_types: Sequence[Any], *, wait: bool) -> Iterator[bool]:
        """Tell other processes that this one compiles it. Give False if another has said so, and still does.

        The system drops a claim when its process dies. Where files cannot be locked, each process compiles.
        """
        with ExitStack() as undo:
            ours, deadline = True, time.monotonic() + _MOST_WAIT_SECONDS * wait
            if path := self.path(argument_types):
                with suppress(ImportError, OSError):
                    claim = undo.enter_context(open(path.with_suffix(".claim"), "wb"))
                    while not (ours := _try_to_lock(claim)) and time.monotonic() < deadline:
                        time.sleep(0.02)
                    if ours:
                        undo.callback(_remove, claim.name)
            yield ours

    def load_overload(self, argument_types: Sequence[Any], context: Any) -> Any:
        try:
            image = path.read_bytes() if (path := self.path(argument_types)) else b""
        except OSError:
            return None
        if not image or image[:4] != _checksum(image[4:]):
            return None
        return from_image(image[4:], context)

    def save_overload(self, argument_types: Sequence[Any], compiled: Any) -> None:
        if not (path := self.path(argument_types)) or compiled.library.has_dynamic_globals:
            return
        image, partial = to_image(compiled), path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            partial.write_bytes(_checksum(image) + image)
            partial.replace(path)
        except OSError as error:
            _remove(partial)
            _say_not_kept(error.strerror)


def _try_to_lock(file: BinaryIO) -> bool:
    import fcntl  # Windows has none

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _remove(path: Path | str) -> None:
    with suppress(OSError):
        os.unlink(path)


def _checksum(image: bytes) -> bytes:
    return zlib.crc32(image).to_bytes(4, "little")
