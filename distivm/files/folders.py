"""A folder of small files that one process holds at a time, on a disk or in object storage.

Every method reports a failure as an OSError: a missing file as FileNotFoundError, and a passing
failure of object storage as an `Outage`.
"""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Protocol

from distivm.files.lease import Lease
from distivm.files.locations import Location, is_remote, resolve
from distivm.files.outages import marking_outages
from distivm.files.uploads import upload_once


class Folder(Protocol):
    def child(self, name: str) -> "Folder":
        """Return a folder within this one, which need not exist before it is locked."""

    def lock(self, waiting: Callable[[], None]) -> bool:
        """Hold the folder until `close`, or return False if another does. Any wait calls `waiting` often."""

    def close(self) -> None: ...

    def names(self) -> list[str]: ...

    def exists(self, name: str) -> bool: ...

    def read(self, name: str) -> bytes: ...

    def write(self, name: str, content: Any) -> None:
        """Store a buffer durably. A crash may leave a part of it."""

    def replace(self, draft: str, name: str) -> None:
        """Rename a file atomically, after all earlier writes. After an error it may have happened."""

    def remove(self, name: str) -> None: ...


def open_folder(location: Location) -> Folder:
    return BucketFolder(*resolve(location)) if is_remote(location) else LocalFolder(Path(location))


def _try_lock(file: IO[bytes]) -> bool:
    """Take a lock that the system drops when the file is closed or the process dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)  # it locks the bytes from here on, whether or not they exist
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some network file systems have no locks, and say so with another number
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


class LocalFolder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock: IO[bytes] | None = None

    def child(self, name: str) -> "LocalFolder":
        return LocalFolder(self._path / name)

    def lock(self, waiting: Callable[[], None]) -> bool:
        self._path.mkdir(parents=True, exist_ok=True)
        self._lock = open(self._path / "lock", "ab")  # noqa: SIM115
        return _try_lock(self._lock)

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    def names(self) -> list[str]:
        return os.listdir(self._path)

    def exists(self, name: str) -> bool:
        return os.path.exists(self._path / name)

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def write(self, name: str, content: Any) -> None:
        with open(self._path / name, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def replace(self, draft: str, name: str) -> None:
        self._sync()
        os.replace(self._path / draft, self._path / name)
        self._sync()

    def remove(self, name: str) -> None:
        (self._path / name).unlink()

    def _sync(self) -> None:
        with suppress(OSError):  # not every system can open a folder
            folder = os.open(self._path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


class BucketFolder:
    """The objects under one prefix of a pyarrow file system. It changes nothing once its lease is lost."""

    def __init__(self, system: Any, path: str) -> None:
        self._system, self._path = system, path.rstrip("/")
        self._lease = Lease(system, self._path)

    def child(self, name: str) -> "BucketFolder":
        return BucketFolder(self._system, f"{self._path}/{name}")

    @marking_outages()
    def lock(self, waiting: Callable[[], None]) -> bool:
        return self._lease.take(waiting)

    def close(self) -> None:
        self._lease.release()

    @marking_outages()
    def names(self) -> list[str]:
        from pyarrow import fs

        entries = self._system.get_file_info(fs.FileSelector(self._path, allow_not_found=True))
        return [entry.base_name for entry in entries]

    @marking_outages()
    def exists(self, name: str) -> bool:
        return bool(self._system.get_file_info(f"{self._path}/{name}").is_file)

    @marking_outages()
    def read(self, name: str) -> bytes:
        with self._system.open_input_file(f"{self._path}/{name}") as file:
            return bytes(file.read())

    @marking_outages()
    def write(self, name: str, content: Any) -> None:
        import pyarrow as pa

        self._lease.confirm()
        upload_once(self._system, f"{self._path}/{name}", pa.BufferReader(content))

    @marking_outages()
    def replace(self, draft: str, name: str) -> None:
        self._lease.renew()
        self._system.move(f"{self._path}/{draft}", f"{self._path}/{name}")

    @marking_outages()
    def remove(self, name: str) -> None:
        self._lease.confirm()
        self._system.delete_file(f"{self._path}/{name}")
