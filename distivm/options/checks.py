"""Checks of single values. Each takes the name to blame and the value, and returns the value as used."""

import math
import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from decimal import Decimal
from typing import Any

from distivm.errors import InputError, suggestion

_SECONDS = {"": 1, "ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("i", 1024), ("ib", 1024))
}


# Digits in groups of three, or of two and a last of three as in India. "1,5" and "0,500" are not.
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,'’ \u00a0\u202f])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})(?:\.\d*)?")
_MULTIPLES = {"k": 3, "K": 3, "M": 6}
_CURRENCIES = "$€£¥₹"


def typed_number(text: str, *, is_share: bool = False) -> Decimal:
    """Read a number as people type it: 2,000, $2k or, for a share, 95%. Anything else is NaN."""
    text, power = text.strip(), 0
    if is_share:  # a comma cannot part thousands here
        text, power = text.removesuffix("%").replace(",", "."), -2 * text.endswith("%")
    else:
        text = text.strip(_CURRENCIES).strip()
        if text[-1:] in _MULTIPLES:
            text, power = text[:-1], _MULTIPLES[text[-1]]
        if _GROUPED.fullmatch(text):
            text = re.sub(r"[^\d.]", "", text)
    try:
        return Decimal(text).scaleb(power) if power else Decimal(text)
    except ArithmeticError:
        return Decimal("NaN")


def number(name: str, value: Any, low: float, high: float, *, closed: bool = True) -> float:
    """Return a finite number in [low, high], or in (low, high) if not `closed`."""
    try:
        given = typed_number(value, is_share=high <= 1) if isinstance(value, str) else value
        found = math.nan if isinstance(value, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if math.isfinite(found) and (low <= found <= high if closed else low < found < high):
        return found
    wanted = f" of at least {low:g}" if high == math.inf else f" between {low:g} and {high:g}"
    hint = ""
    if high <= 1 < found < 100 * high and "%" not in str(value):
        hint = f" For {found:g} per cent, write {found:g}% or {found / 100:g}."
    elif isinstance(value, str) and "," in value and math.isnan(found):
        hint = " Give one number, with a point before any decimals, as in 1,250.50."
    wanted = wanted if low > -math.inf else ""
    raise InputError(
        f"{name} must be a number{wanted}{'' if closed else ', exclusive'}, not {value!r}.{hint}"
    )


def positive(name: str, value: Any) -> float:
    if (found := number(name, value, -math.inf, math.inf)) <= 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")
    return found


def chances(name: str, value: Any) -> Any:
    """Return one chance for all, the name of a column, or a mapping from labels (a pandas Series is one)."""
    if hasattr(value, "items"):
        return value
    if isinstance(value, str) and value.strip() and typed_number(value, is_share=True).is_nan():
        return value
    if not isinstance(value, str) and hasattr(value, "__len__"):
        raise InputError(
            f"{name} must be a number, a column's name or a mapping from labels to numbers, "
            f"not a {type(value).__name__}. For a list, give dict(zip(labels, numbers))."
        )
    return number(name, value, 0, 1)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    try:
        if not isinstance(value, bool) and low <= (found := operator.index(value)) <= high:
            return found
    except TypeError:
        pass
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if str(value).lower() not in choices:
        hint = suggestion(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")
    return str(value).lower()


def _quantity(name: str, value: Any, units: Mapping[str, float], least: float, examples: str) -> float:
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", str(value).lower())
    if match and match[2] in units and least <= (found := float(match[1]) * units[match[2]]) < math.inf:
        return found
    raise InputError(f"{name} must be {examples}, not {value!r}.")


def duration(name: str, value: Any) -> float:
    return _quantity(name, value, _SECONDS, 1e-9, "a time above zero, such as 90s, 15m or 2h")


def byte_count(name: str, value: Any) -> int:
    return int(_quantity(name, value, _BYTES, 1 << 16, "a size of 64KiB or more, such as 500MB or 8GB"))


def node_list(name: str, labels: Any) -> Any:
    """Return the labels of a result, a table or a list, in a form that can serve several runs."""
    if hasattr(labels, "columns"):  # to iterate a frame would give the names of its columns
        names = list(getattr(labels, "column_names", labels.columns))
        if len(names) != 1 and names.count("node") != 1:
            raise InputError(
                f"{name} is a table with the columns {', '.join(map(repr, names))}. "
                "Give only the column of labels."
            )
        return labels["node" if "node" in names else names[0]]
    if is_dataclass(labels):
        return getattr(labels, "seeds", labels)
    return list(labels) if isinstance(labels, Iterator) else labels


def boolean(name: str, value: Any) -> bool:
    if type(value).__name__ not in ("bool", "bool_"):  # numpy's too
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return bool(value)


def items(name: str, given: Any) -> list[Any]:
    """Return the items of a list, of a text with commas or spaces between them, or one item by itself."""
    if isinstance(given, str):
        found = given.replace(",", " ").split()
    else:
        found = list(given) if isinstance(given, Iterable) else [given]
    if not found:
        raise InputError(f"{name} is empty. Give one or more, separated by commas.")
    return found
