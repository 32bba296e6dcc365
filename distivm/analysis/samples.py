"""Reverse samples for the caller's own use: as labels, and in the order of their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.executors.executor import Executor, Span
from distivm.runtime import buffers
from distivm.sampling.batches import Batch, Draw, unwrap, wrap
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import Tally

FORMAT_VERSION = 1
# Tasks end in any order, so samples are drawn and sorted a window at a time. A larger window keeps more
# workers busy, and takes more memory. The first ones are small, in case samples are giants.
_WINDOW_MEMBERS = 1 << 23
_FIRST_WINDOW, _MOST_GROWTH = 64, 16


@dataclass(frozen=True)
class NumberedDraw(Draw):
    """A draw that keeps every sample, with its `number`, its `root` and its `members` in ascending order."""

    def perform(
        self, tables: Any, masks: NodeMasks, first: int, last: int, room: int, tally: Tally | None
    ) -> Batch:
        batch = super().perform(tables, masks, first, last, room, tally)
        assert batch.samples is not None
        offsets, members = unwrap(batch.samples)
        roots, rows = members[offsets[:-1]], np.arange(batch.count, dtype=np.int64)
        # The order in which a search finds members may depend on which samples were searched together.
        ascending = np.sort((np.repeat(rows, np.diff(offsets)) << 32) | members).astype(np.int32)
        columns = {
            "number": buffers.from_numbers(first + rows),
            "root": buffers.from_numbers(roots),
            "members": wrap(offsets, ascending).column(0),
        }
        return replace(batch, samples=pa.RecordBatch.from_pydict(columns))


def sample_schema(labels: pa.Array, **facts: object) -> pa.Schema:
    """The `facts` go into the metadata, as text."""
    metadata = {name: str(value) for name, value in {"format_version": FORMAT_VERSION, **facts}.items()}
    return pa.schema({"root": labels.type, "members": pa.large_list(labels.type)}, metadata)


def labelled_samples(
    executor: Executor, draw: NumberedDraw, labels: pa.Array, schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    """Yield all the draw's samples in order. `labels` has one for each node."""
    first, size = 0, _FIRST_WINDOW
    while first < draw.count:
        window = Span(first, min(first + size, draw.count))
        parts = [batch.samples for batch in executor.run(draw, NodeMasks(), span=window)]
        rows = pa.Table.from_batches(parts).sort_by("number")
        roots, lists = rows["root"].combine_chunks(), rows["members"].combine_chunks()
        members = pa.LargeListArray.from_arrays(lists.offsets, labels.take(lists.values))
        yield pa.record_batch([labels.take(roots), members], schema=schema)
        fitting = _WINDOW_MEMBERS * len(window) // len(lists.values)
        first, size = window.last, max(1, min(fitting, _MOST_GROWTH * size))
