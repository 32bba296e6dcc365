"""Labels and numbers as people read them, in a terminal or a report."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

# Control characters, line separators, and the marks that reorder text.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(label: object) -> str:
    """Return the text with every character that a terminal would act on spelt out."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(label))


def amount(value: float) -> str:
    """Return about four significant digits, or all the whole ones."""
    if 999.95 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def percent(ratio: float, *, up: bool = False) -> str:
    """Return a bound as a percentage, rounded so that it still holds: down, unless `up`."""
    tenths = math.ceil(ratio * 1000 - 1e-9) if up else math.floor(ratio * 1000 + 1e-9)
    return f"{tenths / 10:.1f} %"


def confidence(delta: float) -> str:
    """Return 1 - δ as a percentage, rounded down."""
    digits = min(max(0, math.ceil(-math.log10(delta)) - 2), 8)
    whole = 100 * 10**digits
    return f"{min(math.floor((1 - delta) * whole + 1e-6), whole - 1) / 10**digits:.{digits}f} %"


def bound(value: float, *, up: bool = False) -> str:
    """Return an amount rounded so that it still holds as a bound: down, unless `up`."""
    if 1000 <= value < 1e15:
        return amount(math.ceil(value) if up else math.floor(value))
    digits = Context(prec=4, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return amount(float(digits.create_decimal(str(value))))


def short(value: float) -> str:
    """Return a round number in the few characters that an axis has room for."""
    for unit, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if unit <= value < 1000 * unit:
            return f"{value / unit:.4g}{suffix}"
    return f"{value:.4g}"
