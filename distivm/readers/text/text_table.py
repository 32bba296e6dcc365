"""A table of text, split into cells on several threads, a few blocks ahead of its reader."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice, notice
from distivm.readers.tables.table import Converted, Rows
from distivm.readers.text import splitting
from distivm.readers.text.decoding import Block, Text, not_utf8, shown, too_long
from distivm.readers.text.delimiters import split
from distivm.readers.text.dialect import WHITESPACE
from distivm.readers.text.sniffing import RULE, Layout
from distivm.runtime import buffers
from distivm.runtime.machine import usable_cores
from distivm.runtime.threads import ThreadPool

_MOST_THREADS = 16  # one thread reads the file, and cannot feed more
_DELIMITER_WORDS = {WHITESPACE: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}
ADJACENCY = (
    f" If each line is a node and its neighbours, an adjacency list, pass {flag('format', 'adjlist')}."
)
_RAGGED = f" If only unused columns vary, pass {flag('source_column')} and {flag('target_column')}."
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)|\d+ rows? selected\.|```")  # how a pasted table ends
_DICTIONARY = 2  # the cell that holds a networkx edge's attributes


class _Parsed(NamedTuple, Generic[Converted]):
    batches: list[Converted]  # one, or none if the block has no row
    counts: Counter[int]  # of comments, marked rows and uneven rows, by their places in the kernel's tally
    first_uneven: int  # a line's number, or 0
    unfinished: Block | None  # a row whose quoted cell runs on into the next block


class TextTable:
    def __init__(self, text: Text, layout: Layout, workers: int | None = None) -> None:
        self.text, self.layout = text, layout
        self.name, self.notices, self.is_sheet = text.name, text.notices, text.is_sheet
        self.delimiter: str | None = layout.delimiter
        self.names, self.sample = layout.names, layout.sample
        self.index: list[int] = []
        self.is_footer: Callable[[list[str]], bool] = lambda cells: False  # asked of the last row
        self.holds_links = False
        self.threads = min(workers or usable_cores(), _MOST_THREADS)
        cells = split(layout.header_line, layout.delimiter)
        bare, quoted = (
            layout.delimiter.join(f"{quote}{cell}{quote}" for cell in cells) for quote in ("", '"')
        )
        self._header_spellings = {
            line.encode() for line in (layout.header_line, bare, quoted) if layout.header_line
        }
        if layout.has_dictionary:
            keys = (key for row in layout.sample for key in re.findall(r"""['"]([^'"]+)['"]: """, row[-1]))
            self.names = ["source", "target", *dict.fromkeys(keys)]
            self.sample = [row[:_DICTIONARY] for row in layout.sample]

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        self.text.refuse_faults(self.layout.first_line, [*columns, *optional])
        parse = partial(self._parse, columns=columns, optional=optional, convert=convert)
        blocks = self._without_footer(self.text.blocks(self.layout.first_line))
        waiting: deque[tuple[Block, Future[_Parsed[Converted]] | None]] = deque()
        unfinished, counts, first_uneven = None, Counter[int](), 0
        with ThreadPool(self.threads) as pool:
            ahead = pool.size + 2 if pool.size > 1 else 1
            while True:
                for block in islice(blocks, ahead - len(waiting)):
                    future = pool.submit(parse, block) if ahead > 1 else None
                    waiting.append((block, future))
                if not waiting:
                    break
                block, future = waiting.popleft()
                if unfinished:  # this block began inside a cell, so what a thread made of it is void
                    count = unfinished.line_count + block.line_count
                    block, future = Block(unfinished.data + block.data, unfinished.first_line, count), None
                parsed = future.result() if future else parse(block)
                unfinished, counts = parsed.unfinished, counts + parsed.counts
                first_uneven = first_uneven or parsed.first_uneven
                yield from parsed.batches
                if unfinished and len(unfinished.data) > splitting.MAX_LINE_BYTES:
                    break
        if unfinished:
            raise InputError(
                f"{self.text.place(unfinished.first_line)}: a quote opens in {_first_line(unfinished)} and "
                "never closes. Close it, or quote the whole cell and double the quote inside it."
            )
        self.notices += self._remarks(counts, first_uneven)

    def _remarks(self, counts: Counter[int], first_uneven: int) -> Iterator[str]:
        layout = self.layout
        if comments := counts[splitting.COMMENTS] + layout.marked_above:
            text = (
                f"{self.name}: skipped {comments:,} comment line(s) among the rows. "
                "A first label that begins with # or % needs quotes."
            )
            may_be_rows = layout.marked_above > 0 or (
                layout.doubts_marked_lines and not layout.has_marked_rows
            )
            yield notice(text, SKIPPED_OR_GUESSED, caution=may_be_rows or layout.doubts_comments)
        if (marked := counts[splitting.MARKED_ROWS]) and layout.doubts_marked_lines:
            yield Notice(
                f"{self.name}: read {counted(marked, 'line')} with a leading # or % as data, since the width "
                "fits the header. To make a line a comment, put a space after its mark.",
                SKIPPED_OR_GUESSED,
            )
        if uneven := counts[splitting.UNEVEN_ROWS]:
            text = (
                f"{self.text.place(first_uneven)}: this row has more or fewer cells than the first "
                f"({counted(uneven, 'such row')} in all). The columns that are used were counted from the "
                "left."
            )
            yield Notice(text, SKIPPED_OR_GUESSED)

    def _without_footer(self, blocks: Iterator[Block]) -> Iterator[Block]:
        if (last := next(blocks, None)) is None:
            return
        for block in blocks:
            yield last
            last = block
        rows = last.data.rstrip(b" \t\r\n,;")
        start = max(rows.rfind(b"\n"), rows.rfind(b"\r")) + 1
        line = rows[start:].decode(errors="replace")
        is_drawn = RULE.fullmatch(line) and line.startswith("+-")
        if is_drawn or _ROW_COUNT.fullmatch(line) or self.is_footer(split(line, self.layout.delimiter)):
            place = self.text.place(last.first_line + len(rows[:start].splitlines()))
            self.notices.append(
                Notice(f"{place}: skipped {shown(line)} as a row of totals.", SKIPPED_OR_GUESSED)
            )
            last = last._replace(data=rows[:start] + b" " + last.data[len(rows) :])
        yield last

    def _parse(
        self,
        block: Block,
        columns: Sequence[int],
        optional: Sequence[int],
        convert: Callable[[Rows], Converted],
    ) -> _Parsed[Converted]:
        layout, data = self.layout, np.frombuffer(block.data, np.uint8)
        last = _DICTIONARY if layout.has_dictionary else len(layout.names)
        needed, columns = min(max(columns), last), [*columns, *optional]
        cells = sorted({min(column, last) for column in columns})
        slots = np.full(len(layout.names), -1, np.int64)
        slots[cells] = range(len(cells))
        delimiter = ord(layout.delimiter)

        values = np.empty((len(cells), block.line_count), np.int64)
        if not layout.has_dictionary and splitting.split_plain(data, delimiter, slots, values):
            arrays = dict(zip(cells, map(buffers.from_numbers, values), strict=True))
            return _Parsed(
                [convert(Rows(arrays, self._placer(block, range(block.line_count))))], Counter(), 0, None
            )

        # A search for one byte is quick, and rules out most blocks for a header in quotes.
        if headers := [
            line for line in self._header_spellings if line[:1] in block.data and line in block.data
        ]:
            # Files joined by `cat` repeat their header. Blanking it keeps the lines' numbers.
            repeated = rb"(?<![^\r\n])(?:\xef\xbb\xbf)?(?:%b)(?=[\r\n])" % b"|".join(map(re.escape, headers))
            block = block._replace(data=re.sub(repeated, b" ", block.data))
            data = np.frombuffer(block.data, np.uint8)
        spans = np.empty((len(cells), block.line_count, 2), np.int32)
        lines = np.empty(block.line_count, np.int32)
        # Only columns that are not used may be missing, or be followed by more.
        fewest = needed + 1 if layout.is_ragged or any(layout.names) else len(slots)
        most = splitting.MAX_LINE_BYTES if layout.is_ragged else len(slots)
        tally = np.zeros(4, np.int64)
        status, count, offset, line, found = splitting.split_cells(
            data,
            delimiter,
            slots,
            fewest,
            most,
            layout.has_dictionary,
            layout.has_marked_rows,
            spans,
            lines,
            tally,
        )
        *totals, uneven_line = tally.tolist()
        counts = Counter(dict(enumerate(totals)))
        first_uneven = block.first_line + uneven_line if counts[splitting.UNEVEN_ROWS] else 0
        batches = []
        if count:  # before a bad line is reported, so that the first fault in the file is the one named
            place = self._placer(block, lines)
            arrays = {
                cell: _column(data, spans[slot, :count], values[slot, :count], place)
                for slot, cell in enumerate(cells)
            }
            if layout.has_dictionary and _DICTIONARY in arrays:
                attributes = arrays.pop(_DICTIONARY)
                arrays |= {at: _attribute(attributes, self.names[at]) for at in columns if at >= _DICTIONARY}
            batches.append(convert(Rows(arrays, place)))
        if status == splitting.DONE:
            return _Parsed(batches, counts, first_uneven, None)
        rest = Block(block.data[offset:], block.first_line + line, block.line_count - line)
        if status == splitting.OPEN_QUOTE:
            return _Parsed(batches, counts, first_uneven, rest)
        if status == splitting.TOO_LONG:
            raise too_long(self.text.place(rest.first_line))
        raise InputError(
            f"{self.text.place(rest.first_line)}: {_first_line(rest)} has {found} cell(s), but the table has "
            f"{len(slots)} columns, divided by {_DELIMITER_WORDS.get(layout.delimiter, layout.delimiter)}. "
            "Mend or delete the line, quote a cell that holds the delimiter, or name the right "
            f"{flag('delimiter')}."
            + (_RAGGED if self.holds_links and found > 1 and not layout.is_ragged else "")
            + (ADJACENCY if self.holds_links and not any(layout.names) else "")
        )

    def _placer(self, block: Block, lines: np.ndarray | range) -> Callable[[int], str]:
        first_line = block.first_line
        return lambda row: self.text.place(first_line + int(lines[row]))


def _first_line(block: Block) -> str:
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
