"""What a campaign caused, on one screen for whoever paid."""

from collections.abc import Iterator

from distivm.display import head_count
from distivm.report.templating import render_page
from distivm.report.trial_text import MeasurementWords
from distivm.result.chart import Bar, BarChart
from distivm.result.trial_results import Interval, Measurement


def _tiles(words: MeasurementWords) -> Iterator[tuple[str, str]]:
    measured, units = words.measured, words.units
    if units.counts_recruits:
        yield f"{measured.recruited:,}", f"recruited, and {measured.held:,} held out"
    else:
        yield units.cost(measured.cost), f"spent on {measured.recruited:,} recruits"
    count, span = words.people(measured.lift)
    yield count, f"people won by word of mouth ({span})"
    if not units.counts_people:
        worth, span = words.benefit(words.total)
        yield worth, f"brought in all ({span})"


def _pair(words: MeasurementWords, whom: str, forecast: float, lift: Interval) -> list[Bar]:
    length = lift.estimate if lift.has_estimate else lift.low  # the band shows the range
    return [
        Bar("Forecast", forecast, head_count(forecast), "grey", whom),
        Bar("Measured", length, words.people(lift)[0], "blue", whom, (lift.low, lift.high)),
    ]


def render_measurement(measured: Measurement) -> str:
    words = MeasurementWords(measured)
    bars = _pair(words, "outside the trial", measured.forecast, measured.lift)
    if measured.own.high or measured.own_forecast:
        bars += _pair(words, "within the trial", measured.own_forecast, measured.own)
    return render_page(
        "measurement.html",
        measured=measured,
        words=words,
        headline=words.headline(),
        tiles=list(_tiles(words)),
        chart=BarChart("Extra people won: forecast against measured", "People", bars),
        graph=measured.graph,
        facts=words.facts(),
    )
