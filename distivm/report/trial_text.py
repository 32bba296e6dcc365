"""A trial and its measurement in words: for the terminal, and for the page."""

from collections.abc import Callable, Iterator

from distivm.display import Units, counted, head_count, people, rough, share
from distivm.report.assumptions import assumed
from distivm.report.terminal import assumptions, blocks, warnings
from distivm.result.trial_results import Experiment, Interval, Measurement, chance_in_words

HEADLINES = {
    "effect": "The campaign spread by word of mouth",
    "under_forecast": "Word of mouth fell short of the forecast, and there may have been none",
    "unclear": "The trial is too small to tell whether word spread",
}


def summarise_experiment(drawn: Experiment, written: str) -> Iterator[str]:
    units = Units(drawn.currency or "", counts_recruits=set(drawn.costs) == {1})
    cost = "" if units.counts_recruits else f", for {units.cost(drawn.cost)}"
    saved = "" if units.counts_recruits else f", and saves {units.cost(drawn.cost_saved)}"
    if drawn.power_assumes_organic:
        premise = f"That is if {share(drawn.power_assumes_organic, 1)} of people adopt unprompted."
    else:
        premise = (
            "That is if nobody adopts unprompted. Any who do will lower it: give their share in --organic."
        )
    opening = [
        f"Recruit {people(len(drawn.recruits))}{cost}, and hold out {len(drawn.held):,}. {written}",
        f"Forecast lift: about {units.benefit(drawn.forecast)}. Word of mouth should win about "
        f"{head_count(drawn.forecast_outside)} people outside the trial.",
        f"The hold-out gives up about {units.benefit(drawn.given_up)} for now{saved}.",
        f"The chance of finding that word of mouth is {chance_in_words(drawn.power)}. {premise}",
        *drawn.remarks,
    ]
    advice = ["Approach nobody who is held out, and keep the file as it is, even if a recruit declines."]
    return blocks(warnings(drawn.graph), opening, advice, assumptions(assumed(drawn.graph, drawn.parameters)))


def _figure_and_range(lift: Interval, written: Callable[[float], str]) -> tuple[str, str]:
    """Where there is no estimate, the range takes its place."""
    span = f"{written(lift.low)} to {written(lift.high)}"
    return (written(lift.estimate), span) if lift.has_estimate else (span, "the trial cannot tell")


def _about(lift: Interval) -> str:
    return "about" if lift.has_estimate else "anywhere from"


class MeasurementWords:
    """The sentences of a measurement. Every range is a 90 % interval."""

    def __init__(self, measured: Measurement) -> None:
        self.measured = measured
        self.units = Units(
            measured.currency or "", measured.cost == measured.recruited, measured.counts_people
        )

    def people(self, lift: Interval) -> tuple[str, str]:
        return _figure_and_range(lift, head_count)

    def benefit(self, lift: Interval) -> tuple[str, str]:
        return _figure_and_range(lift, self.units.benefit)

    def headline(self) -> str:
        if self.measured.verdict == "unclear" and not self.measured.lift.has_estimate:
            return "The trial cannot tell how much the campaign caused"
        return HEADLINES[self.measured.verdict]

    def test(self) -> str:
        measured, size = self.measured, self.measured.recruited + self.measured.held
        draws = (
            "under 1 draw in 1,000" if measured.p_value < 0.001 else f"{share(measured.p_value, 1)} of draws"
        )
        return (
            f"Of {people(size)}, {measured.recruited:,} were recruited at random. "
            f"Luck alone would favour their contacts this much in {draws}."
        )

    def _lift(self, where: str, lift: Interval, benefit: Interval, forecast: float) -> str:
        worth = (
            ""
            if self.units.counts_people
            else ", worth {} {} ({})".format(_about(benefit), *self.benefit(benefit))
        )
        count, span = self.people(lift)
        won = f"{_about(lift)} {count} more people ({span})"
        return f"{where}: {won}{worth}. The forecast was {head_count(forecast)}."

    def lifts(self) -> Iterator[str]:
        measured = self.measured
        yield self._lift("Outside the trial", measured.lift, measured.lift_benefit, measured.forecast)
        if measured.own.high or measured.own_forecast:
            yield self._lift("Within the trial", measured.own, measured.own_benefit, measured.own_forecast)

    @property
    def total(self) -> Interval:
        """Adding the ends errs towards a wider range."""
        return Interval(*map(sum, zip(self.measured.lift_benefit, self.measured.own_benefit, strict=True)))

    def net(self) -> Iterator[str]:
        if self.units.counts_people or self.units.counts_recruits:
            return
        cost, total = self.measured.cost, self.total
        sentence = "In all it brought {} {} ({}), for a cost of {}.".format(
            _about(total), *self.benefit(total), self.units.cost(cost)
        )
        if self.units.currency and total.low > cost:
            sentence += " So it paid."
        elif self.units.currency:
            sentence += " So it did not pay." if total.high < cost else " It is open whether it paid."
        yield sentence

    def multiple(self) -> str:
        estimate, low, high = map(rough, self.measured.multiple)
        if not self.measured.lift.has_estimate:
            return f"Word spread at anywhere from {low} to {high} times the assumed probabilities."
        return f"Word spread at about {estimate} times the assumed probabilities ({low} to {high})."

    def advice(self) -> str:
        measured = self.measured
        if measured.verdict == "unclear" and not measured.lift.has_estimate:
            return "Keep the probabilities. More recruits would not show who started such a cascade."
        if measured.verdict == "unclear":
            return (
                "It can rule out neither the forecast nor no word of mouth at all. Keep the probabilities, "
                "and try again with more recruits: four times as many would halve the range."
            )
        return f"Plan the next wave with {measured.next_multiple:g} times the probabilities."

    def facts(self) -> dict[str, str]:
        measured = self.measured
        since = f", since {measured.parameters['since']}" if measured.parameters["since"] else ""
        return assumed(measured.graph, measured.parameters) | {
            "Trial": f"{measured.recruited:,} recruited and {measured.held:,} held out, drawn at random",
            "Outcomes": f"{counted(measured.adopters, 'adopter')}{since}",
        }


def summarise_measurement(measured: Measurement, next_wave: list[str]) -> Iterator[str]:
    words = MeasurementWords(measured)
    opening = [f"{words.headline()} (p = {measured.p_value:.2g}).", words.test()]
    sizes = [*words.lifts(), *words.net(), words.multiple(), "Ranges are 90 % intervals."]
    return blocks(
        warnings(measured.graph),
        opening,
        [*sizes, *measured.remarks],
        [words.advice(), *next_wave],
        assumptions(words.facts()),
    )
