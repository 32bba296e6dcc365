"""Which files of a folder or an archive hold the table, and what their paths add to it."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from urllib.parse import unquote

import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files.inputs import Held, is_hidden, list_folder
from distivm.files.locations import Location, display_name
from distivm.graph.notices import Notice
from distivm.readers.tables import column_names, columns, delta
from distivm.readers.tables.table import Converted, Rows, Table
from distivm.runtime import buffers

_ABOUT = re.compile(r"(?i)(read_?me|licen[cs]e|citation|copying)\b|(thumbs\.db|desktop\.ini)$")
_NODES = r"node(?!.?link)|vertex|vertices|_target\b|^ent\."
_EDGES = r"edge|links|relationships"
# By what is wanted: the names of the files that hold it, and of those that may stand beside them.
_NAMES = {
    "graph": (
        (r"^graph_ic\.inf", "."),  # IMM
        (r"^out\.", r"^(meta|ent|rel)\."),  # KONECT
        (r"\.(edges|mtx)(\.\w+)?$", rf"{_NODES}|\.(types|[a-z]+_[a-z]+)$"),  # Network Repository
        (_EDGES, rf"{_NODES}|features"),
    ),
    "nodes": ((_NODES, rf"{_EDGES}|features"),),
}
_VERSIONED = {r"(^|/)metadata/[^/]*\.metadata\.json$": "an Iceberg", r"^\.hoodie/": "a Hudi"}


@dataclass(frozen=True)
class Part:
    location: Location | Held
    partition: dict[str, str] = field(default_factory=dict)  # from the `name=value` folders above it
    folder: str = ""  # the nearest of its other folders


def data_files(name: str, paths: Sequence[str], role: str, notices: list[str]) -> list[str]:
    """Leave out what is shipped beside the data, and say so."""
    names = {path: PurePosixPath(path).name for path in paths if not is_hidden(path)}
    kept = [path for path in names if not _ABOUT.match(names[path])]
    for pattern, beside in _NAMES.get(role, ()):
        chosen = {path for path in kept if re.search(pattern, names[path].lower())}
        if chosen and all(path in chosen or re.search(beside, names[path].lower()) for path in kept):
            kept = sorted(chosen)
            break
    if kept and (left := [names[path] for path in sorted(names.keys() - kept)]):
        has_nodes = role == "graph" and any(re.search(r"(?i)nodes\.(csv|tsv|parq)", file) for file in left)
        hint = f" A node table is read only from {flag('nodes')}." if has_nodes else ""
        notices.append(Notice(f"{name}: did not read {columns.listed(left)}.{hint}"))
    return kept


def find_parts(location: Location | Held, role: str, notices: list[str]) -> list[Part]:
    """Return the file itself, or the data files under a folder in the order of their names."""
    if isinstance(location, Held) or (files := list_folder(location)) is None:
        return [Part(location)]
    name = display_name(location)
    for pattern, kind in _VERSIONED.items():
        if any(re.search(pattern, path) for path in files):
            raise InputError(
                f"{name} is {kind} table, whose files may hold deleted rows. Export it to plain Parquet."
            )
    if any(path.startswith(delta.LOG) for path in files):
        paths = delta.live_files(name, files)
        if removed := sum(not is_hidden(path) for path in files.keys() - paths):
            notices.append(f"{name}: left out {removed:,} file(s) that are not live in its Delta Lake log.")
    elif inner := next((path for path in files if f"/{delta.LOG}" in path), None):
        table = os.path.join(name, inner.partition(f"/{delta.LOG}")[0])
        raise InputError(f"{name} holds a Delta Lake table. Name the table's own folder, {table}.")
    else:
        paths = data_files(name, sorted(files), role, notices)
    if not paths:
        raise InputError(f"The folder {name} holds no data files. Name a file or its folder.")
    return [_part(files[path], path.split("/")[:-1]) for path in paths]


def _part(location: str, folders: list[str]) -> Part:
    pairs = [map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder[1:]]
    partition = {name: "" if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}
    return Part(location, partition, next((folder for folder in folders[::-1] if "=" not in folder), ""))


class _Partitioned:
    """A part with the columns that only its path holds."""

    def __init__(self, table: Table, values: dict[str, str]) -> None:
        self.table, self.values = table, list(values.values())
        self.name, self.notices, self.delimiter = table.name, table.notices, table.delimiter
        self.names, self.index, self.is_sheet = [*table.names, *values], table.index, table.is_sheet
        self.width = len(table.names)
        self.sample: list[list[str]] = [
            [*(row + [""] * self.width)[: self.width], *self.values] for row in table.sample
        ]

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        def widened(rows: Rows) -> Converted:
            count = len(next(iter(rows.columns.values())))
            added = {
                column: pa.repeat(buffers.from_strings([self.values[column - self.width]])[0], count)
                for column in (*columns, *optional)
                if column >= self.width
            }
            return convert(Rows(rows.columns | added, rows.place))

        needed, wished = ([column for column in each if column < self.width] for each in (columns, optional))
        return self.table.scan(needed or [0], widened, wished)


def with_partition(table: Table, part: Part) -> Table:
    values = {name: value for name, value in part.partition.items() if name not in table.names}
    if not values:
        return table
    if any(table.names) or {*map(columns.key, values)} & {*column_names.SOURCE, *column_names.TARGET}:
        return _Partitioned(table, values)
    table.notices.append(
        f"{table.name} has no header, so its path's {columns.listed(list(values))} is not used."
    )
    return table
