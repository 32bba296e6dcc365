"""Work out from a text table's first lines its delimiter, its header and where its rows begin."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from distivm.errors import InputError, flag
from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice
from distivm.readers.tables.columns import key
from distivm.readers.text.decoding import HEAD_ROWS, Line, Text, shown
from distivm.readers.text.delimiters import DELIMITERS, delimiter_of, is_number, split, trimmed
from distivm.readers.text.dialect import WHITESPACE, Options

Recognizer = Callable[[Sequence[str]], bool]  # whether these cells are a header

_MOST_TITLE_LINES = 30
RULE = re.compile(r"(?=.*(--|==))[-+=|:,; \t]+")  # as database clients draw under a header
_DAY_OR_FLAG = re.compile(r"(?i)\d{4}[-/]\d\d[-/]\d\d|(true|false)$")
_QUESTION = re.compile(
    r"(?i)\S+ .*\?( [-(].*)?|(please|name|list|select|enter) \S+ .+|(open-ended )?response"
)
_UNIT = re.compile(
    r"(?i)[(\[](?![$€£ ]*[\d.,]+\)).*[)\]]|(in )?[km]?"
    r"([$€£¥₹%]|us\$|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|euros?|dollars?"
    r"|pounds?|percent|pct|points?|pts|people|persons?|users?|followers|views|count|units?|number|score|chance"
    r"|fraction|0[-–]1|0\.\.1)( ?(/|per )\s?[a-z]+)?"
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]  # one for each cell of a row; empty where it has none
    first_line: int  # of the rows
    sample: list[list[str]]  # the first rows
    has_dictionary: bool = False  # networkx's `u v {'weight': 0.5}`
    header_line: str = ""  # which files that were joined end to end repeat
    has_marked_rows: bool = False  # a line such as `#1001,ann` is a row, if it has the table's width
    doubts_marked_lines: bool = False  # such lines could be rows or comments
    doubts_comments: bool = False  # a line such as `# 1001,ann` is a comment, though it has that width
    marked_above: int = 0  # lines such as `#ann bob` before the first row, which no header shows to be rows
    is_ragged: bool = False  # the user has named the columns, so a row may have any number of others


def _header_lacks_a_cell(lines: Sequence[Line], delimiter: str) -> bool:
    """R's `write.table` and pandas's `to_string` number the rows, and give that column no cell above."""
    header, *below = (trimmed(split(line.text, delimiter)) for line in lines[:20])
    indented = delimiter == WHITESPACE and lines[0].text.startswith("  ")
    numbers = [row[0] for row in below if len(row) == len(header) + 1 and row[0].isdecimal()]
    marked = indented or all(line.text.startswith('"') for line in lines[:20])
    if not marked or not 0 < len(set(numbers)) == len(below) or any(map(is_number, header)):
        return False
    return not any(is_number(row[2]) and not row[2].isdecimal() for row in below if len(row) == 3)  # u v p


def _recognized_header(
    lines: Sequence[Line], delimiters: Sequence[str], is_header: Recognizer
) -> tuple[int, str] | None:
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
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


def has_header(head: Sequence[Line], is_header: Recognizer) -> bool:
    lines = [line for line in head if not line.is_comment and not line.is_blank]
    return _recognized_header(lines, DELIMITERS, is_header) is not None


def _is_text_above_numbers(first: list[str], rows: list[list[str]]) -> bool:
    """Whether a row of unknown words is a header: it has text above a column of numbers, dates or flags."""
    if first[0] == "" and len(first) > 2 and all(first[1:]):
        return True  # pandas leaves its index column unnamed
    if not rows or any(map(is_number, first)) or {*first[:2]} & {cell for row in rows for cell in row}:
        return False
    numeric = [all(len(row) > at and is_number(row[at]) for row in rows) for at in range(len(first))]
    for at, name in enumerate(first):
        if (
            name
            and not _DAY_OR_FLAG.match(name)
            and all(len(row) > at and _DAY_OR_FLAG.match(row[at]) for row in rows)
        ):
            return True
    seconds = [row[1] for row in rows if row[1:] and row[1]]  # one who came unreferred has none
    are_ids = numeric[0] and (len(first) == 1 or (bool(seconds) and all(map(is_number, seconds))))
    return are_ids or any(numeric[2:])


def _are_units(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the row below a header has units where the later rows have numbers, and no number itself."""
    numeric = [
        cell
        for at, cell in enumerate(cells)
        if cell
        and all(len(row) > at and re.search(r"^$|\d", row[at]) for row in rows[:5])
        and any(len(row) > at and is_number(row[at].strip("$€£ ")) for row in rows[:5])
    ]
    if not numeric or any(is_number(cell.strip("$€£ ")) for cell in cells):
        return False
    if all(_UNIT.fullmatch(cell) for cell in numeric):
        return True
    # A row with no label in its first cell cannot be a node, whatever its other words are.
    return (
        not any(map(str.isalnum, cells[0]))
        and not any(re.search(r"\d", cell) for cell in cells)
        and all(row[0] for row in rows[:5])
    )


