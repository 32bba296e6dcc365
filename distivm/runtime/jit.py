"""How every kernel is compiled: without the GIL, with IEEE arithmetic, and cached on disk.

There is no fastmath, so a kernel gives the same bits on every processor of a cluster.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.caching import FunctionCache
from numba.core.ir import Loc
from numba.extending import intrinsic

from distivm.runtime.scratch import scratch_file

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS = {"nogil": True, "error_model": "numpy"}
_PACKAGE = Path(__file__).parents[1]
# numba notices a change only in a kernel's own file. These are the files whose code is compiled
# into the kernels of others, so their contents name the cache.
_SHARED_SOURCES = (
    "runtime/jit.py",
    "runtime/streams.py",
    "runtime/words.py",
    "runtime/atomics.py",
    "sampling/lanes.py",
    "sampling/requests.py",
    "sampling/folding.py",
    "sampling/exposure.py",
)


@cache
def outlive_working_directory() -> None:
    """Let numba compile where the working directory is gone.

    It words messages with paths relative to that folder, even when all goes well. Ray replaces a
    running job's folder when another node starts on the same machine. This changes numba itself, so
    only processes that are wholly ours call it: our Ray workers, and the command line.
    """
    if relative_path := getattr(Loc, "_get_path", None):

        def path(place: Loc) -> str:
            try:
                return relative_path(place)
            except FileNotFoundError:
                return place.filename

        Loc._get_path = path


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
    digest = hashlib.sha256(b"".join((_PACKAGE / name).read_bytes() for name in _SHARED_SOURCES))
    try:
        for home in _cache_homes():
            folder = home / f"kernels-{digest.hexdigest()[:12]}"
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


class _OptionalCache(FunctionCache):
    """The cache only saves time, so a full disk or a file cut short must not end a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            # numba writes the index first, which may now name the code of an older source.
            self._forget()
            _say_not_kept(getattr(error, "strerror", None) or "a file there is damaged")

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(**_ALWAYS, **options)(function)
    if not numba.config.DISABLE_JIT and (folder := cache_folder()):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # read once, just below
        try:
            with suppress(RuntimeError):  # numba found no folder that it can write after all
                compiled._cache = _OptionalCache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that makes no array, and so can do without numba's atomic reference counts."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small function, which makes no array, into each kernel that calls it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**_ALWAYS, **options)(function))


def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])  # read, keep in all caches, data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


# prefetch(array, index) asks the processor for an element that is needed soon. It never faults.
prefetch: Callable[[Any, Any], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_emit_prefetch)
)


@contextmanager
def reporting_compiles(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel is compiled. Loading one from the cache does not count."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def skip_blas_probe() -> None:
    """Keep numba from importing scipy's BLAS, which no kernel uses and which is slow to import.

    Other code's kernels would lose a fast path, so only the command line calls this.
    """
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
