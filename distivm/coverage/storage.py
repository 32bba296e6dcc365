"""Where the index's bytes live: in memory up to a limit, and beyond it in mapped files.

Half of the limit is for shards, a quarter for a round's working arrays, and a quarter for batches
on their way in or being read. Spill files have no name, so they vanish however the process ends.
"""

import errno
import mmap
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from distivm.errors import DistivmError, flag
from distivm.files.atomic import scratch_file

Shard = Callable[[], pa.RecordBatch]  # gives the samples; a spilled shard is mapped only while in use


class StorageFull(DistivmError):
    """The index is over its memory limit, and the disk cannot take the rest."""


def to_arrow_file(samples: pa.RecordBatch, compression: str | None = None) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(
        sink, samples.schema, options=pa.ipc.IpcWriteOptions(compression=compression)
    ) as writer:
        writer.write_batch(samples)
    return sink.getvalue()


class Storage:
    def __init__(self, limit: int, folder: Path | None = None) -> None:
        self.limit, self.folder = limit, folder
        self.peak_bytes = self.peak_resident_bytes = 0
        self._bytes = {"shards": 0, "working": 0}
        self._resident = {"shards": 0, "working": 0}
        self._spill: IO[bytes] | None = None
        self._lock = threading.Lock()

    def _admit(self, kind: str, size: int, allowance: int) -> bool:
        """Count `size` more bytes, and say whether they may stay in memory."""
        with self._lock:
            fits = self._resident[kind] + size <= allowance
            self._bytes[kind] += size
            if fits:
                self._resident[kind] += size
            self.peak_bytes = max(self.peak_bytes, sum(self._bytes.values()))
            self.peak_resident_bytes = max(self.peak_resident_bytes, sum(self._resident.values()))
            return fits

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise (StorageFull if full else DistivmError)(
                f"The index is over its memory limit of {self.limit:,} bytes, and cannot spill to "
                f"{self.folder or tempfile.gettempdir()}: {error.strerror}. Free some space, raise "
                f"{flag('memory_limit')}, or name another disk with {flag('spill_dir')}."
            ) from error

    def hold(self, samples: pa.RecordBatch) -> Shard:
        """Keep a batch until `close`."""
        if self._admit("shards", samples.get_total_buffer_size(), self.limit // 2):
            return lambda: samples
        image = to_arrow_file(samples)
        with self._writing():
            spill = self._spill = self._spill or scratch_file(self.folder)
            start = spill.seek(-spill.tell() % mmap.ALLOCATIONGRANULARITY, os.SEEK_CUR)
            size = spill.write(image)
            spill.flush()

        def mapped() -> pa.RecordBatch:
            region = mmap.mmap(spill.fileno(), size, access=mmap.ACCESS_READ, offset=start)
            return pa.ipc.open_file(pa.py_buffer(region)).get_batch(0)

        return mapped

    def zeros(self, count: int, dtype: type) -> np.ndarray:
        """Return a working array, which counts until `forget_working`."""
        size = count * np.dtype(dtype).itemsize
        if self._admit("working", size, self.limit // 4) or not size:
            return np.zeros(count, dtype)
        with self._writing(), scratch_file(self.folder) as file:
            if hasattr(os, "posix_fallocate"):  # or a full disk would strike later, as SIGBUS
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
            return np.frombuffer(mmap.mmap(file.fileno(), size), dtype)

    def forget_working(self) -> None:
        self._bytes["working"] = self._resident["working"] = 0

    def close(self) -> None:
        """Let go of every shard. The storage can then be used again."""
        self._bytes["shards"] = self._resident["shards"] = 0
        if self._spill:
            with suppress(OSError):  # closing flushes, which a full disk refuses again
                self._spill.close()
            self._spill = None
