"""Which files of a folder or an archive hold the table, and what their paths add to it."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from urllib.parse import unquote

import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files.inputs import HeldInput, is_hidden, list_folder
from distivm.files.locations import Location, display_name
from distivm.graph.notices import Notice
from distivm.readers.tables import column_names, columns, delta
from distivm.readers.tables.table import Rows, Table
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
    location: Location | HeldInput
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


def find_parts(location: Location | HeldInput, role: str, notices: list[str]) -> list[Part]:
    """Return the file itself, or the data files under a folder in the order of their names."""
    if isinstance(location, HeldInput) or (files := list_folder(location)) is None:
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


def with_partition(table: Table, part: Part) -> Table:
    """Add the columns that only a part's path holds."""
    values = {name: value for name, value in part.partition.items() if name not in table.names}
    if not values:
        return table
    if not any(table.names) and {*map(columns.key, values)}.isdisjoint(
        column_names.SOURCE + column_names.TARGET
    ):
        table.note(f"with no header, its path's {columns.listed(list(values))} is not used.")
        return table
    width, cells = len(table.names), buffers.from_strings(values.values())

    def read(needed: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
        added = [column for column in (*needed, *optional) if column >= width]
        needed, optional = ([column for column in each if column < width] for each in (needed, optional))
        for rows in table.read(needed or [0], optional):
            repeated = {column: pa.repeat(cells[column - width], len(rows)) for column in added}
            yield Rows(rows.columns | repeated, rows.place)

    sample = [[*(row + [""] * width)[:width], *values.values()] for row in table.sample]
    return replace(table, names=[*table.names, *values], sample=sample, read=read)
