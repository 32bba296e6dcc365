"""Rows that are no links: a weight of 0, a hostile sign or relation, or a survey's code for no answer.

A weight of 0 has one meaning, so its row gives two nodes and no link. The others are refused with the test
that leaves them out.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.readers.networks.endpoint_columns import Ends
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.statuses import NO, YES, Doubt, Judge, some_but_not_all, status_judge
from distivm.readers.tables.table import Rows, Table, as_text, plain, sampled
from distivm.readers.tables.unused_columns import is_row_number, title
from distivm.readers.tables.where import RowFilter, written_test
from distivm.readers.values.missing import NO_VALUE
from distivm.readers.values.numbers import are_chances
from distivm.runtime import buffers

_HOSTILE = re.compile(
    r"(?i)-1?|neg(ative)?|no(ne| tie)?|(dis(like|trust|agree|approv)|mistrust|hat(e|ing|red)|enem|foe|rival"
    r"|hostil|conflict|oppos|avoid|block|mute|unfriend|unfollow|downvot|bull[yi]|stranger)\w*"
)
_FRIENDLY = re.compile(
    r"(?i)((best|close|good).)?(friend|family|relative|kin|sibling|spouse|partner|parent|child|colleague"
    r"|co.?worker|work|school|classmate|neighbou?r|acquaintance|follow|know|like|trust)\w*|"
)
_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9999, 99999)
_MOST_LEVELS = 30  # distinct weights. With more, they are no scale with codes beside it


def _as_number(cell: str, is_tie: bool) -> float:
    """Return NaN for a cell that says nothing of the link's strength."""
    if re.fullmatch(NO, cell) or (is_tie and re.fullmatch(f"(?i){NO_VALUE}|", cell)):
        return 0.0
    if _HOSTILE.fullmatch(cell):
        return -1.0
    with suppress(ValueError):
        return float(cell.replace(",", ".").replace("−", "-").removesuffix("%"))
    return np.nan


class Weights(NamedTuple):
    """What a batch's weights show."""

    is_zero: np.ndarray
    negative: str  # the place and the cell of the first negative one, or nothing
    levels: dict[float, str]  # the place of the first row with each positive weight, if they are few


class WeightColumn:
    """The column that says how strong each link is, whether or not it gives the probabilities."""

    def __init__(self, table: Table, column: int, drops_zeros: bool, is_matrix: bool) -> None:
        self.table, self.column, self._drops_zeros = table, column, drops_zeros
        self._is_tie = columns.key(table.names[column]) in column_names.TIE
        # Only a table that lists the pairs without a link has a code for those without an answer.
        self._lists_all_pairs = is_matrix or "0" in sampled(table, column)

    @classmethod
    def of(cls, table: Table, ends: Ends, is_scheme: bool, is_matrix: bool) -> "WeightColumn | None":
        """`is_scheme` says that no column is to give the probabilities."""
        keys = ["" if at in ends[:2] else columns.key(name) for at, name in enumerate(table.names)]
        found = [keys.index(key) for key in column_names.STRENGTH if key in keys]
        if not any(table.names) and len(keys) > 2 and max(ends[:2]) < 2 and not _are_times(sampled(table, 2)):
            found = [2]
        for column in found:
            cells = sampled(table, column)
            if not cells or any(
                not np.isnan(_as_number(cell, False)) or re.fullmatch(YES + "|x", cell) for cell in cells[:20]
            ):
                # A probability of 0 belongs to a link, and so does any row that has a probability.
                has_chances = not {*keys}.isdisjoint(column_names.PROBABILITY) or (
                    are_chances(cells) and not is_scheme
                )
                return cls(table, column, not has_chances, is_matrix)
        return None

    def _numbers(self, rows: Rows) -> np.ndarray:
        cells = plain(rows.columns[self.column])
        if cells.type == pa.int64() and not cells.null_count:
            return buffers.to_numbers(cells)
        if not cells.null_count:
            with suppress(pa.ArrowException):
                cells[:16].cast(pa.float64())  # a cast that fails is slow, so try a little first
                return buffers.to_numbers(cells.cast(pa.float64(), safe=False))
        coded = as_text(rows, self.column).dictionary_encode()
        numbers = np.array([_as_number(cell, self._is_tie) for cell in coded.dictionary.to_pylist()])
        return numbers[buffers.to_numbers(coded.indices)]

    def read(self, rows: Rows, numbers: np.ndarray | None) -> Weights:
        """`numbers` are the column's, if they have been read as probabilities or counts."""
        numbers = self._numbers(rows) if numbers is None else numbers
        negative, levels = "", {}
        if (below := numbers < 0).any():
            row = int(below.argmax())
            negative = (
                f"{rows.place(row)}: the {title(self.table, self.column)} says {rows.cell(self.column, row)}"
            )
        if self._lists_all_pairs:
            distinct, firsts = (each[: _MOST_LEVELS + 2] for each in np.unique(numbers, return_index=True))
            levels = {
                float(level): rows.place(int(at))
                for level, at in zip(distinct, firsts, strict=True)
                if level > 0
            }
        return Weights((numbers == 0) & self._drops_zeros, negative, levels)

    def refusal(self, negative: str, levels: dict[float, str], where: RowFilter) -> InputError | None:
        """Judge what all the batches have shown."""
        scale = sorted(level for level in levels if level not in _CODES)
        top = scale[-1] if scale else 1
        is_scale = len(levels) <= _MOST_LEVELS and top <= 10 and all(level.is_integer() for level in scale)
        # A code stands well apart from the scale: 9 beside answers up to 5, but not beside 6 and 7.
        codes = sorted(
            level
            for level in levels
            if level in _CODES and (level > 10 or (top <= 5 and 7 not in levels) or top == 1)
        )
        sign, values = ">", ["0"]
        if is_scale and codes and (scale or not negative):
            kept = sorted(levels.keys() - codes) or [1]
            sign, values = "=", [f"{level:g}" for level in (0, *kept)]
            code = f"{codes[0]:g} looks like a code for no answer"
            problem = f"{levels[codes[0]]}: beside weights up to {kept[-1]:g}, {code}."
        elif negative:
            problem = f"{negative}, which may mean distrust, or be a code for no answer."
            if not any(map(str.isdigit, negative.rpartition(" says ")[2])):
                sign, values = (
                    "!=",
                    [*dict.fromkeys(filter(_HOSTILE.fullmatch, sampled(self.table, self.column)))],
                )
        else:
            return None
        test = written_test(self.table, self.column, sign, values)
        return where.refusal(
            problem,
            test if any(self.table.names) else test.replace("3", "weight", 1),
            "to leave such rows out",
        )


