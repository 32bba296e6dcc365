"""A lock on a prefix in object storage, which lapses when its holder dies.

pyarrow has no conditional write, but S3 and GCS list what was just written. So each contender writes
an object of its own and then lists the others': of two, at least one sees the other. The holder
rewrites its object as a sign of life. Ages are read from the store's clock, never from two machines'.
"""

import errno
import random
import re
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

# A longer lease outlasts a longer pause of its holder, and keeps a dead holder's successor waiting longer.
LEASE_SECONDS = 30.0
RENEWAL_SECONDS = 3.0  # a living holder is recognised after one renewal; each costs two requests

_NAME = re.compile(r"lease-[0-9a-f]{16}")
_CONTENT = b'{"format_version": 1}\n'


class Lease:
    def __init__(self, system: Any, folder: str) -> None:
        self._system, self._folder = system, folder
        self._name = f"lease-{secrets.token_hex(8)}"
        self._renewed = 0.0  # by the wall clock, which also counts the time that a machine sleeps
        self._written = self._lost = False
        self._renewing, self._released = threading.Lock(), threading.Event()

    def _write(self) -> None:
        started = time.time()
        with self._system.open_output_stream(f"{self._folder}/{self._name}", compression=None) as file:
            file.write(_CONTENT)
        self._written, self._renewed = True, started

    def _times(self) -> dict[str, float]:
        """Return when each lease was last written."""
        from pyarrow import fs

        entries = self._system.get_file_info(fs.FileSelector(self._folder, allow_not_found=True))
        return {item.base_name: item.mtime_ns / 1e9 for item in entries if _NAME.fullmatch(item.base_name)}

    def _remove(self, name: str) -> None:
        with suppress(OSError):  # left behind, it lapses
            self._system.delete_file(f"{self._folder}/{name}")

    def take(self, waiting: Callable[[], None]) -> bool:
        """Return False once another holder shows that it lives. Wait for a silent one's lease to lapse."""
        first_seen: dict[str, float] = {}
        while True:
            self._write()
            others = self._times()
            if (now := others.pop(self._name, None)) is None:
                raise OSError(errno.EIO, "the store does not list what was just written to it")
            if all(now - written > LEASE_SECONDS for written in others.values()):
                break
            if any(first_seen.setdefault(name, written) != written for name, written in others.items()):
                self.release()
                return False
            waiting()
            # Of two that start together, the first to wake is seen to live, and wins.
            time.sleep(random.SystemRandom().uniform(0.35, 0.65) * RENEWAL_SECONDS)
        for name in others:
            self._remove(name)
        threading.Thread(target=self._keep, name="distivm-lease", daemon=True).start()
        return True

    def _keep(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(OSError):  # the holder's next change to the folder reports it, if it lasts
                self.renew()

    def renew(self) -> None:
        """Extend the lease, or raise an OSError if another took it while this process was silent."""
        with self._renewing:
            if self._released.is_set():
                raise OSError(errno.EBADF, "it is no longer held")
            self._lost = self._lost or self._name not in self._times()
            if not self._lost:
                before = self._renewed
                self._write()
                if time.time() - before > LEASE_SECONDS:  # one may have come between the list and the write
                    # Until the store answers, the lease counts as lapsed, so the next renewal looks again.
                    written, self._renewed = self._renewed, before
                    self._lost, self._renewed = set(self._times()) != {self._name}, written
            if self._lost:
                raise OSError(errno.EBUSY, "another run took it over while this one was out of touch")

    def confirm(self) -> None:
        """Like `renew`, but with no request while the lease is fresh."""
        if self._lost or time.time() - self._renewed > LEASE_SECONDS / 2:
            self.renew()

    def release(self) -> None:
        self._released.set()
        with self._renewing:
            if self._written:
                self._remove(self._name)
            self._written = False
