"""Work out from a text table's first lines its delimiter, its header and where its rows begin."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from distivm.errors import InputError, flag
from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice, shown
from distivm.readers.tables.headers import HeaderRule, Row, count_titles, whole_header
from distivm.readers.text.decoding import HEAD_ROWS, Text, TextLine, content
from distivm.readers.text.delimiters import DELIMITERS, delimiter_of, is_number, split, trimmed
from distivm.readers.text.dialect import WHITESPACE, Options

_MOST_TITLE_LINES = 30
RULE = re.compile(r"(?=.*(--|==))[-+=|:,; \t]+")  # as database clients draw under a header
_ENDS_IN_DICTIONARY = re.compile(r"[^{].*[\s,;]\{.*\}\s*$")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: Row  # one for each cell of a row; empty where it has none
    first_line: int  # of the rows
    sample: list[Row]  # the first rows
    has_dictionary: bool = False  # networkx's `u v {'weight': 0.5}`
    header_line: str = ""  # which files that were joined end to end repeat
    has_marked_rows: bool = False  # a line such as `#1001,ann` is a row, if it has the table's width
    # Those of the first lines that are skipped as comments, though they would fit the table as rows.
    comments_like_rows: Sequence[TextLine] = ()


def declared_delimiter(
    text: Text, lines: list[TextLine], options: Options
) -> tuple[str | None, list[TextLine]]:
    """Return the delimiter that a sheet, the user or Excel's `sep=;` sets, and the lines below any such."""
    delimiter = "\t" if text.is_sheet else options.delimiter
    if lines and (declared := re.fullmatch(r'(?i)"?sep=([\t -~])"?[,;\t]*', lines[0].text)):
        return delimiter or declared[1], lines[1:]
    return delimiter, lines


def lay_out(text: Text, options: Options, rule: HeaderRule, first_line: int = 1) -> Layout:
    """Return the layout of the table that stands from this line on."""
    head = text.head[first_line - 1 :]
    delimiter, lines = declared_delimiter(text, content(head), options)
    candidates = [delimiter] if delimiter else [*DELIMITERS, *filter(None, [options.likely_delimiter])]
    if options.header is not False and (found := find_header(lines, candidates, rule)):
        titles, delimiter = found
        layout = _under_header(text, lines, titles, delimiter, options, is_known=True)
        return _with_marked_rows(layout, head, options)

    # A log's rows often begin with #, as order numbers and tags do.
    marked = [line for line in head if line.is_marked and options.role == "log"]
    if not lines and not marked:
        return Layout(WHITESPACE, ["", ""], len(text.head) + 1, [])
    if lines and all(_ENDS_IN_DICTIONARY.search(line.text[:4096]) for line in lines[:20]):
        delimiter = delimiter or re.findall(r"([\s,;])\{", lines[0].text)[0]
        sample = [[*split(line.text, delimiter)[:2], line.text[line.text.find("{") :]] for line in lines]
        return Layout(delimiter, ["", "", ""], lines[0].number, sample, has_dictionary=True)
    delimiter = delimiter or delimiter_of([line.text for line in lines + marked], options.likely_delimiter)
    width = len(trimmed(split((lines or marked)[-1].text, delimiter)))
    lines = sorted([*lines, *(line for line in marked if _fits(line, delimiter, width))])
    return _with_marked_rows(_unrecognized(text, lines, delimiter, options, rule), head, options)


def find_header(
    lines: Sequence[TextLine], delimiters: Sequence[str], rule: HeaderRule
) -> tuple[int, str] | None:
    """Return which of the lines is a header by its names alone, and the delimiter that shows it."""
    for is_header, (index, line) in product(rule.recognizers, enumerate(lines[:_MOST_TITLE_LINES])):
        for delimiter in delimiters:
            cells = split(line.text, delimiter)
            if sum(map(bool, cells)) < 2 or not is_header(cells):
                continue
            if delimiter == WHITESPACE and len(delimiters) > 1 and re.search("[\t,;|]", line.text.strip()):
                continue
            # A title such as `Links from sender to receiver` holds the words of a header too.
            below = [split(other.text, delimiter) for other in lines[index + 1 : index + 4]]
            alike = all(len(row) == len(cells) for row in below)
            if delimiter != WHITESPACE or alike or _header_lacks_a_cell(lines[index:], delimiter):
                return index, delimiter
    return None


