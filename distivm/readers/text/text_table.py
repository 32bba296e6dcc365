"""A table of text, split into cells on several threads, a few blocks ahead of its reader."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice, notice, shown
from distivm.readers.tables.headers import is_totals
from distivm.readers.tables.table import Rows, Table
from distivm.readers.text import splitting
from distivm.readers.text.decoding import Text, TextBlock, not_utf8, too_long
from distivm.readers.text.delimiters import split
from distivm.readers.text.dialect import WHITESPACE, Options
from distivm.readers.text.sniffing import RULE, Layout
from distivm.runtime import buffers
from distivm.runtime.machine import usable_cores
from distivm.runtime.threads import in_order

_MOST_THREADS = 16  # one thread reads the file, and cannot feed more
_DELIMITER_WORDS = {WHITESPACE: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}
ADJACENCY = (
    f" If each line is a node and its neighbours, an adjacency list, pass {flag('format', 'adjlist')}."
)
_RAGGED = f" If only unused columns vary, pass {flag('source_column')} and {flag('target_column')}."
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)|\d+ rows? selected\.|```")  # how a pasted table ends
_DICTIONARY = 2  # the cell that holds a networkx edge's attributes


def text_table(text: Text, layout: Layout, options: Options) -> Table:
    names, sample = layout.names, layout.sample
    if layout.has_dictionary:
        keys = (key for row in sample for key in re.findall(r"""['"]([^'"]+)['"]: """, row[-1]))
        names, sample = ["source", "target", *dict.fromkeys(keys)], [row[:_DICTIONARY] for row in sample]
    threads = min(options.workers or usable_cores(), _MOST_THREADS)
    read = _Splitter(text, layout, options, names, threads).read
    return Table(text.name, names, sample, read, text.notices, layout.delimiter, text.is_sheet, threads)


@dataclass
class _Split:
    """What a block gave."""

    block: TextBlock
    tally: np.ndarray  # as `split_cells` fills it
    rows: Rows | None = None
    error: InputError | None = None  # it is raised after the rows, so that the file's first fault is named
    unfinished: TextBlock | None = None  # a row whose quoted cell runs on into the next block


class _Splitter:
    def __init__(self, text: Text, layout: Layout, options: Options, names: list[str], threads: int) -> None:
        self.text, self.layout, self.names, self.threads = text, layout, names, threads
        self.holds_links = options.role == "graph"
        # Where the user has named the columns, a row may have any number of others.
        has_named_ends = options.source_column is not None and options.target_column is not None
        self.is_ragged = has_named_ends or (options.role == "log" and not any(names))
        cells = split(layout.header_line, layout.delimiter)
        bare, quoted = (layout.delimiter.join(quote + cell + quote for cell in cells) for quote in ("", '"'))
        self.headers = {line.encode() for line in (layout.header_line, bare, quoted) if layout.header_line}

    def read(self, columns: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
        self.text.refuse_faults(self.layout.first_line, [*columns, *optional])
        split_block = partial(self._split, columns=[*columns, *optional], last_needed=max(columns))
        blocks = self._without_footer(self.text.blocks(self.layout.first_line), columns)
        unfinished, tally, first_uneven = None, np.zeros(4, np.int64), 0
        for found in in_order(split_block, blocks, self.threads):
            if unfinished:  # this block began inside a quoted cell, so it is split again, with that cell
                count = unfinished.line_count + found.block.line_count
                found = split_block(
                    TextBlock(unfinished.data + found.block.data, unfinished.first_line, count)
                )
            if found.rows:
                yield found.rows
            if found.error:
                raise found.error
            if found.tally[splitting.UNEVEN_ROWS] and not first_uneven:
                first_uneven = found.block.first_line + found.tally[splitting.FIRST_UNEVEN_LINE]
            unfinished, tally = found.unfinished, tally + found.tally
            if unfinished and len(unfinished.data) > splitting.MAX_LINE_BYTES:
                break
        if unfinished:
            raise InputError(
                f"{self.text.place(unfinished.first_line)}: a quote opens in {_first_line(unfinished)} and "
                "never closes. Close it, or quote the whole cell and double the quote inside it."
            )
        self.text.notices += self._remarks(tally.tolist(), first_uneven)

    def _remarks(self, tally: list[int], first_uneven: int) -> Iterator[str]:
        name, like_rows = self.text.name, self.layout.comments_like_rows
        above = sum(line.number < self.layout.first_line for line in like_rows)
        if comments := tally[splitting.COMMENTS] + above:
            example = f", such as {shown(like_rows[0].text)}" if like_rows else ""
            text = (
                f"{name}: skipped {comments:,} comment line(s) among the rows{example}. "
                "A first label that begins with # or % needs quotes."
            )
            yield notice(text, SKIPPED_OR_GUESSED, caution=bool(like_rows))
        if marked := tally[splitting.MARKED_ROWS]:
            yield Notice(
                f"{name}: read {counted(marked, 'line')} with a leading # or % as data, since the width fits "
                "the table. To make a line a comment, put a space after its mark.",
                SKIPPED_OR_GUESSED,
            )
        if uneven := tally[splitting.UNEVEN_ROWS]:
            yield Notice(
                f"{self.text.place(first_uneven)}: this row has more or fewer cells than the first "
                f"({counted(uneven, 'such row')} in all). The used columns were counted from the left.",
                SKIPPED_OR_GUESSED,
            )

    def _without_footer(self, blocks: Iterator[TextBlock], used: Sequence[int]) -> Iterator[TextBlock]:
        if (last := next(blocks, None)) is None:
            return
        for block in blocks:
            yield last
            last = block
        rows = last.data.rstrip(b" \t\r\n,;")
        start = max(rows.rfind(b"\n"), rows.rfind(b"\r")) + 1
        line = rows[start:].decode(errors="replace")
        is_drawn = RULE.fullmatch(line) and line.startswith("+-")
        cells = split(line, self.layout.delimiter)
        if is_drawn or _ROW_COUNT.fullmatch(line) or is_totals(cells, self.layout.sample, used):
            place = self.text.place(last.first_line + len(rows[:start].splitlines()))
            skipped = f"{place}: skipped {shown(line)} as a row of totals."
            self.text.notices.append(Notice(skipped, SKIPPED_OR_GUESSED))
            last = last._replace(data=rows[:start] + b" " + last.data[len(rows) :])
        yield last

    def _without_headers(self, block: TextBlock) -> TextBlock:
        """Files joined by `cat` repeat their header. Blanking it keeps the lines' numbers."""
        # A search for one byte is quick, and rules out most blocks for a header in quotes.
        if not (headers := [line for line in self.headers if line[:1] in block.data and line in block.data]):
            return block
        repeated = rb"(?<![^\r\n])(?:\xef\xbb\xbf)?(?:%b)(?=[\r\n])" % b"|".join(map(re.escape, headers))
        return block._replace(data=re.sub(repeated, b" ", block.data))

    def _split(self, block: TextBlock, columns: Sequence[int], last_needed: int) -> _Split:
        layout, found = self.layout, _Split(block, np.zeros(4, np.int64))
        delimiter, width, first_line = ord(layout.delimiter), len(layout.names), block.first_line
        cells = sorted({min(column, width - 1) for column in columns})  # a dictionary's keys share one cell
        slots = np.full(width, -1, np.int64)
        slots[cells] = range(len(cells))

        data, values = np.frombuffer(block.data, np.uint8), np.empty((len(cells), block.line_count), np.int64)
        if not layout.has_dictionary and splitting.split_plain(data, delimiter, slots, values):
            arrays = dict(zip(cells, map(buffers.from_numbers, values), strict=True))
            found.rows = Rows(arrays, lambda row: self.text.place(first_line + row))
            return found

        block = self._without_headers(block)
        data, lines = np.frombuffer(block.data, np.uint8), np.empty(block.line_count, np.int32)
        spans = np.empty((len(cells), block.line_count, 2), np.int32)
        # Only columns that are not used may be missing, or be followed by more.
        fewest = min(last_needed + 1, width) if self.is_ragged or any(layout.names) else width
        most = splitting.MAX_LINE_BYTES if self.is_ragged else width
        rules = fewest, most, layout.has_dictionary, layout.has_marked_rows
        status, count, offset, line, cell_count = splitting.split_cells(
            data, delimiter, slots, *rules, spans, lines, found.tally
        )
        rest = TextBlock(block.data[offset:], first_line + line, block.line_count - line)
        if status == splitting.OPEN_QUOTE:
            found.unfinished = rest
        elif status == splitting.TOO_LONG:
            found.error = too_long(self.text.place(rest.first_line))
        elif status == splitting.RAGGED:
            found.error = self._ragged(rest, cell_count)

        def place(row: int) -> str:
            return self.text.place(first_line + int(lines[row]))

        try:
            arrays = {
                cell: _column(data, spans[slot, :count], values[slot, :count], place)
                for slot, cell in enumerate(cells)
            }
        except InputError as error:
            found.error = error
            return found
        if layout.has_dictionary and _DICTIONARY in arrays:
            attributes = arrays.pop(_DICTIONARY)
            arrays |= {at: _attribute(attributes, self.names[at]) for at in columns if at >= _DICTIONARY}
        found.rows = Rows(arrays, place)
        return found

    def _ragged(self, rest: TextBlock, cell_count: int) -> InputError:
        names, delimiter = self.layout.names, self.layout.delimiter
        return InputError(
            f"{self.text.place(rest.first_line)}: {_first_line(rest)} has {cell_count} cell(s), but the "
            f"table has {len(names)} columns, divided by {_DELIMITER_WORDS.get(delimiter, delimiter)}. "
            "Mend or delete the line, quote a cell that holds the delimiter, or name the right "
            f"{flag('delimiter')}."
            + (_RAGGED if self.holds_links and cell_count > 1 and not self.is_ragged else "")
            + (ADJACENCY if self.holds_links and not any(names) else "")
        )


