"""Where arcs wait between the builder's passes: in memory, or in a scratch file.

While a graph is built, an arc is one int64. Its target is in the high 32 bits and its source in the low ones,
so arcs sort by target and then by source.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from distivm.errors import DistivmError


class ScratchFile:
    """An open file that threads share. It has no name, so even a killed process leaves nothing."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._size = 0

    def reserve(self, size: int) -> int:
        with self._lock:
            self._size += size
            return self._size - size

    def write(self, position: int, array: np.ndarray) -> None:
        with self._lock:
            self._file.seek(position)
            self._file.write(array.data)

    def read(self, position: int, out: np.ndarray) -> None:
        with self._lock:
            self._file.seek(position)
            if self._file.readinto(out.data) != out.nbytes:  # type: ignore[attr-defined]
                raise DistivmError("A scratch file was cut short. Check the disk, and prepare again.")


class SpooledArray:
    """An array that is kept in a scratch file if there is one."""

    def __init__(self, array: np.ndarray, scratch: ScratchFile | None) -> None:
        self.size, self._dtype, self._scratch = len(array), array.dtype, scratch
        self._position = scratch.reserve(array.nbytes) if scratch else 0
        self.replace(array)

    def replace(self, array: np.ndarray) -> None:
        """Keep another array of the same size and type instead."""
        if self._scratch:
            self._scratch.write(self._position, array)
        else:
            self._array = array

    def copy_to(self, out: np.ndarray, start: int) -> None:
        if self._scratch:
            self._scratch.read(self._position + start * self._dtype.itemsize, out)
        else:
            out[:] = self._array[start : start + len(out)]

    def fetch(self) -> np.ndarray:
        if not self._scratch:
            return self._array
        array = np.empty(self.size, self._dtype)
        self.copy_to(array, 0)
        return array


@dataclass
class ArcRun:
    """Arcs that were read one after another, with any probabilities."""

    arcs: SpooledArray
    probability: SpooledArray | None


class Spool:
    """Collects arcs into runs of one size, whatever the sizes of the batches they came in."""

    def __init__(self, run_size: int, scratch: ScratchFile | None) -> None:
        self._run_size, self._scratch = run_size, scratch
        self._runs: list[ArcRun] = []
        self._start_run()

    def _start_run(self) -> None:
        self._arcs = np.empty(self._run_size, np.int64)
        self._probability: np.ndarray | None = None
        self._filled = 0

    def room(self, count: int, probability: np.ndarray | None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield parts of a batch, each with an int32[k, 2] to fill with its sources and targets."""
        start = 0
        while start < count:
            part = slice(start, min(count, start + self._run_size - self._filled))
            place = slice(self._filled, self._filled + part.stop - start)
            if probability is not None:
                if self._probability is None:
                    self._probability = np.zeros(self._run_size)
                self._probability[place] = probability[part]
            yield part, self._arcs[place].view(np.int32).reshape(-1, 2)
            start, self._filled = part.stop, place.stop
            if self._filled == self._run_size:
                self._end_run()

    def _end_run(self) -> None:
        kept = self._probability
        probability = None if kept is None else SpooledArray(kept[: self._filled], self._scratch)
        self._runs.append(ArcRun(SpooledArray(self._arcs[: self._filled], self._scratch), probability))
        self._start_run()

    def finish(self) -> list[ArcRun]:
        """Hand over the runs."""
        if self._filled:
            self._end_run()
        runs, self._runs = self._runs, []
        return runs
