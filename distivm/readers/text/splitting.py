"""Kernels that split a block of text into cells.

pyarrow's CSV reader knows no comments and no runs of spaces, and cannot say which line a row came
from. These do, and leave labels as integers or as Arrow string buffers, with no object per row.
On one thread they take 0.4 of its time for ten million links of integers.

Every block ends with a line end, which stops each inner loop without a bounds check.
"""

import numpy as np

from distivm.graph.machine_words import bytes_before, put_word, word_at
from distivm.runtime.jit import bare_kernel, inline, kernel

MAX_LINE_BYTES = 1 << 20

# Why `split_cells` stopped.
DONE, RAGGED, OPEN_QUOTE, TOO_LONG = range(4)

# What `split_cells` counts on its way, as places in its `tally`.
COMMENTS, MARKED_ROWS, UNEVEN_ROWS, FIRST_UNEVEN_LINE = range(4)

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PERCENT, _MINUS, _ZERO, _BRACE = b'\t\n\r "#%-0{'
_MOST_DIGITS = 18  # any number of this length fits in int64


@inline
def _at(data: np.ndarray, position: int) -> int:
    # An unsigned index spares numba's test for a negative one.
    return np.int64(data[np.uint64(position)])  # type: ignore[return-value]


@inline
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inline
def _is_padding(byte: int, delimiter: int) -> bool:
    return (byte == _SPACE) | ((byte == _TAB) & (delimiter != _TAB))


@inline
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | _ends_line(byte) | ((byte == _TAB) & (delimiter == _SPACE))


@inline
def _line_end(data: np.ndarray, position: int) -> int:
    while not _ends_line(_at(data, position)):
        position += 1
    return position


@inline
def _cell_end(data: np.ndarray, position: int, delimiter: int) -> int:
    plain = 8
    while plain == 8 and position + 8 <= len(data):
        plain = bytes_before(word_at(data, position), delimiter, _CR + 1)
        position += plain
    while not _ends_cell(_at(data, position), delimiter):
        position += 1
    return position


@inline
def _next_line(data: np.ndarray, end: int) -> int:
    if _at(data, end) == _CR and end + 1 < len(data) and _at(data, end + 1) == _LF:
        return end + 2
    return end + 1


@kernel
def count_lines(data: np.ndarray) -> int:
    count = 1  # the last byte
    for position in range(len(data) - 1):
        byte = _at(data, position)
        count += (byte == _LF) | ((byte == _CR) & (_at(data, position + 1) != _LF))
    return count


@inline
def _closing_quote(data: np.ndarray, position: int, delimiter: int) -> tuple[int, int]:
    """Return where a quoted cell closes and the lines it spans; -1 if the quote is part of a label."""
    breaks = 0
    while position < len(data):
        byte = _at(data, position)
        if _ends_line(byte):
            if delimiter == _SPACE:
                return -1, 0
            position = _next_line(data, position)
            breaks += 1
        elif byte != _QUOTE:
            position += 1
        elif _at(data, position + 1) == _QUOTE:
            position += 2
        else:
            after = position + 1
            while delimiter != _SPACE and _is_padding(_at(data, after), delimiter):
                after += 1
            return (position, breaks) if _ends_cell(_at(data, after), delimiter) else (-1, 0)
    return len(data), breaks


@inline
def _split_simple_row(
    data: np.ndarray, position: int, delimiter: int, slots: np.ndarray, spans: np.ndarray, row: int
) -> int:
    """Return where a row ends, or -1 if it is uneven or a cell may be empty, quoted, padded or a comment."""
    for column in range(len(slots)):
        start, first = position, _at(data, position)
        position = _cell_end(data, position, delimiter)
        if (first <= _PERCENT) | (first == _BRACE) | (position == start):
            return -1
        is_last = column == len(slots) - 1
        if (_at(data, position - 1) <= _SPACE) | (_ends_line(_at(data, position)) != is_last):
            return -1
        if slots[column] >= 0:
            spans[slots[column], row, 0] = start
            spans[slots[column], row, 1] = position
        position += 1
    return position - 1


