"""Stream a generated graph to a text or Parquet file, a span of arcs at a time."""

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from distivm.errors import InputError
from distivm.files.atomic import atomic_output, split_suffix
from distivm.files.locations import Location, display_name
from distivm.graph.power_law import PowerLawGraph
from distivm.runtime.buffers import from_numbers
from distivm.runtime.machine import usable_cores
from distivm.runtime.threads import in_order

SPAN_SIZE = 1 << 20  # arcs drawn at a time
_SCHEMA = pa.schema([("source", pa.int64()), ("target", pa.int64())])
_PARQUET = (".parquet", ".pq")
# Names that promise something other than lines of text.
_OTHER_COMPRESSIONS = (".zip", ".xz", ".lz4")
_OTHER_FORMATS = (".arrow", ".feather", ".mtx", ".graphml", ".gml", ".net", ".json", ".store")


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
    as_text = csv.WriteOptions(include_header=False, delimiter="," if suffix == ".csv" else "\t")

    def links(span: tuple[int, int]) -> pa.RecordBatch:
        return pa.record_batch(list(map(from_numbers, graph.draw(span))), _SCHEMA)

    def lines(span: tuple[int, int]) -> pa.Buffer:
        csv.write_csv(links(span), text := pa.BufferOutputStream(), as_text)
        return text.getvalue()

    spans, threads = graph.spans(SPAN_SIZE), workers or usable_cores()
    with atomic_output(output) as file:
        if suffix in _PARQUET:
            with pq.ParquetWriter(file, _SCHEMA, use_dictionary=False) as writer:
                for batch in filter(len, in_order(links, spans, threads)):
                    writer.write_batch(batch)
        else:
            file.write(b"source,target\n" if suffix == ".csv" else b"# Directed graph\n")
            file.writelines(in_order(lines, spans, threads))
