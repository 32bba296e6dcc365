"""Numbers as people write them: decimal commas, thousands separators, percentages and prices.

The price-parser package drops multiples in silence, reading `475.8m` as 475.8, and guesses the decimal mark
cell by cell. Here the column decides. Only the few distinct surroundings of its digits are read in Python.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.readers.tables.table import NO_VALUE_WORDS, Rows, Table, matching, sampled
from distivm.runtime import buffers

_MISSING = rf"^(?i)({NO_VALUE_WORDS}|tbd)$"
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

# What comes first, the digits with their marks, and what follows. The point of `Rs.500` is no decimal mark.
_PARTS = (
    r"^(?P<before>(?:\D*[A-Za-zа-я/]\.)?\D*?)"
    r"(?P<digits>[+-]?[.,]?\d(?:[\d.,'’ ]*\d)?[.,]?(?:[eE][+-]?\d+)?)(?P<after>\D*)$"
)
_FREE = r"^(?i:free|free of charge|no charge|gr[aá]tis|gratuit[eo]?|kostenlos|бесплатно|無料|免费)!?$"
# Accounts write nothing as `$ -` or `- €`, and no cents as in `1.500,-`.
_DASH_FOR_ZERO = r"^([^\d\s–—-]{1,4})\s*[-–—]+$|^[-–—]+\s*([^\d\s–—-]{1,4})$"
_DASH_FOR_CENTS = r"(\d[.,])[-–—]+"

# Each currency's code, its usual thousands separator (? if it is neither mark), and its other signs.
_CURRENCIES = """
USD , $ US$ $US dollar dollars; CAD , $ CA$ C$; AUD , $ AU$ A$; NZD , $ NZ$
HKD , $ HK$; SGD , $ S$; TWD , $ NT$ 元; MXN , $ MX$ pesos
ARS . $ pesos; CLP . $ pesos; COP . $ pesos; BRL . R$ reais
PEN , S/; EUR . € euro euros; GBP , £ pounds; JPY , ¥ 円 yen
CNY , ¥ 元 RMB yuan; KRW , ₩ 원 won; INR , ₹ Rs rupees; PKR , Rs ₨
LKR , Rs; NPR , Rs; BDT , ৳ Tk; IDR . Rp
VND . ₫ đ; MYR , RM; THB , ฿ บาท baht; PHP , ₱
ILS , ₪ NIS; TRY . ₺ TL; NGN , ₦; KES , KSh
SEK . kr; NOK . kr; DKK . kr; ISK . kr
CHF ? Fr SFr; PLN ? zł; CZK ? Kč; HUF ? Ft
RON . lei; BGN ? лв; RUB ? ₽ руб р; UAH ? ₴ грн
KZT ? ₸; ZAR ? R; GHS , ₵ GH₵; EGP , E£
AED , Dhs; SAR ?; QAR ?; MAD ?
RSD ?; XOF ? CFA FCFA; XAF ? CFA FCFA
"""
_FINE = ("KWD", "BHD", "OMR", "JOD", "TND", "LYD", "BTC", "ETH")  # their prices often have three decimals
_POWERS = {
    **dict.fromkeys(("k", "thousand", "tsd", "rb", "тыс", "千"), 3),
    **dict.fromkeys(("万", "萬", "만"), 4),
    **dict.fromkeys(("lakh", "lakhs"), 5),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "jt", "млн", "million", "millions"), 6),
    **dict.fromkeys(("cr", "crore", "crores"), 7),
    **dict.fromkeys(("億", "亿", "억"), 8),
    **dict.fromkeys(("b", "bn", "mrd", "billion"), 9),
}


def _signs() -> tuple[dict[str, set[str]], dict[str, str]]:
    codes, separators = dict[str, set[str]](), dict[str, str]()
    for code, separator, *signs in map(str.split, re.split(r"[;\n]", _CURRENCIES.strip())):
        for sign in map(str.casefold, (code, *signs)):
            codes.setdefault(sign, set()).add(code)
            separators.setdefault(sign, separator)
    return codes, separators


_CODES, _SEPARATORS = _signs()


class Unit(NamedTuple):
    sign: str = ""  # the currency, as it is written
    codes: frozenset[str] = frozenset()  # the currencies that it may be
    separator: str = ""  # that currency's usual one for thousands
    power: int = 0  # of ten
    is_percent: bool = False


def _looks_like_a_currency(sign: str) -> bool:
    if sign.lower() in (*_POWERS, "mil", "bil", "ths"):  # `mil` is a thousand in Spain, a million in America
        return False
    return bool(re.fullmatch("[A-Z]{3}", sign)) or (len(sign) == 1 and unicodedata.category(sign) == "Sc")


@lru_cache(maxsize=1024)
def _unit_of(before: str, after: str) -> Unit | None:
    """Return what the text around a number means, or None if it is anything else."""
    after = after.strip().removeprefix("/-").removeprefix("/=").removeprefix(":-").strip()
    before = re.sub(r"^([A-Z]{1,2}) \$", r"\1$", before)
    if after == "%" and not before.strip():
        return Unit(is_percent=True)
    readings = [(0, after)]
    readings += [
        (power, after[len(word) :].lstrip("."))
        for word, power in _POWERS.items()
        if after.lower().startswith(word)
    ]
    for power, rest in readings:
        written = [*before.split(), *rest.split()]
        signs = [sign.casefold().removesuffix(".") for sign in written]
        if not signs:
            return Unit(power=power)
        if len(signs) == 1 and signs[0] not in _CODES and _looks_like_a_currency(written[0]):
            return Unit(written[0], frozenset(written), "" if written[0] in _FINE else "?", power)
        if codes := frozenset.intersection(*(frozenset(_CODES.get(sign, ())) for sign in signs)):
            most_exact = min(signs, key=lambda sign: len(_CODES[sign]))
            return Unit(" ".join(written), codes, _SEPARATORS[most_exact], power)
    return None


@dataclass(frozen=True)
class NumberColumn:
    """How to read one column of a table as float64."""

    column: int
    what: str  # for messages
    remedy: str
    decimal: str | None  # as the first rows show, or else as the user says
    doubts_points: bool  # `1.234` may well be a thousand and more
    in_percent: bool  # the header says so
    may_be_missing: bool = False  # `n/a` and its like read as NaN
    assumed: dict[str, str] = field(default_factory=dict)  # an example of each assumption, as batches meet it
    currencies: list[Unit] = field(default_factory=list)  # those that batches have met

    def read(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and which cells are empty; those read as 0."""
        array = rows.columns[self.column]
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
        if matching(cells, r"[^0-9.,]").any():
            cells, units, which = self._without_units(cells, rows, kept)
            powers = np.array([unit.power for unit in units])[which]
            separators = np.array([unit.separator for unit in units])[which]
            percent = np.array([unit.is_percent for unit in units])[which]
        point, comma = matching(cells, _FORMS["."]), matching(cells, _FORMS[","])
        bad = ~(point | comma | matching(cells, r"^(?i)[+-]?(inf|infinity|nan)$"))
        if powers.any():
            bad |= (powers > 0) & matching(cells, "[eE]")
        if bad.any():
            raise self.refusal(rows, int(kept[bad.argmax()]), "is not a number")

        shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
        decimal = self.decimal or (shown[0] if len(shown) == 1 else None)
        if decimal is None and (doubtful := point & comma & matching(cells, "[.,]")).any():
            row = int(kept[doubtful.argmax()])
            cell = f"{rows.place(row)}: the {self.what} {rows.cell(self.column, row)}"
            commas = matching(cells, ",")[doubtful]
            # Prices seldom have three decimals. So the mark parts thousands if that is its currency's habit,
            # or if other prices are whole.
            are_money = (separators[doubtful] != "").all() and not powers[doubtful].any()
            are_usual = (separators[doubtful] == np.where(commas, ",", ".")).all()
            whole = are_money and (are_usual or matching(cells, r"^[0-9]+$").any())
            if shown or not whole or commas.any() != commas.all():
                raise InputError(
                    f"{cell} is ambiguous: its mark may be a decimal mark or a thousands separator. Pass "
                    f"{flag('decimal', '.')} or {flag('decimal', ',')}"
                )
            decimal = "." if commas.all() else ","
            self.assumed.setdefault("thousands", f"{cell} was read as thousands.")
        by_comma = comma if decimal == "," else comma & ~point
        with_points = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        cells = pc.if_else(buffers.from_flags(by_comma), with_points, cells)
        cells = pc.replace_substring_regex(cells, "[, '’]", "")
        if powers.any():  # as an exponent, so that 475.8m is exactly 475,800,000
            exponents = buffers.from_strings(f"e{power}" if power else "" for power in range(10))
            chosen = exponents.take(buffers.from_numbers(powers)).cast(cells.type)
            cells = pc.binary_join_element_wise(cells, chosen, exponents.cast(cells.type)[0])
        return buffers.to_numbers(cells.cast(pa.float64()), np.float64), percent

    def _without_units(
        self, cells: pa.Array, rows: Rows, kept: np.ndarray
    ) -> tuple[pa.Array, list[Unit], np.ndarray]:
        """Return the cells' digits, the distinct units around them, and which of those each cell has."""
        import pyarrow.compute as pc

        cells = pc.utf8_trim_whitespace(cells)
        if self.may_be_missing:
            cells = pc.replace_substring_regex(cells, _FREE, "0")
            cells = pc.replace_substring_regex(cells, _DASH_FOR_ZERO, r"0 \1\2")
            cells = pc.replace_substring_regex(cells, _DASH_FOR_CENTS, r"\100")
        before, digits, after = pc.extract_regex(cells, _PARTS).flatten()
        empty, bar = buffers.from_strings(["", "|"]).cast(cells.type)
        around = pc.binary_join_element_wise(
            before.fill_null(empty), after.fill_null(empty), bar
        ).dictionary_encode()
        which, units = buffers.to_numbers(around.indices), []
        for index, text in enumerate(around.dictionary):
            row = int(kept[(which == index).argmax()])
            unit = _unit_of(*text.as_py().split("|", 1))
            if unit is None or (unit.power and not self.may_be_missing):
                raise self.refusal(rows, row, "is not a number")
            if unit.codes and unit not in self.currencies:
                self.currencies.append(unit)
                if other := next((each for each in self.currencies if not each.codes & unit.codes), None):
                    raise self.refusal(rows, row, f"is not in {other.sign}, as others are")
                signs = {each.sign for each in self.currencies if "USD" not in each.codes}
                if signs and any(each.sign == "$" for each in self.currencies):
                    raise self.refusal(
                        rows, row, f"leaves it open whether $ and {min(signs)} are one currency"
                    )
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
    # Only the places of the marks and of the zeros matter. With other digits made 1, few cells differ.
    for shape in {cell.translate(_AS_SHAPE) for column in columns for cell in sampled(table, column)}:
        parts = _parts(shape)
        digits = re.sub("[ '’]", "", parts["digits"]) if parts else ""
        marks = [mark for mark, form in _FORMS.items() if re.match(form, digits)]
        if len(marks) == 1:
            proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else named


