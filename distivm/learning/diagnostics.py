"""Whether to believe learned probabilities: the figures, and what they mean in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from distivm.display import counted
from distivm.result.caveats import CAUTIOUS

SIGNIFICANT = 3.0  # standard errors; chance alone goes so far in about one log of 700
_MOSTLY_INFLUENCE = 0.5  # a cautious scenario below this multiple is a doubt
_FEW_ADOPTIONS = 30  # held out; with fewer, a log loss is off by a fifth or more
_FEW_ITEMS = 30  # in a backtest; with fewer, a miss may well be chance
_MEAN_TOLERANCE, _LEAST_INSIDE = 0.2, 0.83  # a backtest that misses either is remarked on

LIKENESS = (
    "A log cannot tell influence from likeness: contacts also adopt the same things because they are "
    "alike. Recruiting someone may win fewer people than these probabilities say."
)


def _percent(rate: float) -> str:
    return f"{100 * rate:.3g} %"


@dataclass(frozen=True)
class LogLoss:
    """The mean, in nats, over the forecasts. Lower is better."""

    learned: float
    constant: float
    weighted_cascade: float
    no_influence: float

    def named(self) -> dict[str, float]:
        return {
            "Learned": self.learned,
            "One constant": self.constant,
            "Weighted cascade": self.weighted_cascade,
            "No influence": self.no_influence,
        }


@dataclass(frozen=True)
class Band:
    """Forecasts of about the same chance."""

    forecasts: int
    forecast_rate: float
    observed_rate: float


@dataclass(frozen=True)
class HeldOut:
    forecasts: int
    adoptions: int
    log_loss: LogLoss
    calibration: tuple[Band, ...]

    def calibration_table(self) -> tuple[list[str], list[list[str]]]:
        return ["Forecasts", "Forecast rate", "Observed rate"], [
            [f"{band.forecasts:,}", _percent(band.forecast_rate), _percent(band.observed_rate)]
            for band in self.calibration
        ]


@dataclass(frozen=True)
class SizeGroup:
    """Held-out items of about the same forecast size. The other fields are means over them."""

    items: int
    forecast: float
    actual: float
    low: float  # the ends of the 90 % band
    high: float
    inside: float


@dataclass(frozen=True)
class Backtest:
    """The final sizes of held-out items, as forecast from their first adopters and as they were."""

    items: int
    first_adopters: int
    forecast: float
    actual: float
    inside: float  # the share of the items whose size lay in their 90 % band
    links_alone: float  # the forecast with no unprompted adoption, and no appeal of an item's own
    groups: tuple[SizeGroup, ...]

    @property
    def is_calibrated(self) -> bool:
        return abs(self.forecast / self.actual - 1) <= _MEAN_TOLERANCE and self.inside >= _LEAST_INSIDE

    @property
    def sentences(self) -> str:
        first = "adopter" if self.first_adopters == 1 else f"{self.first_adopters} adopters"
        return (
            f"Backtest: from the first {first} of {counted(self.items, 'held-out item')}, the forecast was "
            f"{self.forecast:,.1f} adopters an item, and there were {self.actual:,.1f}. The 90 % band held "
            f"{100 * self.inside:.0f} % of the items. The links alone, with nobody adopting unprompted and "
            f"every item alike, forecast {self.links_alone:,.1f}."
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        return ["Items", "Forecast size", "90 % band", "Actual size", "In the band"], [
            [
                f"{group.items:,}",
                f"{group.forecast:,.1f}",
                f"{group.low:,.0f} to {group.high:,.0f}",
                f"{group.actual:,.1f}",
                f"{100 * group.inside:.0f} %",
            ]
            for group in self.groups
        ]


@dataclass(frozen=True)
class CampaignOutlook:
    """What a new campaign may be like."""

    name: str
    multiple: float  # of the learned probabilities


@dataclass(frozen=True)
class ShuffleTest:
    adoptions: int  # tested, without those that start an item
    followed: int  # of them: came after a contact's
    followed_by_chance: float  # the same, on average over the shuffles
    standard_error: float  # of the difference

    @property
    def unexplained(self) -> float:
        """The share of the adoptions after a contact's that chance does not explain."""
        return max(1 - self.followed_by_chance / self.followed, 0.0) if self.followed else 0.0

    @property
    def standard_score(self) -> float:
        return (self.followed - self.followed_by_chance) / self.standard_error


@dataclass(frozen=True)
class TimingTest:
    adoptions: int  # that could have come sooner or later after a contact's adoption of the same item
    soon: float  # of them: came in the sooner half of their possible moments. A tie counts in part
    soon_by_chance: float
    standard_error: float
    unexplained: float  # the least share of the adoptions after a contact's that would bring this excess

    @property
    def standard_score(self) -> float:
        return (self.soon - self.soon_by_chance) / self.standard_error