def _survey_rows(names: list[str], rows: list[list[str]]) -> int:
    """Count the rows of a survey tool's header below its names: the questions' wording, and their ids."""
    for count, row in enumerate(rows[:_MOST_TITLE_LINES], 1):  # a question may run over several lines
        if any(cell.startswith('{"ImportId"') for cell in row):
            return count
    if len(rows) < 2 or any(map(is_number, rows[0])):
        return 0
    filled = [cell for cell in rows[0] if cell]
    asked = [cell for cell in filled if _QUESTION.fullmatch(cell)]
    spelt_out = [cell for cell, name in zip(rows[0], names, strict=False) if cell and key(cell) == key(name)]
    is_alone = not any(_QUESTION.fullmatch(cell) for row in rows[1:] for cell in row[: len(asked) + 1])
    return int(len(spelt_out) > 1 or (is_alone and 2 * len(asked + spelt_out) >= len(filled) > 0))


def _skip_titles(text: Text, titles: list[Line], header: Line, delimiter: str, certain: bool) -> None:
    width = len(trimmed(split(header.text, delimiter)))
    full = [line for line in titles if sum(map(bool, split(line.text, delimiter))) == width]
    if full and full[-1].number + 1 == header.number and not certain:
        raise InputError(
            f"{text.place(header.number)}: {shown(header.text)} looks like a header, but the line above it "
            f"looks like a row. Delete the lines above the header. For a graph, {flag('header', True)} "
            f"skips them and {flag('header', False)} reads every line as a link."
        )
    text.notices.append(
        Notice(
            f"{text.name}: skipped {len(titles)} title line(s) above line {header.number}.",
            SKIPPED_OR_GUESSED,
        )
    )


def _commented_names(head: Sequence[Line], first: Line, is_header: Recognizer) -> list[str]:
    """SNAP and numpy.savetxt name the columns in the last comment."""
    for line in [line for line in head if line.is_comment and line.number < first.number][-1:]:
        for delimiter in DELIMITERS:
            if is_header(cells := trimmed(split(line.text.lstrip("#% \t"), delimiter))):
                return cells
    return []