def _are_times(cells: list[str]) -> bool:
    """Whether an unnamed column counts seconds or steps, which may well start at 0."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return bool(numbers) and (min(numbers) > 10**8 or (numbers == sorted(numbers) and len({*numbers}) > 10))


def _judge_relations(cells: list[str], *, keeps_apart: bool) -> Doubt | None:
    if doubt := some_but_not_all(_HOSTILE.fullmatch)(cells):
        return doubt
    kinds = [cell for cell in cells if cell]
    if len(kinds) > 1 and (keeps_apart or not all(map(_FRIENDLY.fullmatch, kinds))):
        return Doubt(kinds[1], "=", kinds[:1])
    return None


def _lists_every_pair(table: Table, ends: Ends) -> bool:
    """Whether the first rows are those of a roster, in which everybody is asked about everybody."""
    sources, targets = ({*sampled(table, end)} for end in ends[:2])
    return len(sources) > 2 and len(table.sample) >= 0.9 * (len(sources) - 1) * (len(targets) - 1) > 5


def link_judge(table: Table, column: int, ends: Ends, keeps_relations_apart: bool) -> Judge | None:
    """Return what to ask of an unused column of a table of links, as `Statuses` takes it."""
    key, cells = columns.key(table.names[column]), {*sampled(table, column)}
    if key in column_names.RELATION:
        return lambda cells: _judge_relations(cells, keeps_apart=keeps_relations_apart)
    status, hostile = status_judge(table, column), some_but_not_all(_HOSTILE.fullmatch)
    if key in ("type", "kind", "label", "edgetype", "linktype", "interaction", "action"):
        return lambda cells: (status and status(cells)) or hostile(cells)
    if status or not (key and cells) or key in column_names.PROBABILITY or is_row_number(table, column):
        return status
    # Under any name, the one answer of a table, or that of a roster, may say whether there is a link.
    is_yes_or_no = all(re.fullmatch(YES, cell) or re.fullmatch(NO, cell) for cell in cells)
    is_only = sum(not is_row_number(table, at) for at in range(len(table.names))) == 3
    if (is_yes_or_no and is_only) or (
        all(len(cell) == 1 or is_yes_or_no for cell in cells) and _lists_every_pair(table, ends)
    ):
        return some_but_not_all(re.compile(NO).fullmatch)
    return None