def _header_lacks_a_cell(lines: Sequence[TextLine], delimiter: str) -> bool:
    """R's `write.table` and pandas's `to_string` number the rows, and give that column no cell above."""
    header, *below = (trimmed(split(line.text, delimiter)) for line in lines[:20])
    indented = delimiter == WHITESPACE and lines[0].text.startswith("  ")
    numbers = [row[0] for row in below if len(row) == len(header) + 1 and row[0].isdecimal()]
    marked = indented or all(line.text.startswith('"') for line in lines[:20])
    if not marked or not 0 < len(set(numbers)) == len(below) or any(map(is_number, header)):
        return False
    return not any(is_number(row[2]) and not row[2].isdecimal() for row in below if len(row) == 3)  # u v p


def _records(text: Text, lines: Sequence[TextLine], delimiter: str) -> Iterator[TextLine]:
    """Yield these lines without repeats of the first. Lines that one quoted cell spans are joined."""
    opens_a_cell = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*+$')
    first, taken = lines[0].text.replace('"', ""), 0
    for line in lines:
        is_repeat = taken > 0 and line.text.replace('"', "").removeprefix("\ufeff") == first
        if line.number <= taken or is_repeat:
            continue
        parts = [line.text]
        if delimiter != WHITESPACE and line.text.count('"') % 2 and opens_a_cell.search(line.text):
            for following in text.head[line.number :]:
                parts.append(following.text)
                if following.text.count('"') % 2:
                    break
        taken = line.number + len(parts) - 1
        yield line._replace(text="\n".join(parts))


def _rows(text: Text, lines: Sequence[TextLine], delimiter: str) -> list[Row]:
    return [split(line.text, delimiter) for line in _records(text, lines, delimiter)]


def _unrecognized(
    text: Text, lines: list[TextLine], delimiter: str, options: Options, rule: HeaderRule
) -> Layout:
    """Lay out a table whose header, if it has one, only the rows below it or a comment can show."""
    rows = _rows(text, lines, delimiter)
    width = len(trimmed(rows[0])) or 1
    commented = commented_names(text, lines[0], rule) if options.header is None else []
    if len(commented) == width:
        return Layout(delimiter, commented, lines[0].number, rows)

    def is_header(at: int) -> bool:
        return rule.heads(_rows(text, lines[at:], delimiter)) if options.header is None else options.header

    if 0 < (titles := count_titles(rows)) < _MOST_TITLE_LINES and is_header(titles):
        return _under_header(text, lines, titles, delimiter, options)
    if width == 1 and rows[1:] and len(trimmed(rows[1])) > 1 and not _header_lacks_a_cell(lines, delimiter):
        raise InputError(
            f"{text.place(lines[0].number)}: {shown(lines[0].text)} has one cell, but the next row has "
            f"{len(trimmed(rows[1]))}. If it is a title, delete it or begin it with #."
        )
    is_from_r = options.header is None and '"' in lines[0].text and _header_lacks_a_cell(lines, delimiter)
    if is_from_r or is_header(0):
        return _under_header(text, lines, 0, delimiter, options)
    if options.role == "log":  # its first row may have no time
        width = max(len(trimmed(row)) for row in rows[:2])
    return Layout(delimiter, [""] * width, lines[0].number, rows)


