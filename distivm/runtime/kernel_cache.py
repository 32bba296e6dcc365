"""Compiled kernels on disk, each under a fingerprint of all that is compiled into it.

numba's own cache notices a change only in a kernel's own file, though constants and functions of other files
are compiled in too. It also depends on the source's path, which differs for every job that Ray uploads.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from distivm.runtime.scratch import scratch_file

_PACKAGE = Path(__file__).parents[1]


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


def _describe_code(code: CodeType, names: dict[str, Any]) -> Iterator[str]:
    """Yield the code's instructions, and every global value that it may refer to."""
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames} {code.co_exceptiontable.hex()}"
    for constant in code.co_consts:
        yield from (
            _describe_code(constant, names) if isinstance(constant, CodeType) else [_describe(constant)]
        )
    for name in code.co_names:
        value = names.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("distivm"):
            yield from (_describe(vars(value).get(attribute)) for attribute in code.co_names)
        else:
            yield _describe(value)


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple | frozenset):
        return str(
            sorted(map(_describe, value)) if isinstance(value, frozenset) else [*map(_describe, value)]
        )
    if isinstance(value, int | float | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__} {getattr(value, '_fields', '')}"
    function = getattr(value, "__wrapped__", value)  # of a kernel or an intrinsic
    if isinstance(function, FunctionType) and not function.__module__.startswith(("numpy", "numba")):
        return f"{fingerprint(function)} {sorted(getattr(value, 'targetoptions', {}).items())}"
    return ""


_in_progress: set[Callable[..., Any]] = set()  # numba compiles in one thread at a time


@cache
def fingerprint(function: FunctionType) -> str:
    """Return a digest of a function, and of all the functions and constants that it uses."""
    if function in _in_progress:  # it calls itself
        return function.__qualname__
    _in_progress.add(function)
    try:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [*_describe_code(function.__code__, function.__globals__), _describe(function.__defaults__)]
        return hashlib.sha256("\n".join([*parts, *map(_describe, closure)]).encode()).hexdigest()
    finally:
        _in_progress.remove(function)


def _describe_type(kind: Any) -> str:
    """A named tuple is compiled by position, so the order of its fields matters as well as their types."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return f"{_describe(kind.instance_class)} {[_describe_type(field) for field in kind]}"
    return str(kind)


class _KernelCache(FunctionCache):
    """The cache only saves time, so a full disk or a file cut short must not end a run."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def _open(self, signature: Any, codegen: Any) -> None:
        """Give each specialisation files of its own, so that processes can compile side by side."""
        types = [_describe_type(kind) for kind in getattr(signature, "args", signature)]
        identity = [_describe(self._kernel), types, codegen.magic_tuple(), np.__version__]
        name = f"{self._kernel.__name__}-{hashlib.sha256(str(identity).encode()).hexdigest()[:24]}"
        self._cache_file = IndexDataCacheFile(str(cache_folder()), name, source_stamp=sys.version_info[:2])

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._open(signature, context.codegen())
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._open(signature, compiled.codegen)
        try:
            super().save_overload(signature, compiled)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self._forget()  # numba writes the index first, which would now name a missing file
            _say_not_kept(getattr(error, "strerror", None) or "a file there is damaged")

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def keep_on_disk(kernel: Any) -> None:
    """Have numba load the kernel from the cache, and save it there, if any folder can be written."""
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # read once, just below
        try:
            with suppress(RuntimeError):  # numba found no folder that it can write after all
                kernel._cache = _KernelCache(kernel)
        finally:
            numba.config.CACHE_DIR = previous