@bare_kernel
def split_cells(
    data: np.ndarray,
    delimiter: int,
    slots: np.ndarray,
    fewest: int,
    most: int,
    has_dictionary: bool,
    has_marked_rows: bool,
    spans: np.ndarray,
    lines: np.ndarray,
    tally: np.ndarray,
) -> tuple[int, int, int, int, int]:
    """Find the cells of each row, skipping comments and empty rows.

    Column c goes to spans[slots[c], row] as (start, stop), or nowhere if its slot is -1; stop is
    complemented where the cell was quoted. lines[row] counts from the block's first line. A row may have from
    `fewest` to `most` cells. With `has_dictionary`, a cell that opens with a brace ends with the line.
    With `has_marked_rows`, a line such as `#1001,ann` is a row if it is as wide as the table.

    Returns the status, the rows found, and the offset, line and cell count of the row that stopped it.
    """
    width = len(slots)
    position = line = rows = 0
    are_simple = True  # all the rows so far. After one that is not, the shortcut would seldom pay
    while position < len(data):
        if are_simple:
            end = _split_simple_row(data, position, delimiter, slots, spans, rows)
            if are_simple := 0 <= end - position <= MAX_LINE_BYTES:
                lines[rows] = line
                position, line, rows = _next_line(data, end), line + 1, rows + 1
                continue
        row_start, row_line, is_marked = position, line, False
        cells = filled = 0  # filled: up to the last cell that is not empty
        while True:
            while _is_padding(_at(data, position), delimiter):
                position += 1
            byte = _at(data, position)
            if cells == 0 and (byte == _HASH) | (byte == _PERCENT):
                is_marked = True
                if not has_marked_rows or _at(data, position + 1) <= _SPACE:
                    position = _line_end(data, position)
                    break
            if delimiter == _SPACE and _ends_line(byte):
                break
            start, close = position, -1
            if byte == _QUOTE:
                close, breaks = _closing_quote(data, position + 1, delimiter)
                if close == len(data):
                    return OPEN_QUOTE, rows, row_start, row_line, cells
                line += breaks
            if close >= 0:
                start, position = start + 1, close + 1
            elif has_dictionary and byte == _BRACE:
                position = _line_end(data, position)
            position = _cell_end(data, position, delimiter)
            stop = close if close >= 0 else position
            while close < 0 and stop > start and _is_padding(_at(data, stop - 1), delimiter):
                stop -= 1
            if cells < width and slots[cells] >= 0:
                spans[slots[cells], rows, 0] = start
                spans[slots[cells], rows, 1] = ~stop if close >= 0 else stop
            cells += 1
            if stop > start:
                filled = cells
            if _ends_line(_at(data, position)):
                break
            position += 1
        if position - row_start > MAX_LINE_BYTES:
            return TOO_LONG, rows, row_start, row_line, cells
        is_uneven = cells < width or filled > width
        if is_marked and (is_uneven or not filled):
            tally[COMMENTS] += 1
        elif filled:
            if is_uneven:
                if cells < fewest or filled > most:
                    return RAGGED, rows, row_start, row_line, cells if cells < fewest else filled
                if not tally[UNEVEN_ROWS]:
                    tally[FIRST_UNEVEN_LINE] = row_line
                tally[UNEVEN_ROWS] += 1
                for absent in range(cells, width):
                    if slots[absent] >= 0:
                        spans[slots[absent], rows, 0] = spans[slots[absent], rows, 1] = position
            if is_marked:
                tally[MARKED_ROWS] += 1
            lines[rows] = row_line
            rows += 1
        position = _next_line(data, position)
        line += 1
    return DONE, rows, position, line, 0


@kernel
def split_plain(data: np.ndarray, delimiter: int, slots: np.ndarray, values: np.ndarray) -> bool:
    """Read a block in one pass if it holds only canonical whole numbers, one delimiter apart."""
    width = len(slots)
    position = row = 0
    while position < len(data):
        for column in range(width):
            start, value = position, 0
            byte = _at(data, position)
            while _ZERO <= byte <= _ZERO + 9:
                if position - start == _MOST_DIGITS:
                    return False
                value = value * 10 + byte - _ZERO
                position += 1
                byte = _at(data, position)
            if position == start or (_at(data, start) == _ZERO and position > start + 1):
                return False
            if not _ends_cell(byte, delimiter) or _ends_line(byte) != (column == width - 1):
                return False
            if slots[column] >= 0:
                values[slots[column], row] = value
            position = _next_line(data, position)
        row += 1
    return True


@kernel
def cells_as_integers(data: np.ndarray, spans: np.ndarray, values: np.ndarray) -> bool:
    """Fill in the values, and return whether each cell is exactly its integer's decimal text."""
    for row in range(len(spans)):
        start, stop = np.int64(spans[row, 0]), np.int64(max(spans[row, 1], ~spans[row, 1]))
        negative = data[start] == _MINUS
        start += negative
        if not 0 < stop - start <= _MOST_DIGITS + 1:
            return False
        if data[start] == _ZERO and (negative or stop > start + 1):
            return False
        value = 0
        for position in range(start, stop):
            digit = _at(data, position) - _ZERO
            if not 0 <= digit <= 9 or value >= (2**63 - 1) // 10:
                return False
            value = value * 10 + digit
        values[row] = -value if negative else value
    return True


@bare_kernel
def cells_as_text(data: np.ndarray, spans: np.ndarray, offsets: np.ndarray, text: np.ndarray) -> None:
    """Copy the cells end to end, with each doubled quote of a quoted cell made single.

    `text` is as long as `data`, and the copy never runs ahead of its source, so a word that can be read fits.
    """
    size = offsets[0] = 0
    for row in range(len(spans)):
        position, stop = int(spans[row, 0]), int(spans[row, 1])
        quoted = stop < 0
        stop = max(stop, ~stop)
        if not quoted and stop + 8 <= len(data):
            for at in range(0, stop - position, 8):
                put_word(text, size + at, word_at(data, position + at))
            size, position = size + stop - position, stop
        while position < stop:
            byte = _at(data, position)
            text[np.uint64(size)] = byte
            size += 1
            position += 2 if quoted and byte == _QUOTE else 1
        offsets[row + 1] = size