def commented_names(text: Text, first: TextLine, rule: HeaderRule) -> Row:
    """SNAP and numpy.savetxt name the columns in the last comment."""
    comments = [line.text.lstrip("#% \t") for line in text.head[: first.number - 1] if line.is_comment]
    readings = [trimmed(split(comment, delimiter)) for comment in comments[-1:] for delimiter in DELIMITERS]
    return next((cells for test in rule.recognizers for cells in readings if cells[1:] and test(cells)), [])


def _under_header(
    text: Text,
    lines: list[TextLine],
    titles: int,
    delimiter: str,
    options: Options,
    *,
    is_known: bool = False,
) -> Layout:
    """The header stands below so many titles. It `is_known` if its names alone show it to be one."""
    header, *below = _records(text, lines[titles:], delimiter)
    names, last = split(header.text, delimiter), header
    if titles:
        above = lines[titles - 1]
        is_full = sum(map(bool, split(above.text, delimiter))) == len(trimmed(names))
        if is_full and above.number + 1 == header.number and not options.header:
            raise InputError(
                f"{text.place(header.number)}: {shown(header.text)} looks like a header, but the line above "
                f"it looks like a row. Delete the lines above the header. For a graph, "
                f"{flag('header', True)} skips them and {flag('header', False)} reads every line as a link."
            )
        skipped = f"{text.name}: skipped {titles} title line(s) above line {header.number}."
        text.notices.append(Notice(skipped, SKIPPED_OR_GUESSED))
    if _header_lacks_a_cell([header, *below], delimiter):
        names = ["", *trimmed(names)]
        text.notices.append(
            f"{text.name}: the header lacks a cell, so the first column was taken to number the rows."
        )
    if below and RULE.fullmatch(below[0].text):
        last = below.pop(0)
    rows = [split(line.text, delimiter) for line in below]
    names = names[: max(len(trimmed(row)) for row in [names, *rows[:1]])]
    names, count = whole_header(names, rows, lambda row: text.place(below[row].number), text.notices)
    last, rows = below[count - 1] if count else last, rows[count:]
    # A line that repeats the header is skipped, unless a row could well be the same.
    is_distinct = is_known or not (any(map(is_number, names)) or any({*names[:2]} & {*row} for row in rows))
    first_line = last.number + last.text.count("\n") + 1
    return Layout(delimiter, names, first_line, rows, header_line=header.text if is_distinct else "")


def _fits(line: TextLine, delimiter: str, width: int) -> bool:
    return len(trimmed(cells := split(line.text, delimiter))) <= width <= len(cells)


def _with_marked_rows(layout: Layout, head: Sequence[TextLine], options: Options) -> Layout:
    """Decide whether lines such as `#1001,ann` are rows or comments.

    They are rows in a log. They are rows under a header too, unless they look like rows that were put aside:
    `#ann,bob` where `ann` stands elsewhere, or `#3,4` where the other ids are numbers.
    """
    delimiter, is_log = layout.delimiter, options.role == "log"
    body = [line for line in head if line.number >= layout.first_line or not (is_log or any(layout.names))]
    fitting = [line for line in body if line.is_comment and _fits(line, delimiter, len(layout.names))]
    marked = [line for line in fitting if line.is_marked]
    bare = {split(line.text, delimiter)[0].lstrip("#%") for line in marked}
    are_numbered = bool(layout.sample) and all(row[0].isdecimal() for row in layout.sample if row)
    are_put_aside = are_numbered or any(bare.intersection(row) for row in [layout.names, *layout.sample])
    if not is_log and (are_put_aside or not layout.header_line or delimiter == WHITESPACE):
        return replace(layout, comments_like_rows=marked)
    rows = [line for line in sorted([*content(body), *marked]) if line.text != layout.header_line]
    return replace(
        layout,
        sample=[split(line.text, delimiter) for line in rows[:HEAD_ROWS]] if marked else layout.sample,
        has_marked_rows=True,
        comments_like_rows=[line for line in fitting if is_log and not line.is_marked],
    )
