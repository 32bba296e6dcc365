"""What `experiment` and `measure` return. docs/experiments.md describes every field."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from distivm.errors import Caution
from distivm.result.answer import data_frame, now
from distivm.result.caveats import warnings_of
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

TRIAL_VERSION = 1  # of the table of a trial, and of the JSON of both commands


class Interval(NamedTuple):
    """An estimate, with the ends of its 90 % interval."""

    estimate: float  # NaN, and null in JSON, where the trial gives only a range
    low: float
    high: float

    @property
    def has_estimate(self) -> bool:
        return not math.isnan(self.estimate)

    def to_dict(self) -> dict[str, float | None]:
        return {"estimate": self.estimate if self.has_estimate else None, "low": self.low, "high": self.high}


def chance_in_words(chance: float) -> str:
    """A simulated chance is good to a few points, so it is never certain."""
    return "under 1 %" if chance < 0.01 else "over 99 %" if chance > 0.99 else f"about {100 * chance:.0f} %"


@dataclass(frozen=True, kw_only=True)
class _TrialResult:
    graph: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    remarks: list[str] = field(repr=False)
    currency: str | None = field(default=None, repr=False)
    created: str = field(default_factory=now, repr=False, compare=False)

    @property
    def warnings(self) -> list[str]:
        return [*warnings_of(self.graph), *(text for text in self.remarks if isinstance(text, Caution))]

    def _to_dict(self, **more: Any) -> dict[str, Any]:
        """The JSON has the figures that `repr` shows, then `more`, then what all results have."""
        figures = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return {
            "format_version": TRIAL_VERSION,
            **{
                name: each.to_dict() if isinstance(each, Interval) else each for name, each in figures.items()
            },
            **more,
            **{each.name: getattr(self, each.name) for each in fields(_TrialResult)},
            "warnings": self.warnings,
            "version": __version__,
        }


@dataclass(frozen=True, kw_only=True)
class Experiment(_TrialResult):
    """A trial that has been drawn, and what to expect of it."""

    cost: float  # of those who are recruited
    forecast: float  # the benefit that they should add
    forecast_outside: float  # the people outside the trial whom they should win
    power: float  # the chance that `measure` finds an effect, if the forecast is right
    power_assumes_organic: float  # the mean chance of adopting unprompted
    recruits_needed: int | None  # for a power of 0.8, if this trial has less and more recruits would help
    given_up: float  # the benefit that those who are held out would have added
    cost_saved: float
    # The table, with an entry for each member.
    nodes: list[Hashable] = field(repr=False)
    arms: list[str] = field(repr=False)
    blocks: list[int] = field(repr=False)
    costs: list[float] = field(repr=False)

    @property
    def recruits(self) -> list[Hashable]:
        return [node for node, arm in zip(self.nodes, self.arms, strict=True) if arm == "recruit"]

    @property
    def held(self) -> list[Hashable]:
        return [node for node, arm in zip(self.nodes, self.arms, strict=True) if arm == "hold"]

    def _table(self, nodes: list[Any]) -> dict[str, list[Any]]:
        return {"node": nodes, "arm": self.arms, "block": self.blocks, "cost": self.costs}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON."""
        table = self._table(list(map(str, self.nodes)))
        rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        return self._to_dict(recruited=len(self.recruits), held=len(self.held), trial=rows)

    def to_arrow(self) -> pa.Table:
        """Return the trial as it is stored: `node` (as text), `arm`, `block`, `cost` and `format_version`."""
        import pyarrow as pa

        versions = [TRIAL_VERSION] * len(self.nodes)
        return pa.table(self._table(list(map(str, self.nodes))) | {"format_version": versions})

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each member: `node` (as in `nodes`), `arm`, `block` and `cost`."""
        return data_frame(self._table(self.nodes))


@dataclass(frozen=True, kw_only=True)
class Measurement(_TrialResult):
    """What a campaign caused. Lifts and forecasts count people, unless their names say benefit."""

    p_value: float  # one-sided, of the lift outside the trial
    lift: Interval  # outside the trial
    lift_benefit: Interval
    multiple: Interval  # of the probabilities
    own: Interval  # the lift within the trial
    own_benefit: Interval
    own_p_value: float
    forecast: float  # of `lift`
    forecast_benefit: float
    own_forecast: float
    acceptance: float | None  # the share of the recruits who accepted, where it was read from the outcomes
    cost: float
    recruited: int
    held: int
    adopters: int
    won: list[Hashable] = field(repr=False)  # the `adopted` of the next wave
    counts_people: bool = field(repr=False)  # every benefit is 1 or 0

    @property
    def verdict(self) -> str:
        """Say whether an effect shows. If none does, say whether the trial rules out the forecast."""
        if self.p_value < 0.05:
            return "effect"
        return "under_forecast" if self.multiple.high < 1 else "unclear"

    @property
    def next_multiple(self) -> float:
        """The multiple of the probabilities with which to plan the next wave."""
        if self.verdict == "unclear":
            return 1.0
        # With a multiple of 0 a plan would ignore the links, though the trial allows up to `high`.
        return float(f"{self.multiple.estimate or self.multiple.high / 2:.2g}")

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON."""
        return self._to_dict(verdict=self.verdict, next_multiple=self.next_multiple)