def number_column(table: Table, column: int, what: str, remedy: str, decimal: str | None) -> NumberColumn:
    """Return the column's reader, given what its header and its first rows show."""
    name, cells = table.names[column], sampled(table, column)
    if (in_percent := bool(_IN_PERCENT.search(name))) and cells and not any("%" in cell for cell in cells):
        if table.is_sheet and all(re.match(r"0?[.,]|[01]$", cell) for cell in cells):
            raise InputError(
                f"{table.name}: the column {name!r} is in percent, but a workbook also stores 50% as 0.5, so "
                f"{cells[0]!r} is ambiguous. Take the % out of the header, and format the cells as such."
            )
        text = f"{table.name}: the column {name!r} is in percent, so {cells[0]!r} is divided by 100."
        table.notices.append(text)
    # In a file that commas divide, a point is nearly always the decimal mark. But 1.200 beside 950 may well
    # mean 1,200, and so may 1.234 beside a whole number of three digits.
    whole = [cell for cell in cells if cell.isdecimal()]
    pointed = [cell for cell in cells if _THREE_DIGITS.fullmatch(cell)]
    is_odd = bool(whole and pointed) and (
        max(map(len, whole)) > 2 or any(cell[-1] == "0" for cell in pointed)
    )
    is_money = what in ("cost", "benefit")
    doubts_points = table.delimiter == ";" or (is_money and (table.delimiter != "," or is_odd))
    return NumberColumn(column, what, remedy, decimal, doubts_points, in_percent)


def is_amount(cell: str) -> bool:
    """Whether a cell is a number in any of the ways that are read."""
    parts = _parts(cell)
    if parts is None or (unit := _unit_of(parts["before"], parts["after"])) is None:
        return False
    sign = unit.sign  # `R12` and `ABC12` may be ids
    return not (sign.isascii() and sign.isalpha()) or (len(sign) > 1 and sign.casefold() in _CODES)


def _parts(cell: str) -> re.Match[str] | None:
    cell = unicodedata.normalize("NFKC", cell[:100])
    return re.match(_PARTS, re.sub(_DASH_FOR_CENTS, r"\g<1>00", cell))


def are_amounts(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_amount, cells)) > len(cells)


def are_chances(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers from 0 to 1 or percentages, and not all whole."""
    fraction = r"0?[.,]\d*[1-9]\d*|\d[.,]?\d*[eE]-\d+|\d{1,2}([.,]\d+)?\s*%"
    fractions = [cell for cell in cells if not re.fullmatch(r"[01]([.,]0*)?|100\s*%", cell)]
    return bool(fractions) and all(re.fullmatch(fraction, cell) for cell in fractions)
