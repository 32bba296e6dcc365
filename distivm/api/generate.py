"""`generate`: stream a heavy-tailed test graph of any size to a file."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from distivm.api.keywords import naming_keywords
from distivm.errors import InputError, flag
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location, display_name
from distivm.graph.builder import in_order
from distivm.graph.power_law import PowerLawGraph
from distivm.options.checks import whole_number
from distivm.options.declaration import check_values
from distivm.problem import MAX_NODES
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool
from distivm.settings import OPTIONS

SPAN_SIZE = 1 << 20  # arcs drawn at a time
_COMPRESSED = (".gz", ".bz2", ".zst")
# Names that promise something other than lines of text.
_REFUSED = (
    ".zip",
    ".xz",
    ".lz4",
    ".arrow",
    ".feather",
    ".mtx",
    ".graphml",
    ".gml",
    ".net",
    ".json",
    ".store",
)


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


@naming_keywords
def generate(
    output: Location, *, node_count: int, edge_count: int, random_seed: int = 0, workers: int | None = None
) -> None:
    """Write a directed graph whose in- and out-degrees follow a power law.

    It has no self-loop, and depends on nothing but the counts and `random_seed`.

    Args:
        output: A file or an address, or `-` for standard output. Its name sets the form: `.parquet`, `.csv`
            with a header, or else tab-separated lines below a comment.
            Text can end in `.gz`, `.bz2` or `.zst`.
        node_count: The ids run from 0 to one below this.
        edge_count: The exact number of distinct links.
        random_seed: Another seed gives another graph.
        workers: Threads; by default, all usable cores.
    """
    node_count = whole_number(flag("node_count"), node_count, 2, MAX_NODES)
    edge_count = whole_number(flag("edge_count"), edge_count, 1, 2**63 - 1)
    if edge_count > (most := node_count * (node_count - 1)):
        raise InputError(
            f"{flag('edge_count')} is {edge_count:,}, but {node_count:,} nodes have room for {most:,} links. "
            f"Lower it, or raise {flag('node_count')}."
        )
    checked = check_values(OPTIONS, {"random_seed": random_seed, "workers": workers})
    suffix = _form(display_name(output))
    graph = PowerLawGraph(node_count, edge_count, checked.get("random_seed", 0))
    longest_line = 2 * len(str(node_count)) + 2

    def lines(span: tuple[int, int]) -> np.ndarray:
        sources, targets = graph.draw(span)
        text = np.empty(len(sources) * longest_line, np.uint8)
        return text[_format_lines(sources, targets, ord("," if suffix == ".csv" else "\t"), text) :]

    with ThreadPool(checked.get("workers")) as pool, atomic_output(output) as file:
        if suffix in (".parquet", ".pq"):
            _write_parquet(file, in_order(pool, graph.draw, graph.spans(SPAN_SIZE)))
            return
        file.write(b"source,target\n" if suffix == ".csv" else b"# Directed graph\n")
        for text in in_order(pool, lines, graph.spans(SPAN_SIZE)):
            file.write(text.data)


def _form(name: str) -> str:
    """Return the suffix that says what the file holds."""
    path = PurePath(name.lower())
    compressed = path.suffix in _COMPRESSED
    suffix = PurePath(path.stem).suffix if compressed else path.suffix
    if suffix in _REFUSED or (compressed and suffix in (".parquet", ".pq")):
        raise InputError(
            f"Cannot generate {name} in the form that its name implies. "
            "Use .parquet, or .txt or .csv with an optional .gz, .bz2 or .zst."
        )
    return suffix


def _write_parquet(file: BinaryIO, pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    import pyarrow.parquet as pq

    schema = pa.schema([("source", pa.int64()), ("target", pa.int64())])
    with pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for piece in pieces:
            columns = [
                pa.Array.from_buffers(pa.int64(), len(ids), [None, pa.py_buffer(ids)]) for ids in piece
            ]
            if len(columns[0]):
                writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))
