"""Write a graph store, front to back, so that it appears whole or not at all."""

import json
import os
import shutil
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from distivm.errors import InputError
from distivm.files.atomic import atomic_output, check_writable, scratch_file
from distivm.files.locations import display_name, is_remote
from distivm.graph.labels import NodeLabels
from distivm.graph.node_values import Column
from distivm.graph.notices import as_notice, cautions
from distivm.graph.spool import ScratchFile, SpooledArray
from distivm.graph.store.layout import ALIGNMENT, ARRAY_TYPES, FORMAT, HEAD, MAGIC, Contents, checksum
from distivm.version import __version__

_BUFFER_SIZE = 1 << 22
_COMPRESSED = (".gz", ".bz2", ".zst", ".zstd", ".xz", ".lz4", ".zip")


def check_destination(output: Any, inputs: Iterable[Any]) -> None:
    """Refuse, before any work, a place where a store cannot or must not go."""
    if not isinstance(output, str | os.PathLike) or os.fspath(output) in ("", "-"):
        raise InputError(f"A store cannot be written to {output!r}. Give a file name, such as graph.store.")
    name = display_name(output)
    if name.lower().endswith(_COMPRESSED):
        raise InputError(
            f"{name}: a store is mapped into memory, so it cannot be compressed. Drop the suffix."
        )
    for source in inputs:
        if isinstance(source, str | os.PathLike) and _same_file(os.fspath(source), os.fspath(output)):
            raise InputError(f"{name} is also an input, which the store would replace. Give another name.")
    check_writable(output)
    if os.path.exists(output) and not os.path.isfile(output):
        raise InputError(f"{name} is a pipe or a device, and a store must be a file. Give a file name.")


def _same_file(first: str, second: str) -> bool:
    try:
        return first == second or os.path.samefile(os.path.expanduser(first), os.path.expanduser(second))
    except OSError:
        return False


class StoreWriter:
    """The builder's sink for arcs that need not fit in memory. `finish` adds everything else."""

    def __init__(self, file: IO[bytes], scratch: ScratchFile, written: str | IO[bytes]) -> None:
        self.scratch = scratch
        self._file, self._written = file, written
        self._buffer = np.empty(_BUFFER_SIZE, np.uint8)
        self._flushed = self._filled = self._checksum = 0
        self._mixed: list[SpooledArray] = []  # waits until the last source is written
        self._put(HEAD.pack(MAGIC, FORMAT, FORMAT ^ 0xFFFFFFFF))
        self._places = {"sources": [self._align(), 0]}

    def expect(self, most_arcs: int) -> None:
        """A file needs no room set aside."""

    def add(self, sources: np.ndarray, mixed_probability: np.ndarray) -> None:
        self._append("sources", sources)
        if len(mixed_probability):
            self._mixed.append(SpooledArray(mixed_probability, self.scratch))

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(0, np.int32), np.empty(0)

    def finish(self, contents: Contents) -> None:
        """Write the rest. The arcs were either added piece by piece, or are all in the graph."""
        graph, values = contents.graph, contents.values
        labels = cast(NodeLabels, graph.labels)
        self._append("sources", graph.sources)
        for piece in self._mixed:
            self._append("mixed_probability", piece.fetch())
        for name in ("mixed_probability", "offsets", "row_probability", "mixed_offsets", "out_degree"):
            self._append(name, getattr(graph, name))
        for prefix, label_set in (("graph", labels.in_graph), ("table", values.table_only)):
            offsets, data = label_set.texts
            self._append(f"{prefix}_integers", label_set.integers)
            self._append(f"{prefix}_text_offsets", offsets)
            self._append(f"{prefix}_text", data[: offsets[-1]])
        notices = [*contents.notices, *contents.table_notices]
        index = {
            "written_by": __version__,
            "arrays": self._places,
            "directed": graph.directed,
            "integer_labels": labels.as_integers,
            "probability": graph.probability_scheme,
            "scheme": contents.scheme and asdict(contents.scheme),
            "notices": notices,
            # Older releases lack some of the following, and ignore what they do not know.
            "warnings": cautions(notices),
            "notice_kinds": [[notice.kind, notice.fields] for notice in map(as_notice, notices)],
            "table_notices": len(contents.table_notices),
            "provenance": asdict(graph.provenance),
            "files": contents.files,
            "aliases": labels.aliases,
        }
        for what, source in (("cost", values.cost), ("benefit", values.benefit)):
            self._append(what, source.values if isinstance(source, Column) else np.empty(0))
            index[what] = source.description if isinstance(source, Column) else asdict(source)
        text, start = json.dumps(index).encode(), self._align()
        self._put(text)
        self._align()
        self._put(struct.pack("<QQ", start, len(text)))
        self._flush()
        self._file.write(struct.pack("<Q", self._checksum))

    def reopen(self) -> IO[bytes]:
        """Return the finished store, for the caller to close."""
        return open(self._written, "rb") if isinstance(self._written, str) else self._written

    def _append(self, name: str, array: np.ndarray) -> None:
        if name not in self._places:
            self._places[name] = [self._align(), 0]
        self._places[name][1] += len(array)
        self._put(np.ascontiguousarray(array, ARRAY_TYPES[name]))

    def _align(self) -> int:
        self._put(bytes(-self._filled % ALIGNMENT))
        return self._flushed + self._filled

    def _put(self, data: bytes | np.ndarray) -> None:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            size = min(len(rest), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + size] = rest[:size]
            self._filled, rest = self._filled + size, rest[size:]
            if self._filled == len(self._buffer):
                self._flush()

    def _flush(self) -> None:
        full = self._buffer[: self._filled]
        self._checksum = (self._checksum + checksum(full.view(np.uint64), self._flushed // 8)) % 2**64
        self._file.write(full.data)
        self._flushed, self._filled = self._flushed + self._filled, 0


@contextmanager
def writing_store(output: str | os.PathLike[str]) -> Iterator[StoreWriter]:
    """Yield a writer. The store takes its name only if the block ends without an error."""
    if not is_remote(output):
        path = Path(output).expanduser().resolve()
        with atomic_output(output) as file, scratch_file(path.parent) as scratch:
            yield StoreWriter(file, ScratchFile(scratch), str(path))
        return
    with ExitStack() as on_error:  # a local copy stays open, to be mapped without a download
        with atomic_output(output) as file:
            copy = on_error.enter_context(scratch_file())
            with scratch_file() as scratch:
                yield StoreWriter(copy, ScratchFile(scratch), copy)
            copy.seek(0)
            shutil.copyfileobj(copy, file, _BUFFER_SIZE)
        on_error.pop_all()
