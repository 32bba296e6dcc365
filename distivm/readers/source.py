"""One file's bytes, unpacked. Its first bytes, not its name, say what it holds."""

import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from distivm.errors import InputError
from distivm.files.inputs import open_input, reading
from distivm.files.locations import Location, display_name

_HEAD_BYTES = 1 << 16
_MOST_LAYERS = 3
_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_WORKBOOK = "is a spreadsheet workbook. Save the sheet as CSV (UTF-8) and name that file."
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"(?s).{257}ustar(\x00|  \x00)": "is a tar archive. Unpack it and name the file inside.",
    rb"\x93NUMPY": "is a numpy file. In Python, pass numpy.load(path) to distivm.load.",
    rb"%PDF-": "is a PDF document, not a table. Name a text, Parquet or Arrow file.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull` first.",
    rb"(?i)\s*<(!doctype html|html)[ >]": "is a web page, as a failed download leaves. Download it again.",
}


class _Stream:
    """A binary stream whose first bytes can be looked at without taking them."""

    closed = False

    def __init__(self, file: Any) -> None:
        self.file = file
        self.head = self.unread = file.read(_HEAD_BYTES)

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 24), b""))
        if not self.unread:
            return bytes(self.file.read(size))
        taken, self.unread = self.unread[:size], self.unread[size:]
        return bytes(taken + self.file.read(size - len(taken)) if len(taken) < size else taken)

    def close(self) -> None:
        """The `Source` closes the file."""


class Source:
    """An open input. `close` releases every layer of it."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.name = display_name(location)
        self.packing: str | None = None
        self.resources = ExitStack()
        try:
            self.stored = self.resources.enter_context(open_input(location))
            with self._reading():
                self.stream = _Stream(self.stored)
                self._unpack()
        except BaseException:
            self.close()
            raise

    @property
    def head(self) -> bytes:
        return bytes(self.stream.head)

    @property
    def columnar_format(self) -> str | None:
        if self.head.startswith(b"PAR1\x15"):
            return "parquet"
        return "arrow" if self.head.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")) else None

    def read(self, size: int = -1) -> bytes:
        with self._reading():
            return self.stream.read(size)

    def seekable_file(self) -> Any:
        """Return the content as a file with random access, copied to disk if it is a pipe or packed."""
        if self.packing is None and self.stored.seekable():
            self.stored.seek(0)
            return self.stored
        import tempfile

        copy = self.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while data := self.read(1 << 24):
            copy.write(data)
        copy.seek(0)
        return copy

    def close(self) -> None:
        self.resources.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import lzma
        import zipfile

        damage = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
        with reading(self.location):
            try:
                yield
            except damage as error:
                if self.packing is None or getattr(error, "errno", None):
                    raise
                raise InputError(
                    f"{self.name} is a damaged or cut-off {self.packing} file ({error}). "
                    "Download or copy it again."
                ) from error

    def _unpack(self) -> None:
        for _ in range(_MOST_LAYERS):
            packing = next((name for name, magic in _PACKINGS.items() if re.match(magic, self.head)), None)
            if packing is None:
                break
            packed = self.seekable_file() if packing == "zip" else self.stream
            self.packing = packing
            self.stream = _Stream(self.resources.enter_context(self._unpacked(packed)))
        for magic, problem in _FOREIGN.items():
            if re.match(magic, self.head):
                raise InputError(f"{self.name} {problem}")

    def _unpacked(self, packed: Any) -> Any:
        if self.packing == "zip":
            return self._zip_member(packed)
        if self.packing == "xz":
            import lzma

            return lzma.LZMAFile(packed)
        return pa.CompressedInputStream(pa.PythonFile(packed, mode="r"), self.packing)

    def _zip_member(self, packed: Any) -> Any:
        import zipfile

        archive = self.resources.enter_context(zipfile.ZipFile(packed))
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{self.name} {_WORKBOOK}")
        members = [
            name
            for name in names
            if not name.endswith("/")
            and not PurePosixPath(name).name.lower().startswith((".", "readme", "license"))
        ]
        if len(members) != 1:
            raise InputError(
                f"{self.name} holds {len(members)} data files ({', '.join(members[:5]) or 'none'}). "
                "Unpack it and name the one to read, or the folder of parts."
            )
        try:
            return archive.open(members[0])
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare method
            raise InputError(f"Cannot unpack {self.name}: {error}. Unpack it first.") from error
