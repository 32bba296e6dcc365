"""Rows that are no links: a weight of 0, a hostile sign or relation, or a survey's code for no answer.

A weight of 0 has one meaning, so its row gives two nodes and no link. The others are refused with the test
that leaves them out.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.readers.networks.endpoint_columns import Ends
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.statuses import NO, YES, Judge, StatusDoubt, some_but_not_all, status_judge
from distivm.readers.tables.table import NO_VALUE, Rows, Table, distinct_texts, is_row_number, sampled, title
from distivm.readers.tables.where import ALL, RowFilter, written_test
from distivm.readers.values.numbers import are_chances
from distivm.runtime import buffers

_HOSTILE = re.compile(
    r"(?i)-\d*|neg(ative)?|no(ne| tie)?|(dis(like|trust|agree|approv)|mistrust|hat(e|ing|red)|enem|foe|rival"
    r"|hostil|conflict|oppos|avoid|block|mute|unfriend|unfollow|downvot|bull[yi]|stranger)\w*"
)
_FRIENDLY = re.compile(
    r"(?i)((best|close|good).)?(friend|family|relative|kin|sibling|spouse|partner|parent|child|colleague"
    r"|co.?worker|work|school|classmate|neighbou?r|acquaintance|follow|know|like|trust)\w*"
)
_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9999, 99999)
_MOST_LEVELS = 30  # of a batch's highest weights, which are enough to show a scale and its codes


def _as_number(cell: str, gaps_are_zero: bool) -> float:
    """Return NaN for a cell that says nothing of the link's strength."""
    if re.fullmatch(NO, cell) or (gaps_are_zero and re.fullmatch(f"(?i){NO_VALUE}|", cell)):
        return 0.0
    with suppress(ValueError):
        return float(cell.replace(",", ".").replace("−", "-").removesuffix("%"))
    if re.fullmatch(YES + "|x", cell):
        return 1.0
    return -1.0 if _HOSTILE.fullmatch(cell) else np.nan


