"""What stands around a table's rows: its header, a survey's questions, units, and totals.

These rules look at cells alone, so they hold for text, workbooks, Parquet and data frames alike.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice, shown
from distivm.readers.tables.column_names import TOTALS
from distivm.readers.tables.columns import key
from distivm.readers.text.delimiters import is_number
from distivm.readers.values.numbers import is_amount

Row = list[str]
Recognizer = Callable[[Sequence[str]], bool]  # whether these cells are a header, whatever stands below them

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
class HeaderRule:
    """How a reader knows its header. This is all that links, node tables, logs and lists say of layout."""

    recognizers: Sequence[Recognizer]  # in order of trust. They find a header below titles, and pick a sheet
    heads: Callable[[list[Row]], bool] = lambda rows: True  # failing those: is the first of these a header?


def count_titles(rows: Sequence[Row]) -> int:
    """Count the first rows that have at most one cell at their left. pandas' header `,cost` is no title."""
    if rows and rows[0][1:] and all(rows[0][1:]):
        return 0
    return next((at for at, row in enumerate(rows) if sum(map(bool, row[:3])) > 1), 0)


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
    for count, row in enumerate(rows[:3], 1):
        if any(cell.startswith('{"ImportId"') for cell in row):
            return count
    if len(rows) < 2 or any(map(is_number, rows[0])):
        return 0
    filled = [cell for cell in rows[0] if cell]
    asked = [cell for cell in filled if _QUESTION.fullmatch(cell)]
    spelt_out = [cell for cell, name in zip(rows[0], names, strict=False) if cell and key(cell) == key(name)]
    is_alone = not any(_QUESTION.fullmatch(cell) for row in rows[1:] for cell in row[: len(asked) + 1])
    return int(len(spelt_out) > 1 or (is_alone and 2 * len(asked + spelt_out) >= len(filled) > 0))


def whole_header(
    names: Row, rows: list[Row], place: Callable[[int], str], notices: list[str]
) -> tuple[Row, int]:
    """Return the columns' names, with any unit of percent, and how many of the rows belong to the header."""

    def skip(row: int, what: str) -> None:
        notices.append(
            Notice(f"{place(row)}: skipped {shown(','.join(rows[row]))} as {what}.", SKIPPED_OR_GUESSED)
        )

    if count := _survey_rows(names, rows):
        skip(0, "part of a survey's header")
    if rows[count + 1 :] and _are_units(rows[count], rows[count + 1 :]):
        skip(count, "a row of units")
        percent = [at for at, unit in enumerate(rows[count]) if unit.strip("()[] ").endswith("%")]
        names = [
            f"{name} (%)" if at in percent and "%" not in name else name for at, name in enumerate(names)
        ]
        count += 1
    return names, count


def is_totals(last: Row, sample: Sequence[Row], used: Sequence[int]) -> bool:
    """Whether a last row sums the table up: it says so, and one of its used cells is unlike those above it.

    So `Total,Shell` is a link among other companies.
    """
    above = [row for row in sample if row != last]
    if not above or key(next(filter(None, last), "")) not in TOTALS:
        return False

    def is_unlike(column: int) -> bool:
        cell, *others = ("".join(row[column : column + 1]) for row in (last, *above))
        if re.search(r"\d", cell):
            return is_amount(re.sub(r" [a-z]+$", "", cell)) and not any(
                re.search(r"\d", each) for each in others
            )
        return not cell or all(re.search(r"^$|\d", each) for each in others)

    return any(map(is_unlike, used))
