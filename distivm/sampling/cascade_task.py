"""Cascades as work for an executor, which may hand any range of them to any thread or machine."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from distivm.runtime.buffers import from_numbers, to_numbers
from distivm.sampling.batches import Batch
from distivm.sampling.forward import Cascades, Spread, run_cascades
from distivm.sampling.tally import COUNT, Tally

_ROW_BYTES = 20
_STEP_SECONDS = 0.05  # a task ends after a call this long; much longer, and Ctrl-C would wait


@dataclass(frozen=True)
class Cascading:
    """Cascades 0 .. count - 1 of one random stream. A batch's `members` are the nodes and arcs visited."""

    key: int
    count: int
    kind: str = "cascades"

    def perform(
        self, tables: Spread, masks: tuple[np.ndarray], first: int, last: int, room: int, tally: Tally | None
    ) -> Batch:
        """Run cascades from the seeds in `masks`, starting at `first`: at least one, and up to `last`."""
        hits = np.empty(0, np.int64) if tally is None else tally.column(COUNT)
        last, started = min(last, first + 1 + room // _ROW_BYTES), time.thread_time()
        parts: list[Cascades] = []
        done, step, work = first, 1, 0
        while (done < last and time.thread_time() - started < _STEP_SECONDS) or not parts:
            stop = min(done + step, last)
            outcomes, visited = run_cascades(tables, masks[0], np.uint64(self.key), done, stop, hits)
            done, step, work = stop, 4 * step, work + visited
            parts.append(outcomes)
        columns = np.arange(first, done), *map(np.concatenate, zip(*parts, strict=True))
        rows = pa.RecordBatch.from_arrays(list(map(from_numbers, columns)), ["number", *Cascades._fields])
        return Batch(((first, done),), rows, time.thread_time() - started, members=work)


def extended(earlier: Cascades, count: int, batches: Iterable[Batch]) -> tuple[Cascades, int]:
    """Return the outcomes of `count` cascades, of which the batches have the later ones, and their work."""
    outcomes, work = Cascades._make(np.resize(column, count) for column in earlier), 0
    for batch in batches:
        assert batch.samples is not None
        numbers, *columns = map(to_numbers, batch.samples.columns)
        for whole, part in zip(outcomes, columns, strict=True):
            whole[numbers] = part
        work += batch.members
    return outcomes, work
