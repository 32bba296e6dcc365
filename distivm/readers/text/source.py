"""One file's bytes, unpacked. Its first bytes, not its name, say what it holds."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa

from distivm.errors import InputError
from distivm.files.inputs import HeldInput, open_input, reading
from distivm.files.locations import Location, display_name
from distivm.files.outages import blame_the_store
from distivm.readers.tables.parts import data_files
from distivm.readers.text.dialect import checked_encoding

_HEAD_BYTES = 1 << 16
_MOST_LAYERS = 4
# Edge lists shrink by a factor under 20, so only a decompression bomb exceeds both of these limits.
ALWAYS_UNPACKED = 256 << 20
MOST_GROWTH = 200
_MOST_MEMBERS = 100_000
_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_FOREIGN = {
    rb"\x80[\x02-\x05]": "is a Python pickle, which could run code. Unpickle it and pass it to distivm.load.",
    rb"SQLite format 3": "is a database. Export the table as CSV or Parquet.",
    rb"7z\xbc\xaf|Rar!\x1a": "is a 7z or RAR archive. Unpack it and name the file inside.",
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
        self.taken = 0

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 24), b""))
        data, self.unread = self.unread[:size], self.unread[size:]
        if len(data) < size:
            data = data + self.file.read(size - len(data)) if data else self.file.read(size)
        self.taken += len(data)
        return bytes(data)

    def close(self) -> None:
        """The `Source` closes the file."""


class Source:
    """An open input. `close` releases every layer of it."""

    def __init__(self, location: Location | HeldInput, role: str = "") -> None:
        """`role` is "graph" or "nodes" where that should choose among the files of an archive."""
        self.role = role
        self.name = location.name if isinstance(location, HeldInput) else display_name(location)
        self.location = self.name if isinstance(location, HeldInput) else location
        self.packing: str | None = None
        self.is_workbook = False
        self.notices: list[str] = []
        self.resources = ExitStack()
        self._archive_size = 0  # of an archive that is read in place, not through `_outermost`
        self._file: Any = None
        try:
            stored = io.BytesIO(location.data) if isinstance(location, HeldInput) else open_input(location)
            self.stored = self.resources.enter_context(stored)
            with self._reading():
                self.stream = self._outermost = _Stream(self.stored)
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

    @property
    def declared_encoding(self) -> str | None:
        """The encoding that an XML file names in its first line."""
        declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", self.head)
        return checked_encoding(declared[1].decode()) if declared else None

    @property
    def _packed_size(self) -> int:
        return max(self._archive_size, self._outermost.taken)

    def read(self, size: int) -> bytes:
        with self._reading():
            data = self.stream.read(size)
        _check_growth(self.name, self.stream.taken, self._packed_size)
        return data

    def seekable_file(self) -> Any:
        """Return the content as a file with random access, copied to disk if it is a pipe or packed."""
        if self._file is None and self.packing is None and self.stored.seekable():
            self._file, self._archive_size = self.stored, self.stored.seek(0, io.SEEK_END)
        elif self._file is None:
            import tempfile

            self._file = self.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            while data := self.read(1 << 24):
                self._file.write(data)
        self._file.seek(0)
        return self._file

    def close(self) -> None:
        self.resources.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        damage = (OSError, EOFError, zlib.error, pa.ArrowException)
        with reading(self.location):
            try:
                yield
            except Exception as error:
                blame_the_store(self.name, error)
                modules = ("_lzma", "zipfile", "tarfile")  # by name, so that a plain file imports none
                damaged = isinstance(error, damage) or type(error).__module__ in modules
                if not damaged or self.packing is None or getattr(error, "errno", None):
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
            packed = self.seekable_file() if packing in ("zip", "tar") else self.stream
            self.packing = packing
            if (unpacked := self._unpacked(packed)) is None:
                self.is_workbook = True
                return
            self.stream, self._file = _Stream(unpacked), None
        self.is_workbook = self.head.startswith(_OLD_WORKBOOK)
        for magic, problem in _FOREIGN.items():
            if re.match(magic, self.head):
                raise InputError(f"{self.name} {problem}")

    def _unpacked(self, packed: Any) -> Any:
        """Return the stream within, or None for a workbook, which is a zip that its reader takes whole."""
        keep = self.resources.enter_context
        archive: Any
        if self.packing == "xz":
            import lzma

            return keep(lzma.LZMAFile(packed))
        if self.packing == "tar":
            import tarfile

            archive = keep(tarfile.TarFile(fileobj=packed))
        elif self.packing == "zip":
            import zipfile

            archive = keep(zipfile.ZipFile(packed))
            if {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}:
                _check_growth(
                    self.name, sum(each.file_size for each in archive.infolist()), self._packed_size
                )
                return None
        else:
            return keep(pa.CompressedInputStream(pa.PythonFile(packed, mode="r"), self.packing))
        return self._member(archive)

    def _member(self, archive: Any) -> Any:
        """Open the one data file of a `ZipFile` or a `TarFile`. Nothing is written under its name."""
        name = self.name
        members: dict[str, tuple[Any, int]] = {}
        is_zip = hasattr(archive, "infolist")
        for count, member in enumerate(archive.infolist() if is_zip else archive):
            if count == _MOST_MEMBERS:
                raise InputError(f"{name} holds over {_MOST_MEMBERS:,} files. Unpack it first.")
            if not member.is_dir() if is_zip else member.isfile():
                path, size = (member.filename, member.file_size) if is_zip else (member.name, member.size)
                members[path.removeprefix("./")] = member, size
        if any(path.endswith(".npy") for path in members):
            raise InputError(
                f"{name} is a numpy or scipy file. In Python, pass scipy.sparse.load_npz(path), or an "
                "array of numpy.load(path), to distivm.load."
            )
        # A name such as `_edges.csv` is hidden in a folder, but is read if the archive has nothing else.
        chosen = data_files(name, list(members), self.role, self.notices) or list(members)
        if len(chosen) != 1:
            raise InputError(
                f"{name} holds {len(chosen)} data files ({', '.join(chosen[:5]) or 'none'}). "
                "Unpack it and name the one to read, or the folder of parts."
            )
        if any("=" in folder for folder in chosen[0].split("/")[:-1]) or "_delta_log/" in "".join(members):
            raise InputError(f"{name} holds a table that is a folder. Unpack it and name the folder.")
        member, size = members[chosen[0]]
        _check_growth(name, size, self._packed_size)
        try:
            return self.resources.enter_context(
                archive.open(member) if is_zip else archive.extractfile(member)
            )
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare method
            raise InputError(f"Cannot unpack {name}: {error}. Unpack it first.") from error


def _check_growth(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, MOST_GROWTH * packed):
        raise InputError(
            f"{name} unpacks to more than the limit, which is {ALWAYS_UNPACKED >> 20} MiB or {MOST_GROWTH} "
            "times its size, whichever is more. If you trust it, unpack it yourself and name the result."
        )
