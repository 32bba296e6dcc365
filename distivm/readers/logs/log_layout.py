"""The delimiter and the header of a log that is text.

The graph's `--delimiter` and `--header` serve the log too, where they fit it: the two files often come from
different places. The log's own flags are always obeyed.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from distivm.errors import InputError, flag
from distivm.graph.notices import shown
from distivm.options.learning import LogSettings
from distivm.readers.logs.log_columns import is_header, time_numbers
from distivm.readers.text.decoding import Line, Text
from distivm.readers.text.delimiters import delimiter_of, split, trimmed
from distivm.readers.text.dialect import Options, checked_delimiter
from distivm.readers.text.sniffing import Layout, has_header, sniff
from distivm.readers.values.times import ABSENT, is_time

_TITLE_LINES = 30  # that may stand above a header


def _is_row(cells: list[str], settings: LogSettings) -> bool:
    """Whether a first line is an adoption: it has a time, or a mark for none, where the time belongs."""
    if places := [at for at in time_numbers(settings) if at < len(cells)]:
        return any(is_time(cells[at]) or re.match(ABSENT, cells[at]) for at in places)
    return settings.time_column is None and any(map(is_time, cells))


def _delimiter(rows: list[str], settings: LogSettings, shared: str | None) -> str | None:
    """Return the log's own delimiter; or the graph's, if it divides most rows; or None, to detect it."""
    if settings.log_delimiter is not None:
        return checked_delimiter(settings.log_delimiter)
    return shared if shared and 2 * sum(len(split(row, shared)) > 1 for row in rows) > len(rows) else None


def _is_numbering(cells: list[str]) -> bool:
    """pandas heads the columns of a frame that has no names 0, 1, 2 and so on."""
    names = [cell for cell in cells if cell]
    return len(names) > 2 and names == [str(at) for at in range(len(names))]


def lay_out(settings: LogSettings, shared: Options, text: Text, head: Sequence[Line]) -> Layout:
    """`shared` holds the graph's delimiter and header."""
    recognise = partial(is_header, settings=settings)
    lines = [line for line in head if not line.is_blank]
    rows = [line.text for line in lines if not line.is_comment] or [line.text for line in lines]
    # numpy and SNAP put the header in a comment.
    bare = [Line.of(line.number, line.text.lstrip("#% \t")) for line in lines]
    is_named = has_header(bare, recognise)
    delimiter = "\t" if text.is_sheet else _delimiter(rows, settings, None if is_named else shared.delimiter)
    is_named |= any(recognise(split(line.text, delimiter)) for line in bare[:_TITLE_LINES] if delimiter)

    header = settings.log_header
    if header is None and rows and not is_named:
        first = split(rows[0], delimiter or delimiter_of(rows))
        header = not _is_row(first, settings)
        if not header and (_is_numbering(first) if shared.header is None else shared.header):
            # Above rows that hold more than small numbers, 0,1,2 can only be their header.
            header = _is_numbering(first) and any(re.search(r"[^\W\d]|\d{4}", row) for row in rows[1:2])
            if not header:
                raise InputError(
                    f"{text.name}: its first row, {shown(rows[0])}, may be a header or an adoption. Pass "
                    f"{flag('log_header', True)} or {flag('log_header', False)}."
                )
    layout = sniff(text, head, replace(shared, delimiter=delimiter, header=header), recognise)
    if any(layout.names) or not layout.sample:
        return layout
    if header is None:  # the comment that looked like a header does not fit the rows
        return lay_out(
            replace(settings, log_header=not _is_row(layout.sample[0], settings)), shared, text, head
        )
    # The first row's last cells may be empty.
    return replace(layout, names=[""] * max(len(trimmed(row)) for row in layout.sample[:2]))
