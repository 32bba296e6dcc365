"""Open a file to read, or list the parts of a folder."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast
from urllib.parse import quote

from distivm.errors import InputError, suggestion
from distivm.files.locations import STANDARD_INPUT, Location, display_name, is_remote, local_path, resolve
from distivm.files.outages import blame_the_store

# Hidden names that say which parts of a Delta Lake or Hudi table are live.
_LOGS = ("_delta_log", "_last_checkpoint", "_sidecars", ".hoodie")


class HeldInput(NamedTuple):
    """The bytes of an input that cannot be opened a second time."""

    name: str
    data: bytes


def hold(location: Location) -> Location | HeldInput:
    """Return what can be read twice: the location itself, or what a pipe holds."""
    text = os.fspath(location)
    if text != STANDARD_INPUT and (is_remote(text) or not _is_pipe(text)):
        return location
    with open_input(text) as file, reading(text):
        return HeldInput(display_name(text), file.read())


def _is_pipe(text: str) -> bool:
    with reading(text):
        return stat.S_ISFIFO(local_path(text).stat().st_mode)


def is_hidden(path: str) -> bool:
    """Spark and Hadoop leave _SUCCESS, _temporary/ and .crc files among the parts, and Excel `~$` files."""
    steps = (step for step in path.split("/") if not (step.startswith("_") and "=" in step))
    return path.endswith(".crc") or any(step.startswith((".", "_", "~$")) for step in steps)


def list_folder(location: Location) -> dict[str, str] | None:
    """Return the location of each file under a folder, by its path there. None if it is no folder."""
    text = os.fspath(location)
    if text == STANDARD_INPUT:
        return None
    if not is_remote(text):
        return dict(_walk(local_path(text), "", set())) if os.path.isdir(local_path(text)) else None
    from pyarrow import fs

    system, path = resolve(text)
    address, mark, query = text.partition("?")
    with reading(text):
        kind = system.get_file_info(path).type
        if kind == fs.FileType.NotFound:
            raise InputError(f"{display_name(text)} does not exist. Check the bucket and the key.")
        if kind == fs.FileType.File:
            return None
        entries = system.get_file_info(fs.FileSelector(path, recursive=True))
    names = [entry.path[len(path) :].lstrip("/") for entry in entries if entry.is_file]
    return {name: f"{address.rstrip('/')}/{quote(name, safe='/=')}{mark}{query}" for name in names}


def _walk(folder: Path, prefix: str, seen: set[str]) -> Iterator[tuple[str, str]]:
    """Follow links, each folder once. A part that cannot be reached is an error, never left out."""
    seen.add(os.path.realpath(folder))
    with reading(folder):
        names = sorted(os.listdir(folder))
    for name in names:
        entry = folder / name
        if is_hidden(name) and name not in _LOGS:
            continue
        if os.path.islink(entry) and not os.path.exists(entry):
            raise InputError(f"{entry} is a link that leads nowhere. Mend it, or delete it to do without.")
        with reading(entry):
            is_folder = stat.S_ISDIR(entry.stat().st_mode)
        if not is_folder:
            yield prefix + name, str(entry)
        elif os.path.realpath(entry) not in seen:
            yield from _walk(entry, f"{prefix}{name}/", seen)


def not_found(location: Location) -> InputError:
    hint = ""
    if not is_remote(location):
        with suppress(OSError):
            hint = suggestion(Path(location).name, os.listdir(Path(location).parent))
    return InputError(f"{display_name(location)} does not exist.{hint or ' Check the path.'}")


@contextmanager
def reading(location: Location) -> Iterator[None]:
    """Turn the system's errors while reading a location into one message."""
    try:
        yield
    except FileNotFoundError as error:
        raise not_found(location) from error
    except OSError as error:
        blame_the_store(display_name(location), error)
        raise InputError(f"Cannot read {display_name(location)}: {error.strerror or error}") from error


def open_input(location: Location) -> BinaryIO:
    """Open one file for reading, as it is stored. Closing standard input leaves it open."""
    with reading(location):
        if os.fspath(location) == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("`-` reads standard input, but nothing is piped in. Name a file instead.")
            return cast(BinaryIO, io.BufferedReader(_Borrowed(sys.stdin.buffer)))
        if is_remote(location):
            system, path = resolve(location)
            return cast(BinaryIO, system.open_input_file(path))
        return open(local_path(location), "rb")


class _Borrowed(io.RawIOBase):
    """A stream that others own, read from where it stands and never closed."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return int(self.stream.readinto(buffer))
