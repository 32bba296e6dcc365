"""Numbers as people write them: decimal commas, thousands separators, percentages and currencies."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution, Notice, notice
from distivm.readers.tables.table import Rows, Table, plain, sampled
from distivm.readers.values import prices
from distivm.runtime import buffers

_MISSING = r"^(?i)(#?n/?a|n\.a\.?|<na>|null|none|nil|unknown|tbd|\\N|[-–—?.]+)$"
# A header's `%` as its unit, unlike those of `cost (incl. 20% VAT)` and `cost (VAT % included)`.
_IN_PERCENT = re.compile(
    r"(?i)(?<![\d\s])\s*%(?!\s*(?!of\b)[a-z])|(^|[(\[])\s*%|[(\[ _](in )?(percent|pct)[)\]]?$"
)
_THREE_DIGITS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_AS_SHAPE = str.maketrans("23456789", "11111111")


def _form(mark: str, group: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}}"
    return rf"^[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


# By decimal mark. `1,234` and `1.234` fit both, with different values.
_FORMS = {".": _form(".", ", '’"), ",": _form(",", ". '’")}


@dataclass(frozen=True)
class NumberColumn:
    """How to read one column of a table as float64."""

    column: int
    what: str  # for messages
    remedy: str
    decimal: str | None  # as the first rows show, or else as the user says
    doubts_points: bool  # where semicolons divide the cells, `1.234` may well be a thousand and more
    in_percent: bool  # the header says so
    may_be_missing: bool = False  # `n/a` and its like read as NaN
    assumed: dict[str, str] = field(default_factory=dict)  # an example of each assumption, as batches meet it
    currencies: list[prices.Unit] = field(default_factory=list)  # those that batches have met

    def read(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and which cells are empty; those read as 0."""
        array = plain(rows.columns[self.column])
        blank = buffers.is_blank(array)
        scaled = np.full(len(array), self.in_percent)
        if array.type == pa.int64():
            values = buffers.to_numbers(array, np.int64).astype(np.float64)
        elif buffers.is_text(array):
            values = np.zeros(len(array))
            kept = np.flatnonzero(~blank)
            cells = array.filter(buffers.from_flags(~blank)) if blank.any() else array
            values[kept], signed = self._parse(cells, rows, kept)
            scaled[kept] |= signed
        else:
            try:
                values = buffers.to_numbers(array.cast(pa.float64(), safe=False), np.float64)
            except pa.ArrowException as error:
                raise self.refusal(rows, 0, "is not a number") from error
        if scaled.any():
            # Rounded, so that 12.3% is the same number as 0.123.
            values = np.where(scaled, _hundredths(values), values)
        return np.where(blank, 0.0, values) if blank.any() else values, blank

    def refusal(self, rows: Rows, row: int, problem: str) -> InputError:
        cell = rows.cell(self.column, row)
        return InputError(f"{rows.place(row)}: the {self.what} {cell} {problem}. {self.remedy}")

    def _parse(self, cells: pa.Array, rows: Rows, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray | bool]:
        """Return the numbers, and which of them carry a percent sign."""
        import pyarrow.compute as pc

        def matching(pattern: str) -> np.ndarray:
            return buffers.to_flags(pc.match_substring_regex(cells, pattern))

        if self.decimal == "." or (self.decimal is None and not self.doubts_points):
            with suppress(pa.ArrowInvalid):
                cells[:16].cast(pa.float64())  # a cast that fails is slow, so try a little first
                return buffers.to_numbers(cells.cast(pa.float64()), np.float64), False

        if not buffers.to_flags(pc.string_is_ascii(cells)).all():
            cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
        if self.may_be_missing:
            cells = pc.replace_substring_regex(cells, _MISSING, "nan")
        powers, separators = np.zeros(len(cells)), np.full(len(cells), "")
        percent = np.zeros(len(cells), bool)
        if matching(r"[^0-9.,]").any():
            cells, units, which = self._without_units(cells, rows, kept)
            powers = np.array([unit.power for unit in units])[which]
            separators = np.array([unit.separator for unit in units])[which]
            percent = np.array([unit.is_percent for unit in units])[which]
        point, comma = matching(_FORMS["."]), matching(_FORMS[","])
        bad = ~(point | comma | matching(r"^(?i)[+-]?(inf|infinity|nan)$"))
        if powers.any():
            bad |= (powers > 0) & matching("[eE]")
        if bad.any():
            raise self.refusal(rows, int(kept[bad.argmax()]), "is not a number")

        shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
        decimal = self.decimal or (shown[0] if len(shown) == 1 else None)
        if decimal is None and (doubtful := point & comma & matching("[.,]")).any():
            row = int(kept[doubtful.argmax()])
            cell = f"{rows.place(row)}: the {self.what} {rows.cell(self.column, row)}"
            commas = matching(",")[doubtful]
            # Prices seldom have three decimals. So the mark parts thousands if that is its currency's habit,
            # or if other prices are whole.
            are_money = (separators[doubtful] != "").all() and not powers[doubtful].any()
            are_usual = (separators[doubtful] == np.where(commas, ",", ".")).all()
            whole = are_money and (are_usual or matching(r"^[0-9]+$").any())
            if shown or not whole or commas.any() != commas.all():
                raise InputError(
                    f"{cell} is ambiguous: its mark may be a decimal mark or a thousands separator. Pass "
                    f"{flag('decimal', '.')} or {flag('decimal', ',')}"
                )
            decimal = "." if commas.all() else ","
            text = Notice(f"{cell} was read as thousands. If it has three decimals, pass {flag('decimal')}.")
            self.assumed.setdefault("thousands", text)
        by_comma = comma if decimal == "," else comma & ~point
        with_points = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        cells = pc.if_else(buffers.from_flags(by_comma), with_points, cells)
        cells = pc.replace_substring_regex(cells, "[, '’]", "")
        if powers.any():  # as an exponent, so that 475.8m is exactly 475,800,000
            exponents = buffers.from_strings(f"e{power}" * bool(power) for power in range(10))
            chosen = exponents.take(buffers.from_numbers(powers)).cast(cells.type)
            cells = pc.binary_join_element_wise(cells, chosen, exponents.cast(cells.type)[0])
        return buffers.to_numbers(cells.cast(pa.float64()), np.float64), percent

    def _without_units(
        self, cells: pa.Array, rows: Rows, kept: np.ndarray
    ) -> tuple[pa.Array, list[prices.Unit], np.ndarray]:
        """Return the cells' digits, the distinct units around them, and which of those each cell has."""
        import pyarrow.compute as pc

        cells = pc.utf8_trim_whitespace(cells)
        if self.may_be_missing:
            cells = pc.replace_substring_regex(cells, prices.FREE, "0")
            cells = pc.replace_substring_regex(cells, prices.DASH_FOR_ZERO, r"0 \1\2")
            cells = pc.replace_substring_regex(cells, prices.DASH_FOR_CENTS, r"\100")
        before, digits, after = pc.extract_regex(cells, prices.PARTS).flatten()
        empty, bar = buffers.from_strings(["", "|"]).cast(cells.type)
        around = pc.binary_join_element_wise(
            before.fill_null(empty), after.fill_null(empty), bar
        ).dictionary_encode()
        which, units = buffers.to_numbers(around.indices), []
        for index, text in enumerate(around.dictionary):
            row = int(kept[(which == index).argmax()])
            unit = prices.unit_of(*text.as_py().split("|", 1))
            if unit is None or (unit.power and not self.may_be_missing):
                raise self.refusal(rows, row, "is not a number")
            if unit.codes and unit not in self.currencies:
                self.currencies.append(unit)
                if other := next((each for each in self.currencies if not each.codes & unit.codes), None):
                    raise self.refusal(rows, row, f"is not in {other.sign}, as others are")
                signs = {each.sign for each in self.currencies if "USD" not in each.codes}
                if signs and any(each.sign == "$" for each in self.currencies):
                    text = f"{rows.place(row)}: took $ and {min(signs)} as one currency. If not, convert one."
                    self.assumed.setdefault("dollars", Caution(text))
            if unit.power:
                cell = f"{rows.place(row)}: the {self.what} {rows.cell(self.column, row)}"
                self.assumed.setdefault(f"e{unit.power}", f"{cell} was read in units of {10**unit.power:,}.")
            units.append(unit)
        return pc.coalesce(digits, cells), units, which


