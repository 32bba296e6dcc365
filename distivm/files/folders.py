"""A folder of small files that one process holds at a time, on a disk or in object storage.

Every method reports a failure as an OSError: a missing file as FileNotFoundError, and a passing
failure of object storage as an `Outage`.
"""

import errno
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distivm.files.lease import Lease
from distivm.files.locations import Location, is_remote, resolve
from distivm.files.outages import marking_outages
from distivm.files.uploads import upload

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)  # what some network file systems answer


class LocalFolder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._held = ExitStack()

    def child(self, name: str) -> "LocalFolder":
        """Return a folder within this one, which need not exist before it is locked."""
        return LocalFolder(self._path / name)

    def lock(self, waiting: Callable[[], None]) -> bool:
        """Hold the folder until `close` or the end of the process. Return False if another holds it."""
        from filelock import FileLock, Timeout

        self._path.mkdir(parents=True, exist_ok=True)
        # A soft lock would outlive a killed run, and keep out the run that resumes it.
        lock = FileLock(self._path / "lock", blocking=False, thread_local=False, fallback_to_soft=False)
        try:
            self._held.enter_context(lock)
        except Timeout:
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        return True

    def close(self) -> None:
        self._held.close()

    def names(self) -> list[str]:
        return os.listdir(self._path)

    def exists(self, name: str) -> bool:
        return os.path.exists(self._path / name)

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def write(self, name: str, content: Any) -> None:
        """Store a buffer durably. A crash may leave a part of it."""
        with open(self._path / name, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def replace(self, draft: str, name: str) -> None:
        """Rename a file atomically, after all earlier writes. After an error it may have happened."""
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
    """The same, for the objects under one prefix. It changes nothing once its lease is lost."""

    def __init__(self, system: Any, path: str) -> None:
        self._system, self._path = system, path
        self._lease = Lease(system, self._path)

    def child(self, name: str) -> "BucketFolder":
        return BucketFolder(self._system, f"{self._path}/{name}")

    @marking_outages()
    def lock(self, waiting: Callable[[], None]) -> bool:
        """Waiting for a dead holder's lease to lapse takes a while, and calls `waiting` often."""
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
        self._lease.confirm()
        upload(self._system, f"{self._path}/{name}", content)

    @marking_outages()
    def replace(self, draft: str, name: str) -> None:
        self._lease.renew()
        self._system.move(f"{self._path}/{draft}", f"{self._path}/{name}")

    @marking_outages()
    def remove(self, name: str) -> None:
        self._lease.confirm()
        self._system.delete_file(f"{self._path}/{name}")


Folder = LocalFolder | BucketFolder


def open_folder(location: Location) -> Folder:
    return BucketFolder(*resolve(location)) if is_remote(location) else LocalFolder(Path(location))
