"""Where numba keeps compiled kernels: in a folder that is the user's alone, under a digest of their sources.

Left to itself, numba looks only at a kernel's own file and path. It would serve stale code after an edit to
a function that the kernel calls, and would compile anew for each copy of the package that Ray uploads.
The cache only saves time, so a full disk or a file that was cut short never ends a run.
"""

import hashlib
import logging
import os
import pickle
import re
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from distivm.runtime import compile_clock

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from (distivm[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_HAS_KERNELS = re.compile(r"^(from distivm\.runtime\.jit import|import numba)", re.MULTILINE)
# For a function of the caller's that another thread defines while one of ours is being defined.
_USUAL_LOCATORS = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator,IPythonCacheLocator"
_LOCK_SECONDS = 10  # a save takes milliseconds, so a longer holder has been suspended

log = logging.getLogger("distivm")
_locators: dict[Callable[..., Any], "Locator | None"] = {}  # of every kernel, by its Python function
_configuring = threading.Lock()


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _imported_kernel_modules(path: Path) -> list[Path]:
    modules = []
    for parent, names in _IMPORT.findall(_text(path)):
        modules += [parent, *(f"{parent}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
    files = (_PACKAGE_PARENT / f"{module.replace('.', '/')}.py" for module in modules)
    return [file for file in files if _HAS_KERNELS.search(_text(file))]


def sources_of(path: Path) -> list[Path]:
    """Return a module, the constants that all kernels share, and every module of kernels that it imports.

    A kernel may use no function, constant or named tuple from any other file. A test checks that.
    """
    found = [path, Path(__file__).with_name("arrays.py")]
    for source in found:  # the list grows as it is read
        found += [file for file in dict.fromkeys(_imported_kernel_modules(source)) if file not in found]
    return found


@cache
def _digest(path: Path) -> str:
    toolchain = sys.version_info[:2], numba.__version__, np.__version__
    switches = str(numba.config.OPT), numba.config.BOUNDSCHECK
    key = repr([toolchain, switches, *map(_text, sources_of(path))])
    return hashlib.sha256(key.encode()).hexdigest()[:16]


def _is_private(folder: Path) -> bool:
    """Cached code is executed, so nobody else may write to the folder, or put another in its place."""
    if not hasattr(os, "getuid"):  # on Windows, a user's folders are private from the start
        return True
    own = folder.lstat()
    if own.st_uid != os.getuid() or own.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        return False
    for parent in map(os.stat, folder.resolve().parents):
        others = stat.S_IWOTH if parent.st_gid == os.getgid() else stat.S_IWOTH | stat.S_IWGRP
        if parent.st_mode & others and not parent.st_mode & stat.S_ISVTX:  # as in /tmp, that bars renaming
            return False
    return True


def _homes() -> Iterator[str]:
    if chosen := numba.config.CACHE_DIR:
        yield chosen
        log.warning(f"Kernels are not kept in {chosen}: it cannot be written, or others can write to it.")
    if os.path.isabs(home := os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")):
        yield home
    with suppress(OSError):
        yield tempfile.gettempdir()


@cache
def cache_folder() -> Path | None:
    """Return the first private place for compiled kernels. With none, each process compiles its own."""
    name = f"distivm-kernels-{os.getuid()}" if hasattr(os, "getuid") else "distivm-kernels"
    for home in _homes():
        with suppress(OSError):
            (folder := Path(home, name).absolute()).mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(folder):
                return folder
    return None


class Locator:
    """Tells numba where one kernel's files are. numba documents these methods, for its cache locators."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        source = Path(function.__code__.co_filename)
        self._name, self._folder = function.__name__, folder / f"{source.stem}-{_digest(source)}"
        self.saving = ExitStack()  # holds the lock, until whoever asked for the kernel closes it

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "Locator | None":
        return _locators.get(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "kernel"

    def ensure_cache_path(self) -> None:
        """numba calls this before it saves. Of two saves at once, one's code could get the other's types."""
        from filelock import FileLock

        self._folder.mkdir(parents=True, exist_ok=True)
        self.saving.enter_context(FileLock(self._folder / "lock", _LOCK_SECONDS, thread_local=False))

    def discard(self) -> None:
        for file in self._folder.glob(f"*.{self._name}-*"):
            file.unlink(missing_ok=True)


@cache
def _say_not_kept(reason: str) -> None:
    log.warning(
        f"Cannot keep compiled kernels in {cache_folder()}: {reason}. Every run will compile them again, "
        "until that is mended or NUMBA_CACHE_DIR names another folder."
    )


def _leave_a_deleted_folder() -> None:
    """numba fails without a working directory, and Ray deletes a job's when another node starts beside it."""
    try:
        os.getcwd()
    except FileNotFoundError:
        os.chdir(os.sep)


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Return `numba.njit(function, cache=True)`, with our locator. The caller's own caching is untouched."""
    folder = cache_folder()
    locator = _locators[function] = Locator(function, folder) if folder else None
    with _configuring:
        theirs = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator,{theirs or _USUAL_LOCATORS}"
        try:
            kernel = numba.njit(function, cache=locator is not None, **options)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = theirs
    kernel.compile = partial(_load_or_compile, kernel.compile, locator)
    return kernel


def _load_or_compile(compile: Callable[[Any], Any], locator: Locator | None, signature: Any) -> Any:
    """Call a kernel's own `compile`, which passes every failure of its cache on to the caller."""
    _leave_a_deleted_folder()
    if locator is None:
        return compile(signature)
    with locator.saving:
        try:
            return compile(signature)
        except (EOFError, pickle.UnpicklingError):
            locator.discard()
        except OSError as error:  # the kernel is compiled by now, and only the saving failed
            _say_not_kept(error.strerror or str(error))
        return compile(signature)


class _CompileListener(event.Listener):
    """numba sends these events when it compiles, and not when it loads from the cache."""

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func in _locators:
            compile_clock.start()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func in _locators:
            compile_clock.stop()


event.register("numba:compile", _CompileListener())