def _first_line(block: TextBlock) -> str:
    return shown(block.data[:400].splitlines()[0].decode(errors="replace"))


def _column(data: np.ndarray, spans: np.ndarray, values: np.ndarray, place: Callable[[int], str]) -> pa.Array:
    if splitting.cells_as_integers(data, spans, values):
        return buffers.from_numbers(values)
    offsets, text = np.empty(len(spans) + 1, np.int32), np.empty(len(data), np.uint8)
    splitting.cells_as_text(data, spans, offsets, text)
    text = text[: offsets[-1]].copy()
    if not text.min(initial=1):
        row = int(np.searchsorted(offsets, text.argmin(), side="right")) - 1
        raise InputError(f"{place(row)} holds a NUL byte, as binary or damaged files do. Remove it.")
    array = buffers.from_bytes(offsets, text)
    if text.max(initial=0) < 128:  # ASCII
        return array
    try:
        array.validate(full=True)
    except pa.ArrowInvalid as error:
        cells = array.view(pa.binary()).to_pylist()
        row = next(row for row, cell in enumerate(cells) if cell.decode(errors="ignore").encode() != cell)
        raise not_utf8(place(row), cells[row]) from error
    return array


def _attribute(dictionaries: pa.Array, name: str) -> pa.Array:
    """Return one attribute's value in each `{'weight': 0.5}`, or null. numpy 2 prints `np.float64(0.5)`."""
    import pyarrow.compute as pc

    pattern = rf"""['"]\Q{name}\E['"]: *(?:np\.\w+\()?['"]?(?P<value>[^,)}}'"]*)"""
    return pc.extract_regex(dictionaries.cast(pa.string()), pattern).flatten()[0]
