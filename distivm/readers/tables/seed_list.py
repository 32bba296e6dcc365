"""Seeds to evaluate: a plain list, a table with a node column, or one of our own results."""

import json
import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from distivm.errors import InputError
from distivm.files import spreadsheet
from distivm.files.locations import Location, display_name
from distivm.graph.notices import shown
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.headers import HeaderRule
from distivm.readers.tables.parts import find_parts
from distivm.readers.tables.sheets import Head
from distivm.readers.tables.table import Rows, Table, labels, sampled, title
from distivm.readers.tables.table_sources import open_parts
from distivm.readers.text.decoding import Text, TextLine, content
from distivm.readers.text.delimiters import split
from distivm.readers.text.dialect import WHITESPACE, Options
from distivm.readers.text.sniffing import find_header, lay_out
from distivm.readers.text.text_table import text_table

Known = Callable[[list[str]], np.ndarray]

_NEWEST_RESULT = 1
_DELIMITERS = ("\t", ";", ",", WHITESPACE)
# A plain list may well begin with a label such as `[red]` or `{x}`.
_JSON_START = re.compile(rb'\s*(?:(?://|```).*\s*)?(?:\{\s*["}]|\[\s*(?:["{\]]|-?\d+\s*(?:,|\]\s*$)))')


def read_seed_list(
    location: Location,
    *,
    known: Known | None = None,
    options: Options | None = None,
    notices: list[str] | None = None,
    may_be_empty: bool = False,
) -> list[str]:
    """Return the labels in order. `known` says which labels are nodes, which settles what is ambiguous."""
    options, notices = options or Options(), [] if notices is None else notices

    def fits(head: Head) -> bool:
        named = {columns.key(cell) for row in head for cell in row}
        return len(head[0]) == 1 or bool(named & {*column_names.NODE} and not named & {*column_names.BENEFIT})

    seeds, found = [], list[str]()
    for _, opened in open_parts(find_parts(location, options.role, found), options, fits, found):
        if isinstance(opened, Text):
            seeds += _from_text(opened, known)
        else:
            if b"distivm" in opened.metadata:
                _check_version(_json(opened.metadata[b"distivm"], opened.name), opened.name)
            seeds += _from_table(opened, known)
        notices += opened.notices
        may_be_empty = True
    if not may_be_empty:
        raise InputError(
            f"{display_name(location)} is empty. It should list the seeds, one label on each line."
        )
    return seeds


def _check_version(result: Any, name: str) -> None:
    version = str(result.get("format_version", 1)) if isinstance(result, dict) else "1"
    if not re.fullmatch(r"[0-9]{1,9}(\.0)?", version):
        raise InputError(f"{name} has the format_version {shown(version)}, which is no version. Solve again.")
    if float(version) > _NEWEST_RESULT:
        raise InputError(
            f"{name} is a result in format version {version}, from a newer distivm; this one reads up to "
            f"version {_NEWEST_RESULT}. Upgrade distivm, or give the seeds as a plain list."
        )


def _json(content: str | bytes, name: str) -> Any:
    try:
        return json.loads(content, parse_int=str, parse_float=str)  # a label keeps its digits
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Check that the file is whole.") from error


def _from_json(result: Any, name: str) -> list[str]:
    _check_version(result, name)
    entries = result.get("seeds") if isinstance(result, dict) else result
    if not isinstance(entries, list):
        raise InputError(f'{name} has no list of "seeds". Give a result of `distivm solve`, or a plain list.')
    seeds: list[Any] = [entry.get("node") if isinstance(entry, dict) else entry for entry in entries]
    for index, seed in enumerate(seeds):
        if not isinstance(seed, str):
            raise InputError(
                f"{name}: seed {index + 1} is {shown(json.dumps(entries[index]))}. "
                'Give a label or {"node": label}.'
            )
    return seeds


def _label_column(table: Table, known: Known | None) -> int:
    """Of several columns named like labels, take the first that names nodes."""
    keys = [columns.key(name) for name in table.names]
    named = [keys.index(key) for key in column_names.NODE if key in keys] if len(keys) > 1 else [0]
    if not named:
        raise InputError(
            f"{table.name} has no column named node; its columns are {columns.listed(table.names)}. "
            "Name the column of seeds node."
        )
    cells = {at: sampled(table, at) for at in named}
    fitting = [at for at in named if known and known(cells[at]).all()]
    column = named[0] if keys[named[0]] == "node" else (fitting or named)[0]
    rivals = [table.names[at] for at in fitting if cells[at] != cells[column]]
    if rivals and keys[column] != "node":
        raise InputError(
            f"{table.name}: the columns {columns.listed([table.names[column], *rivals])} all hold labels of "
            "the graph. Name the one that is meant node."
        )
    others = [name for at, name in enumerate(table.names) if at != column and name]
    if others and "gain" not in keys:  # all the columns of a result are known
        table.notices.append(
            f"{table.name}: took every row of the {title(table, column)}, and did not use "
            f"{columns.listed(others)}. If another column holds the labels, name it node."
        )
    return column