def _first_row(lines: Sequence[Line], delimiter: str) -> list[str]:
    """Return the first row's cells, even if a quoted one runs over several lines."""
    text = lines[0].text
    if delimiter != WHITESPACE and re.search(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*+$', text):
        for line in lines[1:]:
            text += "\n" + line.text
            if '"' in line.text.replace('""', ""):
                break
    return split(text, delimiter)


def _as_wide(lines: Sequence[Line], delimiter: str, width: int) -> list[Line]:
    """Leave out the comments that could not be rows."""
    return [
        line
        for line in lines
        if not line.is_comment or len(trimmed(cells := split(line.text, delimiter))) <= width <= len(cells)
    ]


def _are_commented_out(marked: Sequence[Line], layout: Layout) -> bool:
    """`#ann,bob` is a row put aside if `ann` stands elsewhere, and `#3,4` is if the other ids are numbers."""
    bare = {split(line.text, layout.delimiter)[0].lstrip("#%") for line in marked}
    are_numbered = bool(layout.sample) and all(row[0].isdecimal() for row in layout.sample if row)
    return are_numbered or any(bare.intersection(row) for row in [layout.names, *layout.sample])


def sniff(text: Text, head: Sequence[Line], options: Options, is_header: Recognizer) -> Layout:
    """Settle which lines are rows. A log's often begin with #, as order numbers and tags do."""
    lines = [line for line in head if not line.is_comment and not line.is_blank]
    possible = [line for line in head if not line.is_blank and (line.is_marked or not line.is_comment)]
    is_log = options.role == "log"
    if is_log and len(possible) > len(lines) and not has_header(head, is_header):
        delimiter = options.delimiter or delimiter_of([line.text for line in possible])
        lines = _as_wide(possible, delimiter, len(trimmed(split((lines or possible)[-1].text, delimiter))))
    layout = _layout(text, head, lines, options, is_header)
    is_ragged = options.source_column is not None and options.target_column is not None
    layout = replace(layout, is_ragged=is_ragged or (is_log and options.header is False))

    shape = layout.delimiter, len(layout.names)
    below = _as_wide([line for line in possible if line.number >= layout.first_line], *shape)
    comments = [line for line in head if line.is_comment and line.number >= layout.first_line]
    marked = [line for line in below if line.is_comment]
    has_names = bool(layout.header_line) and layout.delimiter != WHITESPACE
    if not (is_log or (has_names and not _are_commented_out(marked, layout))):
        above = _as_wide(
            [line for line in possible if line.is_marked and line.number < layout.first_line], *shape
        )
        return replace(
            layout, doubts_marked_lines=bool(marked), marked_above=0 if any(layout.names) else len(above)
        )
    rows = (split(line.text, layout.delimiter) for line in below if line.text != layout.header_line)
    return replace(
        layout,
        sample=list(islice(rows, HEAD_ROWS)) if marked else layout.sample,
        has_marked_rows=True,
        doubts_marked_lines=not is_log and len(marked) < len(below),
        doubts_comments=is_log and any(not line.is_marked for line in _as_wide(comments, *shape)),
    )


def _layout(
    text: Text, head: Sequence[Line], lines: list[Line], options: Options, is_header: Recognizer
) -> Layout:
    delimiter = "\t" if text.is_sheet else options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0].text, re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    if not lines:
        return Layout(WHITESPACE, ["", ""], head[-1].number + 1 if head else 1, [])

    names: list[str] = []
    candidates = [delimiter] if delimiter else DELIMITERS
    if options.header is not False and (found := _recognized_header(lines, candidates, is_header)):
        index, delimiter = found
        if index:
            _skip_titles(text, lines[:index], lines[index], delimiter, bool(options.header))
        lines = lines[index:]
        names = split(lines[0].text, delimiter)
    elif all(re.search(r"[^{].*[\s,;]\{.*\}\s*$", line.text[:4096]) for line in lines[:20]):
        delimiter = delimiter or re.findall(r"([\s,;])\{", lines[0].text)[0]
        sample = [[*split(line.text, delimiter)[:2], line.text[line.text.find("{") :]] for line in lines]
        return Layout(delimiter, ["", "", ""], lines[0].number, sample, has_dictionary=True)
    delimiter = delimiter or delimiter_of([line.text for line in lines])

    header_line, is_known = lines[0].text, bool(names)
    repeats = {header_line.replace('"', ""), "\ufeff" + header_line.replace('"', "")}
    lines = [lines[0], *(line for line in lines[1:] if line.text.replace('"', "") not in repeats)]
    rows = [_first_row(lines, delimiter), *(split(line.text, delimiter) for line in lines[1:])]
    first = trimmed(rows[0]) or [""]
    if not names and len(first) == 1 and rows[1:] and len(trimmed(rows[1])) > 1:
        raise InputError(
            f"{text.place(lines[0].number)}: {shown(lines[0].text)} has one cell, but the next row has "
            f"{len(trimmed(rows[1]))}. If it is a title, delete it or begin it with #."
        )
    if (
        options.header is not False
        and (names or '"' in lines[0].text)
        and _header_lacks_a_cell(lines, delimiter)
    ):
        first = names = ["", *first]
        text.notices.append(
            f"{text.name}: the header lacks a cell, so the first column was taken to number the rows."
        )
    if not names and (options.header or (options.header is None and _is_text_above_numbers(first, rows[1:]))):
        names = rows[0]
        if not options.header:
            text.notices.append(
                Notice(
                    f"{text.place(lines[0].number)}: took {shown(lines[0].text)} as the header. If it is a "
                    f"link, pass {flag('header', False)}."
                )
            )
    if names:
        if rows[1:] and RULE.fullmatch(lines[1].text):
            lines, rows = lines[1:], rows[1:]
        width = max(len(first), min(len(names), len(trimmed(rows[1]))) if rows[1:] else 0)
        if (count := _survey_rows(names, rows[1:])) > 0:
            skipped = f"skipped {shown(lines[1].text)} as part of a survey's header"
            text.notices.append(Notice(f"{text.place(lines[1].number)}: {skipped}.", SKIPPED_OR_GUESSED))
            lines, rows = lines[count:], rows[count:]
        is_whole_row = len(rows) > 2 and lines[1].text.count('"') % 2 == 0  # or a quoted cell runs on
        if is_whole_row and _are_units(rows[1], rows[2:]):
            text.notices.append(
                Notice(
                    f"{text.place(lines[1].number)}: skipped {shown(lines[1].text)} as a row of units.",
                    SKIPPED_OR_GUESSED,
                )
            )
            percent = [at for at, unit in enumerate(rows[1]) if unit.strip("()[] ").endswith("%")]
            names = [
                f"{name} (%)" if at in percent and "%" not in name else name for at, name in enumerate(names)
            ]
            lines, rows = lines[1:], rows[1:]
        if not is_known and (any(map(is_number, names)) or any({*first[:2]} & {*row} for row in rows[1:])):
            header_line = ""  # a row could well be the same
        return Layout(delimiter, names[:width], lines[0].number + 1, rows[1:], header_line=header_line)
    if options.header is not False:
        names = _commented_names(head, lines[0], is_header)
    return Layout(delimiter, names if len(names) == len(first) else [""] * len(first), lines[0].number, rows)
