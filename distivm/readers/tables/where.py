"""`--where` and `--log-where`: tests such as `status=paid,sent` or `weight>0`, which say what rows count."""

import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.notices import Notice, shown
from distivm.options.checks import typed_number
from distivm.readers.tables import columns
from distivm.readers.tables.table import Rows, Table, distinct_texts, matching
from distivm.readers.text.delimiters import split
from distivm.readers.values.numbers import NumberColumn, decimal_mark
from distivm.runtime import buffers

ALL = "all"  # in place of a test: every row counts, whatever it says
_TEST = re.compile(
    r'\s*(?:"(?P<quoted>[^"]+)"\s*|(?P<bare>[^<>=]+?))(?P<sign>!=|<=|>=|==|=|<|>)(?P<values>.*)'
)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DATE = r"\d{4}-\d\d(-\d\d([ T]\d\d:.*)?)?"  # as ISO 8601 writes it, so that it sorts as text
_MOST_REMEMBERED = 100  # distinct cells of a tested column, to show when a test finds none of its values


@dataclass(frozen=True)
class RowTest:
    text: str  # as it was given
    column: str
    sign: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: object, option: str) -> "RowTest":
        if not isinstance(text, str) or not (parts := _TEST.fullmatch(text)):
            raise InputError(
                f"{flag(option, text)} is no test. Write one such as status=paid,sent or status!=refunded or "
                "'weight>0', in quotes if it has < or >; or all."
            )
        sign, values = parts["sign"].replace("==", "="), parts["values"].strip()
        if (
            sign in _ORDERS
            and typed_number(values, is_share=True).is_nan()
            and not re.fullmatch(_DATE, values)
        ):
            raise InputError(f"{flag(option, text)}: give a number after {sign}, or a date as 2024-03-01.")
        listed = [values] if sign in _ORDERS else split(values, ",")
        return cls(text, (parts["quoted"] or parts["bare"]).strip(), sign, tuple(listed))


def written_test(table: Table, column: int, sign: str, values: Iterable[object], unnamed: str = "") -> str:
    """Write a test as the user would type it. `unnamed` is the role of a column that may have no name."""
    name = table.names[column] or unnamed
    if not name or not name.isprintable() or re.search('[<>=!"]', name) or name in table.names[:column]:
        name = str(column + 1)
    cells = (str(value) for value in values)
    quoted = ('"' + cell.replace('"', '""') + '"' if re.search('[,"]', cell) else cell for cell in cells)
    return name + sign + ",".join(quoted)


def _comparable(texts: pa.Array) -> pa.Array:
    """Letter case, padding, the Unicode form and zeros that end a fraction make no difference to a test."""
    import pyarrow.compute as pc

    texts = pc.utf8_lower(pc.utf8_normalize(pc.utf8_trim_whitespace(texts), "NFC"))
    texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0*$|^(-?\d+\.\d*[1-9])0+$", r"\1\2")
    return pc.replace_substring_regex(texts, r"^(\d{4}-\d\d-\d\d)t", r"\1 ")


class _Check:
    """One test, bound to a column of one table."""

    def __init__(self, test: RowTest, table: Table, column: int, option: str, decimal: str | None) -> None:
        self.test, self.column = test, column
        self._values = _comparable(buffers.from_strings(test.values))
        self._remedy = f"So {flag(option, test.text)} cannot be applied."
        self._decimal = decimal_mark(table, [column], decimal)

    def run(self, rows: Rows) -> tuple[np.ndarray, set[str], list[str]]:
        """Return which rows pass, which of the test's values were met, and some of the distinct cells."""
        import pyarrow.compute as pc

        test = self.test
        if test.sign in _ORDERS and not re.fullmatch(_DATE, test.values[0]):
            numbers = NumberColumn(self.column, "value", self._remedy, self._decimal, False, False, True)
            values, blank = numbers.read(rows)
            limit = float(typed_number(test.values[0], is_share=True))
            return _ORDERS[test.sign](values, limit) & ~blank, {*test.values}, []
        written, which = distinct_texts(rows, self.column)
        cells = _comparable(written)
        passes, met = np.zeros(len(cells), bool), set[str]()
        for given, value in zip(test.values, self._values, strict=True):
            # A day stands for all of its times, and a month for all of its days.
            is_date = re.fullmatch(_DATE, given)
            starts = pc.utf8_slice_codeunits(cells, 0, len(given)) if is_date else cells
            if test.sign in _ORDERS:
                is_dated = matching(cells, r"^\d{4}-\d\d")
                if (other := (~is_dated & ~buffers.is_blank(cells))[which]).any():
                    row = int(other.argmax())
                    cell = f"{rows.place(row)}: {rows.cell(self.column, row)}"
                    raise InputError(f"{cell} is not a date in the form 2024-03-01. {self._remedy}")
                compare = {"<": pc.less, "<=": pc.less_equal, ">": pc.greater, ">=": pc.greater_equal}
                return (buffers.to_flags(compare[test.sign](starts, value)) & is_dated)[which], {given}, []
            if (equal := buffers.to_flags(pc.equal(starts, value))).any():
                passes |= equal
                met.add(given)
        seen = written[:_MOST_REMEMBERED].to_pylist()
        return (passes if test.sign == "=" else ~passes)[which], met, seen


