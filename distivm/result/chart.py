"""A chart as data. A page draws it as SVG, and `plotting.py` draws it with matplotlib. All text is plain."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Point = tuple[float, float]


class Style(NamedTuple):
    """Dashes and markers differ as well as colours, for print and for lines that coincide."""

    colour: str
    dashes: tuple[int, ...] = ()  # the lengths of dash and gap in turn, in pixels
    marker: str = "o"  # matplotlib's. A page draws only dots


STYLES = {
    "blue": Style("#0b6aa8"),
    "pale": Style("#9dbfd8"),
    "orange": Style("#c2570c", (7, 4), "s"),
    "green": Style("#00795a", (), "P"),
    "pink": Style("#b0538a", (10, 3, 2, 3), "D"),
    "gold": Style("#a87400", (10, 3, 2, 3), "^"),
    "grey": Style("#566573", (2, 3), "v"),
    "ink": Style("#17232e", (), "*"),  # a single point
}


@dataclass(frozen=True)
class Line:
    name: str
    points: Sequence[Point]
    style: str
    dots: bool = True


@dataclass(frozen=True)
class LineChart:
    title: str
    across: str  # what the horizontal axis measures
    up: str
    lines: Sequence[Line]
    shaded: Sequence[Point] = ()  # the corners of an area that a page shades


@dataclass(frozen=True)
class Bar:
    name: str
    value: float
    words: str  # the value, as it is shown
    style: str
    note: str = ""  # small print under the name
    band: tuple[float, float] | None = None  # the range around the value
    floor: float | None = None


@dataclass(frozen=True)
class BarChart:
    title: str
    measure: str
    bars: Sequence[Bar]

    @property
    def most(self) -> float:
        """The end of the scale that all the bars share."""
        return max(max(bar.value, bar.floor or 0, *(bar.band or ())) for bar in self.bars) or 1.0


def round_ticks(most: float) -> list[float]:
    """Return three to six round numbers, evenly spaced from 0, of which the last is at least `most`."""
    most = most if most > 1e-300 else 1.0
    fifth = most / 5
    unit = 10.0 ** math.floor(math.log10(fifth))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10, 20) if unit * factor >= fifth)
    return [min(step * count, sys.float_info.max) for count in range(math.ceil(most / step) + 1)]
