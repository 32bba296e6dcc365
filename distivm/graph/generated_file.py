"""Stream a generated graph to a text or Parquet file, a span of arcs at a time."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files.atomic import atomic_output, split_suffix
from distivm.files.locations import Location, display_name
from distivm.graph.builder import in_order
from distivm.graph.power_law import PowerLawGraph
from distivm.runtime.buffers import from_numbers
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool

SPAN_SIZE = 1 << 20  # arcs drawn at a time
_PARQUET = (".parquet", ".pq")
# Names that promise something other than lines of text.
_OTHER_COMPRESSIONS = (".zip", ".xz", ".lz4")
_OTHER_FORMATS = (".arrow", ".feather", ".mtx", ".graphml", ".gml", ".net", ".json", ".store")


@kernel
def _format_lines(sources: np.ndarray, targets: np.ndarray, delimiter: int, text: np.ndarray) -> int:
    """Fill `text` from its end, as digits come last first. Return where the lines start."""
    at = len(text)
    for arc in range(len(sources) - 1, -1, -1):
        for side in range(2):
            value = np.uint32(sources[arc] if side else targets[arc])
            at -= 1
            text[np.uint64(at)] = delimiter if side else 10
            while True:
                rest = np.uint32(value // np.uint32(10))
                at -= 1
                text[np.uint64(at)] = np.uint32(48) + value - rest * np.uint32(10)
                value = rest
                if value == 0:
                    break
    return at


def write_generated(
    output: Location, node_count: int, edge_count: int, random_seed: int, workers: int | None
) -> None:
    suffix, codec = split_suffix(output)
    if suffix in _OTHER_COMPRESSIONS + _OTHER_FORMATS or (codec and suffix in _PARQUET):
        raise InputError(
            f"Cannot generate {display_name(output)} in the form that its name implies. "
            "Use .parquet, or .txt or .csv with an optional .gz, .bz2 or .zst."
        )
    graph = PowerLawGraph(node_count, edge_count, random_seed)
    longest_line = 2 * len(str(node_count)) + 2

    def lines(span: tuple[int, int]) -> np.ndarray:
        sources, targets = graph.draw(span)
        text = np.empty(len(sources) * longest_line, np.uint8)
        return text[_format_lines(sources, targets, ord("," if suffix == ".csv" else "\t"), text) :]

    with ThreadPool(workers) as pool, atomic_output(output) as file:
        if suffix in _PARQUET:
            _write_parquet(file, in_order(pool, graph.draw, graph.spans(SPAN_SIZE)))
            return
        file.write(b"source,target\n" if suffix == ".csv" else b"# Directed graph\n")
        for text in in_order(pool, lines, graph.spans(SPAN_SIZE)):
            file.write(text.data)


def _write_parquet(file: BinaryIO, pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    import pyarrow.parquet as pq

    schema = pa.schema([("source", pa.int64()), ("target", pa.int64())])
    with pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for sources, targets in pieces:
            if len(sources):
                writer.write_batch(pa.record_batch([from_numbers(sources), from_numbers(targets)], schema))
