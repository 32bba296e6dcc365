"""Write a file so that it appears whole or not at all. A scratch file never appears."""

import errno
import io
import mmap
import os
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from distivm.errors import DistivmError, InputError
from distivm.files.locations import STANDARD_INPUT, Location, display_name, is_remote, local_path, resolve
from distivm.files.uploads import probe, upload
from distivm.options.places import refuse_if_lost_with_job

OUTPUT_RETRY_SECONDS = 60  # an output may hold a long run's answer, so it waits out a short outage
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
# The user can mend these by naming another place; any other is the machine's failure.
_BAD_PLACE = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG)


def scratch_file(folder: str | os.PathLike[str] | None = None) -> BinaryIO:
    """Open an empty file that vanishes however the process ends, or raise an OSError at once.

    On Windows `tempfile` takes a refusal for a clash of names, and tries two billion others.
    """
    if sys.platform == "win32":
        path = os.path.join(folder or tempfile.gettempdir(), f".distivm-{secrets.token_hex(8)}")
        return open(path, "x+b", opener=lambda name, flags: os.open(name, flags | os.O_TEMPORARY, 0o600))
    return cast(BinaryIO, tempfile.TemporaryFile(dir=folder))


def split_suffix(location: Location) -> tuple[str, str | None]:
    """Return the suffix that names a file's format, and the compression that a further one asks for."""
    path = Path(display_name(location).lower())
    codec = _CODECS.get(path.suffix)
    return Path(path.stem).suffix if codec else path.suffix, codec


@contextmanager
def _writing(location: Location) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        problem = f"Cannot write {display_name(location)}: {error.strerror or error}."
        if error.errno in _BAD_PLACE:
            raise InputError(f"{problem} Name a file in a folder that exists and is writable.") from error
        remedy = " Free some space or write elsewhere." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
        raise DistivmError(problem + remedy) from error


def _is_device(path: Path) -> bool:
    """A pipe or /dev/null is written in place: a rename would replace it with a plain file."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def check_writable(location: Location) -> None:
    """Refuse at once an output that a long run would fail to write."""
    name = display_name(location)
    if is_remote(location):
        with _writing(location):
            probe(os.fspath(location))
        return
    local = local_path(location)
    with _writing(location):
        if os.fspath(location) == STANDARD_INPUT or _is_device(local):
            return
        refuse_if_lost_with_job(name, location)
        folder = Path(os.path.realpath(local)).parent
        if local.is_dir():
            raise InputError(f"Cannot write {name}: it is a folder. Add a file name.")
        if not folder.is_dir():
            raise InputError(f"Cannot write {name}: the folder {folder} does not exist. Create it first.")
        scratch_file(folder).close()


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    path = Path(os.path.realpath(path))  # write through a link, and keep the link
    draft = path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:  # unlike tempfile's, its permissions follow the umask
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _uploading(location: Location) -> Iterator[BinaryIO]:
    system, path = resolve(location, OUTPUT_RETRY_SECONDS)
    with scratch_file() as draft:  # so that a failure of the writer leaves no upload half-way
        yield draft
        draft.flush()
        # An empty file cannot be mapped.
        upload(system, path, mmap.mmap(draft.fileno(), 0, access=mmap.ACCESS_READ) if draft.tell() else b"")


class _KeptOpen(io.RawIOBase):
    """Writers close what they are given, but the file below must stay open to be synced."""

    def __init__(self, file: Any) -> None:
        self.file, self.position = file, 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        size = memoryview(data).nbytes
        self.file.write(data)
        self.position += size
        return size

    def tell(self) -> int:
        return self.position


@contextmanager
def atomic_output(location: Location) -> Iterator[BinaryIO]:
    """Give a file to write in order, which appears whole or not at all, compressed as its suffix says."""
    check_writable(location)
    with _writing(location), ExitStack() as stack:
        file: Any
        if os.fspath(location) == STANDARD_INPUT:
            file = sys.stdout.buffer
            stack.callback(file.flush)
        elif is_remote(location):
            file = stack.enter_context(_uploading(location))
        else:
            path = local_path(location)
            file = stack.enter_context(path.open("wb") if _is_device(path) else _replacing(path))
        if codec := split_suffix(location)[1]:
            import pyarrow as pa

            file = stack.enter_context(pa.CompressedOutputStream(_KeptOpen(file), codec))
        yield cast(BinaryIO, _KeptOpen(file))