def _hundredths(values: np.ndarray) -> np.ndarray:
    exact = values / 100
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = np.round(exact, 12)
        return np.where(np.abs(rounded - exact) <= 2 * np.spacing(np.abs(exact)), rounded, exact)


def decimal_mark(table: Table, columns: Sequence[int], named: str | None) -> str | None:
    """Return the mark that the first rows prove, or else the one named: one flag serves several files."""
    proven = set()
    # Only where the marks and the zeros stand tells, so a column has few shapes that need a look.
    for shape in {cell.translate(_AS_SHAPE) for column in columns for cell in sampled(table, column)}:
        parts = _parts(shape)
        digits = re.sub("[ '’]", "", parts["digits"]) if parts else ""
        marks = [mark for mark, form in _FORMS.items() if re.match(form, digits)]
        if len(marks) == 1:
            proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else named


def number_column(table: Table, column: int, what: str, remedy: str, decimal: str | None) -> NumberColumn:
    """Return the column's reader, and say what its header and its first rows leave in doubt."""
    name, cells = table.names[column], sampled(table, column)
    is_money = what in ("cost", "benefit")
    if (in_percent := bool(_IN_PERCENT.search(name))) and cells and not any("%" in cell for cell in cells):
        small = all(re.match(r"0?[.,]|[01]$", cell) for cell in cells)
        text = f"{table.name}: the column {name!r} is in percent, so {cells[0]!r} is divided by 100."
        text += " If it is not, rename it."
        table.notices.append(notice(text, caution=is_money or small))
    doubtful = [cell for cell in cells if _THREE_DIGITS.fullmatch(cell)]
    # Between commas, a point is nearly always the decimal mark, unless whole numbers are written without.
    open_question = table.delimiter != ";" and (table.delimiter != "," or any(map(str.isdecimal, cells)))
    if is_money and decimal is None and doubtful and open_question:
        table.notices.append(
            Caution(
                f"{table.name}: the {what} {doubtful[0]!r} was read as {float(doubtful[0]):g}. If it is "
                f"{doubtful[0].replace('.', '')}, pass {flag('decimal', ',')} (a comma); "
                f"{flag('decimal', '.')} confirms it."
            )
        )
    return NumberColumn(column, what, remedy, decimal, table.delimiter == ";", in_percent)


def is_amount(cell: str) -> bool:
    """Whether a cell is a number in any of the ways that are read."""
    parts = _parts(cell)
    if parts is None or (unit := prices.unit_of(parts["before"], parts["after"])) is None:
        return False
    return prices.is_sure_sign(unit.sign)


def _parts(cell: str) -> re.Match[str] | None:
    cell = unicodedata.normalize("NFKC", cell[:100])
    return re.match(prices.PARTS, re.sub(prices.DASH_FOR_CENTS, r"\g<1>00", cell))


def are_amounts(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_amount, cells)) > len(cells)


def are_chances(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers from 0 to 1 or percentages, and not all whole."""
    fraction = r"0?[.,]\d*[1-9]\d*|\d[.,]?\d*[eE]-\d+|\d{1,2}([.,]\d+)?\s*%"
    fractions = [cell for cell in cells if not re.fullmatch(r"[01]([.,]0*)?|100\s*%", cell)]
    return bool(fractions) and all(re.fullmatch(fraction, cell) for cell in fractions)
