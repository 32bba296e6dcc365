"""The report's charts, as inline SVG.

Positions are percentages and sizes are pixels, so a chart fills any width while its text stays
readable. Text that is passed in must be safe as HTML already.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distivm.analysis.findings import Findings
from distivm.display import short
from distivm.result import Result

Point = tuple[float, float]

_MOST_POINTS = 300
_MOST_DOTS = 40
_PAST_THE_PEAK = 1.4  # times the spend at which it stops paying: how far the curve is drawn


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Line:
    style: str  # a class of style.css
    name: str  # for the legend
    points: Sequence[Point]
    dots: bool = True


@dataclass(frozen=True)
class Span:
    name: str
    mean: float
    percentiles: dict[int, float] | None
    words: str  # the mean, as it is shown
    style: str


def amount_axis(title: str, most: float, least: float = 0.0) -> Axis:
    """Return an axis between round numbers that holds `least` and `most`."""
    most = most if most > 1e-300 else 1.0
    least = min(least, 0.95 * most)  # closer ticks would need more digits than there is room for
    fifth = (most - least) / 5
    unit = 10.0 ** math.floor(math.log10(fifth))
    step = next(unit * factor for factor in (1, 2, 2.5, 5, 10, 20) if unit * factor >= fifth)
    counts = range(math.floor(least / step), math.ceil(most / step) + 1)
    ticks = [min(step * count, sys.float_info.max) for count in counts]
    return Axis(title, ticks[0], ticks[-1], [(tick, short(tick)) for tick in ticks])


def running_totals(across: Sequence[float], up: Sequence[float]) -> list[Point]:
    """Return the curve of two cumulative sums, thinned to points evenly spaced along it."""
    x, y = np.cumsum([0.0, *across]), np.cumsum([0.0, *up])
    kept = np.arange(len(x))
    if len(x) > _MOST_POINTS:
        along = x / (x[-1] or 1) + y / (y[-1] or 1)
        after = np.searchsorted(along, np.linspace(0, along[-1], _MOST_POINTS // 2))
        # With the point before it, a long step keeps both its corners.
        kept = np.unique(np.concatenate([after - 1, after, [len(x) - 1]]).clip(0, len(x) - 1))
    return list(zip(x[kept].tolist(), y[kept].tolist(), strict=True))


def spending_curves(result: Result, findings: Findings) -> tuple[list[Point], list[Point], Point | None]:
    """Return the plan's benefit against its spend, the curve's continuation, and where it stops paying."""
    plan = running_totals(result.seed_costs, result.seed_gains)
    (spent, gained), beyond, peak = plan[-1], [], None
    if picks := findings.further:
        steps = running_totals([pick.cost for pick in picks], [pick.gain for pick in picks])
        beyond = [(spent + cost, gained + gain) for cost, gain in steps]
    if (spending := findings.spending) and (at := spending.stops_paying_at) and not spending.open_ended:
        curve = np.array(plan + beyond)
        peak = at, float(np.interp(at, curve[:, 0], curve[:, 1]))
        reach = _PAST_THE_PEAK * max(at, spent)
        beyond = beyond[: 1 + sum(cost < reach for cost, _ in beyond)]
    return plan, beyond, peak


def line_chart(description: str, x: Axis, y: Axis, lines: Sequence[Line], shaded: Sequence[Point]) -> str:
    def place(point: Point) -> tuple[str, str]:
        return f"{100 * x.share(point[0]):.2f}", f"{100 - 100 * y.share(point[1]):.2f}"

    def path(points: Sequence[Point]) -> str:
        return " ".join(",".join(place(point)) for point in points)

    parts = []
    for value, label in y.ticks:
        top = place((0, value))[1]
        parts.append(f'<line class="grid" x2="100%" y1="{top}%" y2="{top}%"/>')
        parts.append(f'<text x="-8" y="{top}%" dy="4" text-anchor="end">{label}</text>')
    for value, label in x.ticks:
        parts.append(
            f'<text x="{place((value, 0))[0]}%" y="100%" dy="20" text-anchor="middle">{label}</text>'
        )
    parts.append(f'<text x="50%" y="100%" dy="40" text-anchor="middle">{x.title}</text>')
    parts.append(f'<text x="-50" y="-16">{y.title}</text>')
    parts.append('<svg viewBox="0 0 100 100" preserveAspectRatio="none">')
    parts.append(f'<polygon points="{path(shaded)}"/>')
    parts += [f'<polyline class="{line.style}" points="{path(line.points)}"/>' for line in lines]
    parts.append("</svg>")
    for line in lines:
        if line.dots and len(line.points) <= _MOST_DOTS:
            dots = map(place, line.points)
            parts += [
                f'<circle class="{line.style}" cx="{left}%" cy="{top}%" r="3.5"/>' for left, top in dots
            ]
    legend = "".join(f'<span><i class="{line.style}"></i>{line.name}</span>' for line in lines if line.points)
    return (
        f'<figure><div class="plot"><svg role="img" aria-label="{description}">{"".join(parts)}</svg></div>'
        f'<figcaption class="legend">{legend}</figcaption></figure>'
    )


def bars(rows: Sequence[tuple[str, float, str, str]]) -> str:
    """Return bars on one scale. A row is a name, a value, the value in words, and a class of style.css."""
    most = max(value for _, value, _, _ in rows) or 1.0
    cells = (
        f'<span>{name}</span><svg aria-hidden="true"><rect class="{style}" '
        f'width="{100 * (value / most):.2f}%" '
        f'height="100%" rx="3"/></svg><b>{words}</b>'
        for name, value, words, style in rows
    )
    return f'<div class="bars">{"".join(cells)}</div>'


def spans(rows: Sequence[Span]) -> str:
    """Return each mean as a dot on one scale, with a band from the 5th percentile to the 95th."""
    most = 1.03 * max(max(row.mean, (row.percentiles or {}).get(95, 0)) for row in rows) or 1.0
    cells = []
    for row in rows:
        shapes = '<line class="grid" x2="100%" y1="50%" y2="50%"/>'
        if ranks := row.percentiles:
            left, width = 100 * (ranks[5] / most), 100 * ((ranks[95] - ranks[5]) / most)
            shapes += f'<rect class="pale" x="{left:.2f}%" width="{width:.2f}%" height="100%" rx="3"/>'
        shapes += f'<circle class="{row.style}" cx="{100 * (row.mean / most):.2f}%" cy="50%" r="5"/>'
        cells.append(f'<span>{row.name}</span><svg aria-hidden="true">{shapes}</svg><b>{row.words}</b>')
    return f'<div class="bars">{"".join(cells)}</div>'


def share_bar(share: float, mark: float | None) -> str:
    """Return a bar for a table's cell, perhaps with an upright line. Both are shares of its width."""
    line = f'<line x1="{100 * mark:.2f}%" x2="{100 * mark:.2f}%" y1="-2" y2="16"/>' if mark else ""
    filled = f'<rect class="lower" width="{100 * share:.2f}%" height="100%" rx="3"/>'
    return f'<svg class="bar" aria-hidden="true">{filled}{line}</svg>'
