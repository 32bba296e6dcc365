"""Open a file to read, or list the parts of a folder."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast
from urllib.parse import quote

from distivm.errors import InputError, suggestion
from distivm.files.locations import STANDARD_INPUT, Location, display_name, is_remote, local_path, resolve


def list_parts(location: Location) -> list[str]:
    """Return the file itself, or the data files under a folder in the order of their names."""
    text = os.fspath(location)
    if text == STANDARD_INPUT:
        return [text]
    if is_remote(text):
        from pyarrow import fs

        system, path = resolve(text)
        address, mark, query = text.partition("?")
        with reading(text):
            kind = system.get_file_info(path).type
            if kind == fs.FileType.NotFound:
                raise InputError(f"{display_name(text)} does not exist. Check the bucket and the key.")
            if kind == fs.FileType.File:
                return [text]
            entries = system.get_file_info(fs.FileSelector(path, recursive=True))
        names = [entry.path[len(path) :].lstrip("/") for entry in entries if entry.is_file]
        places = {name: f"{address.rstrip('/')}/{quote(name, safe='/=')}{mark}{query}" for name in names}
    else:
        folder = local_path(text)
        if not os.path.isdir(folder):
            return [text]
        files = (entry for entry in folder.rglob("*") if entry.is_file())
        places = {entry.relative_to(folder).as_posix(): str(entry) for entry in files}
    # Spark and Hadoop leave _SUCCESS, _temporary/ and .crc files among the parts.
    parts = [
        places[name]
        for name in sorted(places)
        if not name.endswith(".crc") and not any(step.startswith((".", "_")) for step in name.split("/"))
    ]
    if not parts:
        raise InputError(f"The folder {display_name(text)} holds no data files. Name a file or its folder.")
    return parts


@contextmanager
def reading(location: Location) -> Iterator[None]:
    """Turn the system's errors while reading a location into one message."""
    try:
        yield
    except FileNotFoundError as error:
        hint = ""
        if not is_remote(location):
            with suppress(OSError):
                hint = suggestion(Path(location).name, os.listdir(Path(location).parent))
        raise InputError(f"{display_name(location)} does not exist.{hint or ' Check the path.'}") from error
    except OSError as error:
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