@dataclass(frozen=True)
class Diagnostics:
    """The fields are those of `distivm learn --json`, which docs/probabilities.md describes."""

    verdict: str
    items: int
    adoptions: int
    ties: int
    background_rate: float
    mean_probability: float
    tried_share: float
    followed_share: float
    shrinkage: dict[str, float]
    shuffle_test: ShuffleTest
    timing_test: TimingTest | None
    held_out_by: str
    held_out: HeldOut | None
    backtest: Backtest | None = None
    scenarios: tuple[CampaignOutlook, ...] = ()
    coarse_times: bool = False  # the verdict is `too_small` because ties may hide who followed whom

    @property
    def other_cause(self) -> str | None:
        """What else may be why more adoptions follow a contact's than by chance, if it is not ruled out."""
        if self.verdict != "too_small" or self.shuffle_test.standard_score < SIGNIFICANT:
            return None
        return "likeness" if self.timing_test else "being active at the same time"

    @property
    def headline(self) -> str:
        if self.coarse_times:
            return "The log's times are too coarse to tell whether there is influence"
        if self.other_cause:
            return f"The log cannot tell influence from {self.other_cause}"
        return {
            "influence": "The log shows influence",
            "no_influence": "The log shows no influence",
            "too_small": "The log is too small to tell whether there is influence",
        }[self.verdict]

    @property
    def grounds(self) -> str:
        test, timing = self.shuffle_test, self.timing_test
        followed = (
            f"Of {counted(test.adoptions, 'adoption')} tested, {test.followed:,} came after a contact's. "
            f"Chance would give {test.followed_by_chance:,.0f}, give or take {test.standard_error:,.0f}."
        )
        sentences = [followed]
        if timing and timing.adoptions:
            sentences.append(
                f"Of {timing.adoptions:,} that could have come sooner or later, {timing.soon:,.0f} came soon "
                f"after the contact's. Likeness alone would give {timing.soon_by_chance:,.0f}, give or take "
                f"{timing.standard_error:,.0f}."
            )
        if timing and self.verdict == "influence" and timing.standard_score < SIGNIFICANT:
            sentences.append("So the verdict rests on the order: items pass along links more than by chance.")
        return " ".join(sentences)

    def remarks(self) -> Iterator[str]:
        """Yield each reason for doubt that is particular to this log."""
        if self.verdict == "no_influence":
            yield (
                "Every probability is therefore 0. Check that links run from the one who influences "
                "(--reverse, --undirected), and that times are fine enough to order the adoptions."
            )
            return
        if self.coarse_times:
            yield (
                "Contacts often adopted an item at the same recorded time, which hides who followed whom. "
                "Such ties earn a link no credit, so the probabilities may be far too low. Use finer times."
            )
        elif self.other_cause:
            why = (
                "Contacts adopt the same items, but were not seen to follow sooner than by chance."
                if self.timing_test
                else "Telling them apart takes several items that are on offer together."
            )
            yield f"{why} Take the probabilities as the most that influence could be."
        elif self.verdict == "too_small":
            yield "The probabilities are little more than guesses. Use a longer log, or try several values."
        if self.held_out is None:
            yield "Nobody was exposed in the held-out part of the log, so no forecast could be checked."
        elif self.held_out.adoptions < _FEW_ADOPTIONS:
            yield "Few held-out adoptions came after a contact's, so the log losses are rough."
        elif self.held_out.log_loss.learned >= self.held_out.log_loss.no_influence:
            yield "The probabilities forecast held-out adoptions no better than no influence does."
        elif self.held_out.log_loss.learned >= self.held_out.log_loss.constant:
            yield "One constant forecasts as well, so the log says little of which links are the strong ones."
        if (backtest := self.backtest) and backtest.items < _FEW_ITEMS:
            yield f"The backtest has only {counted(backtest.items, 'item')}, so its figures are rough."
        elif backtest and not backtest.is_calibrated:
            yield "The backtest missed the sizes of held-out items, so a forecast for a new one may miss too."

    def doubts(self) -> tuple[str, ...]:
        """Return what a plan that is made with these probabilities should repeat."""
        if self.verdict != "influence":
            return (f"{self.headline}.", *self.remarks())
        share = next(each.multiple for each in self.scenarios if each.name == CAUTIOUS)
        if share >= _MOSTLY_INFLUENCE:
            return tuple(self.remarks())
        chance = (
            f"Chance and likeness could explain {100 * (1 - share):.0f} % of the log's adoptions that came "
            f"after a contact's, so as little as {100 * share:.0f} % of what was learned may be influence."
        )
        return (chance, *self.remarks())

    def facts(self) -> dict[str, str]:
        scenarios = "; ".join(f"{each.name}, {each.multiple:g}x" for each in self.scenarios)
        return {
            "Log": f"{counted(self.adoptions, 'adoption')} of {counted(self.items, 'item')}",
            "Evidence": (
                f"{_percent(self.tried_share)} of links were tried at least once, and on "
                f"{_percent(self.followed_share)} an adoption followed"
            ),
            "Probabilities": f"{self.mean_probability:.3g} on average",
            "Background": f"{_percent(self.background_rate)} adopt an item unprompted",
        } | ({"Scenarios": scenarios} if scenarios else {})