def _are_times(cells: list[str]) -> bool:
    """Whether an unnamed column counts seconds or steps, which may well start at 0."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return bool(numbers) and (min(numbers) > 10**8 or (numbers == sorted(numbers) and len({*numbers}) > 10))


def answer_columns(table: Table, ends: Ends) -> list[int]:
    """Return the columns of whole numbers in which 0 or less may mean "no link", though no name says so."""
    others = [
        column
        for column, name in enumerate(table.names)
        if name
        and column not in ends.columns
        and column not in table.index
        and not is_row_number(table, column)
    ]
    keys = {column: columns.key(table.names[column]) for column in others}
    numbers = {
        column: {_as_number(cell, False) for cell in {*sampled(table, column)}}
        for column in others
        if keys[column] not in column_names.PROBABILITY
        and not re.fullmatch(column_names.NO_STRENGTH, keys[column])
    }
    whole = [column for column, found in numbers.items() if all(each.is_integer() for each in found)]
    unsure = [column for column in whole if min(numbers[column], default=1) <= 0 < max(numbers[column])]
    sources, targets = ({*sampled(table, end)} for end in ends[:2])
    # In a roster, everybody is asked about everybody.
    pairs = (len(sources) - 1) * (len(targets) - 1)
    is_roster = len(table.sample) >= max(0.9 * pairs, 2 * len(targets)) and pairs > 5
    named = [column for column in unsure if keys[column] in column_names.STRENGTH]
    if len(others) == 1 or is_roster or any(keys[column] in column_names.TIE for column in named):
        return [] if len(named) == len(unsure) == 1 else unsure
    return [
        column
        for column in unsure
        if numbers[column] <= {-1, 0, 1} and -1 in numbers[column] and column not in named
    ]


class WeightColumn:
    """The column that says how strong each link is, whether or not it gives the probabilities."""

    def __init__(self, table: Table, column: int, drops_zeros: bool, is_matrix: bool) -> None:
        self.table, self.column, self.drops_zeros = table, column, drops_zeros
        # Only a table that lists the pairs without a link has a code for those without an answer.
        self.lists_all_pairs = is_matrix or "0" in sampled(table, column)
        self._gaps_are_zero = self.lists_all_pairs or columns.key(table.names[column]) in column_names.TIE

    @classmethod
    def of(cls, table: Table, taken: list[int], is_scheme: bool, is_matrix: bool) -> "WeightColumn | None":
        """`taken` are the columns that have another role. With `is_scheme`, none gives the probabilities."""
        keys = ["" if column in taken else columns.key(name) for column, name in enumerate(table.names)]
        found = [keys.index(key) for key in column_names.STRENGTH if key in keys]
        if not any(table.names) and len(keys) > 2 and max(taken) < 2 and not _are_times(sampled(table, 2)):
            found = [2]
        for column in found:
            cells = sampled(table, column)
            if not cells or not all(np.isnan(_as_number(cell, False)) for cell in cells):
                # A probability of 0 belongs to a link, and so does any row that has a probability.
                has_chances = any(key in column_names.PROBABILITY for key in keys)
                keeps_zeros = has_chances or (are_chances(cells) and not is_scheme)
                return cls(table, column, not keeps_zeros, is_matrix)
        return None

    def read(self, rows: Rows) -> np.ndarray:
        cells = rows.columns[self.column]
        if cells.type == pa.int64() and not cells.null_count:
            return buffers.to_numbers(cells)
        if not cells.null_count:
            with suppress(pa.ArrowException):
                cells[:16].cast(pa.float64())  # a cast that fails is slow, so try a little first
                return buffers.to_numbers(cells.cast(pa.float64(), safe=False))
        texts, which = distinct_texts(rows, self.column)
        return np.array([_as_number(cell, self._gaps_are_zero) for cell in texts.to_pylist()])[which]


@dataclass
class WeightEvidence:
    """What the weights of a whole graph show."""

    column: WeightColumn | None = None
    negative: tuple[str, str] | None = None  # the place and the cell of the first negative one
    levels: dict[float, str] = field(default_factory=dict)  # the first places of the highest ones

    def add(self, column: WeightColumn, rows: Rows, numbers: np.ndarray) -> None:
        self.column, self.negative = column, self.negative or rows.first(column.column, numbers < 0)
        if column.lists_all_pairs:
            for level in np.unique(numbers[numbers > 0])[-_MOST_LEVELS:].tolist():
                if level not in self.levels:
                    self.levels[float(level)] = rows.place(int(np.argmax(numbers == level)))

    def _codes(self) -> list[float]:
        """Return the weights that stand well apart from a scale: 9 beside 1 to 5, but not beside 6 and 7."""
        scale = self.levels.keys() - _CODES
        top = max(scale, default=1)
        if top > 10 or (top > 1 and not all(level.is_integer() for level in scale)):
            return []
        is_short = top <= 1 or (top <= 5 and 7 not in self.levels)
        return sorted(level for level in self.levels.keys() - scale if level > 10 or is_short)

    def check(self, where: RowFilter, *, has_links: bool) -> None:
        """Refuse codes, negative weights, and nothing but zeros, once all the rows have been read."""
        if not self.column:
            return
        table, column = self.column.table, self.column.column
        if codes := self._codes():
            scale = [f"{level:g}" for level in sorted(self.levels.keys() - codes) or [1]]
            problem = f"beside weights up to {scale[-1]}, {codes[0]:g} looks like a code for no answer"
            place = self.levels[codes[0]]
            is_listed = self.negative and len(scale) <= 10  # so that one test leaves out both kinds of code
            test = ("=", ["0", *scale]) if is_listed else ("<", [f"{codes[0]:g}"])
        elif self.negative:
            place, cell = self.negative
            problem = f"the {title(table, column)} says {cell!r}, which may mean distrust, or no answer"
            test = (">", ["0"]) if any(map(str.isdigit, cell)) else ("!=", [cell])
        elif has_links:
            return
        else:
            raise InputError(
                f"{table.name}: every row says 0 or no in the {title(table, column)}, so none is a link. "
                f"Pass {flag('where', ALL)} if they all are, or {flag('probability', 'column')} if 0 is "
                "their probability."
            )
        text = written_test(table, column, *test, unnamed="weight")
        raise where.refusal(f"{place}: {problem}.", text, "to leave such rows out")


def _judge_relations(cells: list[str], *, keeps_apart: bool) -> StatusDoubt | None:
    if doubt := some_but_not_all(_HOSTILE.fullmatch)(cells):
        return doubt
    kinds = [cell for cell in cells if cell]
    if len(kinds) > 1 and (keeps_apart or not all(map(_FRIENDLY.fullmatch, kinds))):
        return StatusDoubt(kinds[1], "=", kinds[:1])
    return None


def _judge_answers(cells: list[str]) -> StatusDoubt | None:
    doubt = some_but_not_all(lambda cell: _as_number(cell, False) <= 0)(cells)
    return StatusDoubt(doubt.example, ">", ["0"]) if doubt and any(map(str.isdigit, doubt.example)) else doubt


def link_judge(table: Table, column: int, answers: list[int], keeps_relations_apart: bool) -> Judge | None:
    """Return what to ask of an unused column of a table of links, as `StatusWatch` takes it."""
    key, status = columns.key(table.names[column]), status_judge(table, column)
    if key in column_names.RELATION:
        return partial(_judge_relations, keeps_apart=keeps_relations_apart)
    if key in column_names.KIND:
        return lambda cells: (status and status(cells)) or some_but_not_all(_HOSTILE.fullmatch)(cells)
    return status or (_judge_answers if column in answers else None)