def _from_table(table: Table, known: Known | None) -> list[str]:
    column = _label_column(table, known)
    version = columns.find(table.names, ["formatversion"], table.name)

    def convert(rows: Rows) -> list[str]:
        seeds = [str(label) for label in labels(rows, column, "node").to_pylist()]
        if version is None:
            return seeds
        for number in set(rows.columns[version].to_pylist()):
            _check_version({"format_version": number}, table.name)
        return [spreadsheet.restore(seed) for seed in seeds] if table.delimiter else seeds

    wanted = [column] if version is None else [column, version]
    return [seed for batch in table.scan(wanted, convert) for seed in batch]


def _from_text(text: Text, known: Known | None) -> list[str]:
    if _JSON_START.match(text.start):
        return _from_json(_json(text.whole(), text.name), text.name)

    def is_header(cells: Sequence[str]) -> bool:
        named = any(columns.key(cell) in column_names.NODE for cell in cells)
        return named and not (known and known([cell for cell in cells if cell]).all())

    lines = list(
        takewhile(lambda line: not (known and known([line.text.strip()])[0]), content(text.head)[:30])
    )
    rule = HeaderRule([is_header])
    if found := find_header(lines, _DELIMITERS, rule):
        header, delimiter = lines[found[0]], found[1]
        # Spaces divide a header only above a table: `Node ID` and `User 7` each stand for one column.
        if delimiter != WHITESPACE or {"cost", "gain", "score", "rank"} & {*columns.words(header.text)}:
            options = Options(header=True, delimiter=delimiter, workers=1)
            return _from_table(text_table(text, lay_out(text, options, rule, header.number), options), known)
    return _from_lines(text, known)


def _readings(line: TextLine) -> list[list[str]]:
    """Return what a line of a plain list may mean, the most literal first."""
    whole = line.text.strip(" \t")
    cells = [[cell for cell in split(line.text, delimiter) if cell] for delimiter in _DELIMITERS]
    printed = re.fullmatch(r"\[(.*)\]", whole)  # by Python
    extra = [[cell.strip("'") for cell in split(printed[1], ",")]] if printed else []
    readings = [[whole], [line.text], *cells, [spreadsheet.restore(whole)], *extra]
    return [reading for reading in readings if reading]


def _likeliest(line: TextLine, nodes: set[str], alone: bool) -> list[str]:
    """Return the labels on a line. It is `alone` if the list has no other line."""
    readings = _readings(line)
    if fitting := [reading for reading in readings if nodes.issuperset(reading)]:
        return fitting[0]
    if line.is_comment or line.is_blank:
        return []
    # Not all are nodes. Keep the reading that lets the caller name the one that is not.
    for reading in readings[2:]:
        spaced = reading == line.text.split()
        evident = all(map(str.isdecimal, reading)) or (not spaced and (alone or nodes.intersection(reading)))
        if len(reading) > 1 and evident:
            return reading
    return [min((reading[0] for reading in readings if len(reading) == 1), key=len)]


def _from_lines(text: Text, known: Known | None) -> list[str]:
    lines = [
        line for line in text.lines() if line.text.strip() and not re.match(r"(?i)sep=.$|```", line.text)
    ]
    candidates = list({label for line in lines for reading in _readings(line) for label in reading})
    nodes = (
        {label for label, found in zip(candidates, known(candidates), strict=True) if found}
        if known
        else set()
    )
    alone = sum(not line.is_comment for line in lines) == 1
    rows = [(line, seeds) for line in lines if (seeds := _likeliest(line, nodes, alone))]

    for index, (line, seeds) in enumerate(rows[:30]):
        if nodes.intersection(seeds):
            break
        if columns.key(line.text) in column_names.NODE and (index == 0 or known):
            rows = rows[index + 1 :]  # a header, and any titles above it
            break
    if len(rows) > 1 and len({len(seeds) for _, seeds in rows}) == 1 and len(rows[0][1]) > 1:
        line = rows[0][0]
        raise InputError(
            f"{text.place(line.number)}: {shown(line.text)} begins a table with no column named node. "
            "Add a header that names one, or write one seed on each line."
        )
    return [seed for _, seeds in rows for seed in seeds]