class RowFilter:
    """Applies the tests of one option to every part of one input. A row must pass them all."""

    def __init__(
        self, given: str | Sequence[str] | None, option: str = "where", decimal: str | None = None
    ) -> None:
        texts = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
        tests = [text for text in texts if str(text).strip().lower() != ALL]
        self.option, self.keeps_all = option, len(tests) < len(texts)
        self.tests = [RowTest.parse(text, option) for text in tests]
        self._decimal = decimal
        self._tested: set[str | int] = set()  # columns, by name or else by position
        self._is_applied = False
        self._rows = self._kept = 0
        self._met: dict[RowTest, set[str]] = {test: set() for test in self.tests}
        self._seen: dict[RowTest, dict[str, None]] = {test: {} for test in self.tests}

    def set_aside(self, pattern: str) -> list[RowTest]:
        """Return the tests that are written so, which the caller then applies in its own way."""
        taken = [test for test in self.tests if re.fullmatch(pattern, test.text)]
        self.tests = [test for test in self.tests if test not in taken]
        return taken

    def apply(self, table: Table, roles: Mapping[str, int] | None = None) -> Table:
        """Return the table's kept rows. A test may call a column by its role, such as "weight" or "time"."""
        if not self.tests:
            return table
        checks = [
            _Check(test, table, self._column(table, test, roles or {}), self.option, self._decimal)
            for test in self.tests
        ]
        self._tested |= {table.names[check.column] or check.column for check in checks}
        self._is_applied = True

        def passing(rows: Rows) -> tuple[int, Rows]:
            count = len(rows)
            for check in checks:
                if len(rows):
                    passes, met, seen = check.run(rows)
                    self._met[check.test].update(met)
                    if len(self._seen[check.test]) < _MOST_REMEMBERED:
                        self._seen[check.test].update(dict.fromkeys(seen))
                    rows = rows.kept(passes)
            return count, rows

        def read(needed: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
            for count, rows in table.scan(needed, passing, [*optional, *(check.column for check in checks)]):
                self._rows, self._kept = self._rows + count, self._kept + len(rows)
                if len(rows):
                    yield rows

        return replace(table, sample=_passing(table, checks) or table.sample, read=read)

    def _column(self, table: Table, test: RowTest, roles: Mapping[str, int]) -> int:
        wanted = columns.key(test.column)
        if wanted in roles and wanted not in map(columns.key, table.names):
            return roles[wanted]
        return columns.choose(table.names, test.column, self.option, table.name)

    @property
    def left_out(self) -> int:
        return self._rows - self._kept

    def tests_column(self, table: Table, column: int) -> bool:
        return (table.names[column] or column) in self._tested

    def settles(self, table: Table, column: int) -> bool:
        """Whether the user has said which values of this column count."""
        return self.keeps_all or self.tests_column(table, column)

    def refusal(self, problem: str, test: str, effect: str = "to leave them out") -> InputError:
        """`problem` is a sentence about some rows, and `test` one from `written_test` that settles it."""
        return InputError(
            f"{problem} Pass {flag(self.option, test)} {effect}, or {flag(self.option, ALL)} if every row "
            "counts.",
            "needs_where",
            test=test,
        )

    def finish(self, name: str) -> list[str]:
        """Return the notices, once every part has been scanned. A test that looks mistyped is refused."""
        if not self.tests:
            return []
        given = " and ".join(flag(self.option, test.text) for test in self.tests)
        if not self._is_applied:
            raise InputError(f"{given}: {name} has no columns to test. Leave the option out.")
        notices: list[str] = []
        for test, seen in self._seen.items():
            for value in (value for value in test.values if seen and value not in self._met[test]):
                text = (
                    f"{flag(self.option, test.text)}: no row of {name} has {shown(value)} there, only "
                    f"{columns.listed(list(seen))}."
                )
                others = [cell for cell in seen if cell.lower() not in map(str.lower, test.values)]
                hint = "" if any(map(str.isdigit, value)) else columns.nearest(value, others)
                if not self._kept or (hint and not self._met[test]):
                    raise InputError(text + hint)
                notices.append(Notice(text + hint))
        if self._rows and not self._kept:
            raise InputError(f"None of the {counted(self._rows, 'row')} of {name} passes {given}.")
        return [Notice(f"{name}: {given} kept {self._kept:,} of {counted(self._rows, 'row')}."), *notices]


def _passing(table: Table, checks: Sequence[_Check]) -> list[list[str]]:
    """Return the rows of the table's sample that pass, since later steps judge the columns by them."""
    sample = table.sample
    for check in checks:
        cells = buffers.from_strings(row[check.column] if check.column < len(row) else "" for row in sample)
        try:
            passes = check.run(Rows({check.column: cells}, str))[0] if sample else np.empty(0, bool)
        except InputError:
            return table.sample  # the scan will meet the same cell, and can say where it is
        sample = [row for row, is_kept in zip(sample, passes, strict=True) if is_kept]
    return sample
