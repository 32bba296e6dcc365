"""Labels and numbers as people read them, in a terminal or a report."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

# Control characters, line separators, and the marks that reorder text.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LARGE_NUMBERS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_NOTABLE_MARGIN = 0.05  # of an estimate: a smaller margin is left to the word "about"


def printable(label: object) -> str:
    """Return the text with every character that a terminal would act on spelt out."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(label))


def amount(value: float) -> str:
    """Return about four significant digits, or all the whole ones."""
    if 999.95 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def estimate(value: float, standard_error: float) -> str:
    """Return an estimate with its margin of two standard errors, and no digit finer than the margin's."""
    margin = 2 * standard_error
    if not margin > 1e-9 * abs(value):  # what is left is the rounding of sums
        return amount(value)
    if not 1e-4 <= max(abs(value), margin) < 1e15:
        return f"{value:.3g} ± {margin:.1g}"
    # A margin that starts with 1 or 2 keeps a second digit, unless that is finer than `amount` shows.
    finest = max(0, 3 - math.floor(math.log10(max(abs(value), margin))))
    places = min(-math.floor(math.log10(margin / 3)), finest)
    shown = (round(value, places), max(round(margin, places), 10.0**-places))
    return " ± ".join(f"{number:,.{max(places, 0)}f}" for number in shown)


def rough(value: float, digits: int = 2) -> str:
    """Return the first digits of an estimate whose error is not known."""
    return amount(float(f"{value:.{digits}g}"))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def people(count: int) -> str:
    return counted(count, "person", "people")


def share(part: float, whole: float) -> str:
    """Return an estimated share. Only nothing is 0 %, and only the whole is 100 %."""
    value = 100 * (part / whole)
    if 99.5 <= value < 100 - 1e-9:
        return "over 99 %"
    return "under 0.01 %" if 0 < value < 0.01 else f"{rough(value, 2 if value < 100 else 3)} %"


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
    return amount(_outwards(value, up=up))


def _outwards(value: float, *, up: bool) -> float:
    digits = Context(prec=4, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(digits.create_decimal(str(value)))


def short(value: float) -> str:
    """Return a round number in the few characters that an axis has room for."""
    for unit, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if unit <= value < 1000 * unit:
            return f"{value / unit:.4g}{suffix}"
    return f"{value:.4g}"


def spoken(value: float) -> str:
    """Return a number that is rounded already, as one would say it: 568 million."""
    for unit, word in _LARGE_NUMBERS:
        if unit <= abs(value) < 1000 * unit:
            return f"{value / unit:.4g} {word}"
    return amount(value)


def head_count(value: float) -> str:
    """Return an expected number of people. Only a few people are counted in fractions."""
    return rough(value) if value < 10 else spoken(float(f"{round(value):.3g}"))


@dataclass(frozen=True)
class Units:
    """How a problem's costs and benefits are written. A count takes no currency."""

    currency: str = ""
    counts_recruits: bool = False  # every cost is 1
    counts_people: bool = False  # every benefit is 1 or 0

    @property
    def both_money(self) -> bool:
        """Whether cost and benefit could be the same money. Only a currency says that they are."""
        return not self.counts_recruits and not self.counts_people

    def _labelled(self, figure: str) -> str:
        """A sign such as $ or R$ goes before the figure, and a word such as EUR after it."""
        if not self.currency:
            return figure
        label, figure = printable(self.currency), re.sub(r"\.\d$", r"\g<0>0", figure)  # 7.50, not 7.5
        if self.currency[-1].isalpha() or self.currency.endswith("."):
            return f"{figure} {label}"
        return f"-{label}{figure[1:]}" if figure.startswith("-") else label + figure

    def labelled_benefit(self, figure: str) -> str:
        return figure if self.counts_people else self._labelled(figure)

    def cost(self, value: float) -> str:
        if math.isinf(value):
            return "an unknown amount"
        figure = spoken(value) if float(f"{value:.4g}") == value else amount(value)
        return figure if self.counts_recruits else self._labelled(figure)

    def benefit(self, value: float, digits: int = 3) -> str:
        """Return the first digits of an estimate. From 10 up, there are no fractions."""
        whole = round(value) if 10 <= abs(value) < 1000 else value
        return self.labelled_benefit(spoken(float(f"{whole:.{digits}g}")))

    def margin(self, value: float) -> str:
        """Return ", give or take 20" for an estimate whose two standard errors are wide; else nothing."""
        margin = 2 * getattr(value, "standard_error", 0.0)
        return f", give or take {self.benefit(margin, 1)}" if margin > _NOTABLE_MARGIN * abs(value) else ""

    def estimate(self, value: float) -> str:
        return f"about {self.benefit(value)}{self.margin(value)}"

    def bound(self, value: float, *, up: bool = False) -> str:
        """Return a bound on a benefit, rounded so that it still holds: down, unless `up`."""
        if value < 1e6:
            return self.labelled_benefit(bound(value, up=up))
        return self.labelled_benefit(spoken(_outwards(value, up=up)))

    def cost_bound(self, value: float) -> str:
        """Return a lower bound on a cost. Recruits come whole."""
        return amount(math.ceil(value - 1e-9)) if self.counts_recruits else self._labelled(bound(value))


def _html_text(value: object) -> str:
    """Make text from outside safe. `bdi` stops right-to-left script from reordering its neighbours."""
    return f"<bdi>{html.escape(printable(value))}</bdi>"


def notebook_card(
    warnings: Sequence[str],
    lines: Sequence[str],
    header: Sequence[str] = (),
    rows: Iterable[Sequence[object]] = (),
) -> str:
    """Return plain text as a notebook shows a result: warnings, sentences, and perhaps a table."""
    parts = [f"<p><b>Warning:</b> {_html_text(warning)}</p>" for warning in warnings]
    parts.append(f"<p>{'<br>'.join(map(_html_text, lines))}</p>")
    body = "".join("<tr>" + "".join(f"<td>{_html_text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    if body:
        head = "".join(f'<th scope="col">{_html_text(name)}</th>' for name in header)
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    # Jupyter would set what stands between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
