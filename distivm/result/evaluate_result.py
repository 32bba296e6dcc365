"""What `evaluate` returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from distivm.display import Units, counted, head_count, notebook_card, percent
from distivm.errors import Caution
from distivm.result.answer import FORMAT_VERSION, BaseResult, as_json, brief_repr, data_frame, shortfall
from distivm.result.caveats import premise, warnings_of
from distivm.result.estimates import SimulatedBenefit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Certificate:
    """How a seed list compares with the best possible within a budget, with probability 1 - δ."""

    budget: float
    benefit_lower: float
    benefit_upper: float
    optimum_lower: float
    optimum_upper: float
    ratio_lower: float
    ratio_upper: float
    delta: float
    stop_reason: str


@dataclass(frozen=True)
class Evaluation(BaseResult):
    """The worth of a seed list, by forward simulation. `explain()` sets it beside its rivals."""

    seeds: list[Hashable]
    cost: float  # inf if a seed has no cost
    benefit: SimulatedBenefit
    cascades: int
    certificate: Certificate | None
    seconds: dict[str, float] = field(repr=False)
    graph: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    remarks: list[str] = field(repr=False)
    percentiles: dict[int, float] = field(default_factory=dict)  # of one campaign's benefit: 5, 50 and 95
    people: SimulatedBenefit = field(default=SimulatedBenefit(0.0), repr=False)  # reached, seeds included

    __repr__ = brief_repr

    @property
    def warnings(self) -> list[str]:
        """What may make the answer wrong, and how its proof fell short."""
        return [
            *warnings_of(self.graph),
            *(shortfall(self.certificate.stop_reason) if self.certificate else ()),
            *(remark for remark in self.remarks if isinstance(remark, Caution)),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "seeds": [{"node": str(node)} for node in self.seeds],
            "cost": as_json(self.cost, "cost"),
            "benefit": self.benefit.to_dict(),
            "percentiles": as_json(self.percentiles),
            "people": self.people.to_dict(),
            "cascades": self.cascades,
            "certificate": as_json(self.certificate),
            "seconds": self.seconds,
            "graph": self.graph,
            "parameters": self.parameters,
            **self._closing_fields(self.remarks, self.warnings),
        }

    def to_pandas(self) -> pd.DataFrame:
        """Return one row, so that the evaluations of several lists can be concatenated."""
        row = {"seed_count": len(self.seeds), "cost": self.cost, "estimate": self.benefit.estimate}
        row |= {"standard_error": self.benefit.standard_error, "people": self.people.estimate}
        row |= {f"percentile_{rank}": value for rank, value in self.percentiles.items()}
        return data_frame([row | (asdict(self.certificate) if self.certificate else {})])

    def _repr_html_(self) -> str:
        units, name = Units(self.currency or ""), "benefit" if self.organic_benefit is None else "lift"
        rows = [
            (f"Expected {name}", units.estimate(self.benefit)),
            ("People reached", head_count(self.people)),
        ]
        rows += [
            (f"{rank}th percentile of the {name}", units.benefit(value))
            for rank, value in self.percentiles.items()
        ]
        if (proof := self.certificate) and proof.optimum_upper:
            between = f"{percent(proof.ratio_lower)} to {percent(proof.ratio_upper, up=True)}"
            about = f"Share of the best possible for {units.cost(proof.budget)}, {premise(self.graph)}"
            rows.append((about, between))
        lines = [f"{counted(len(self.seeds), 'seed')}, costing {units.cost(self.cost)}.", *self.remarks]
        return notebook_card(warnings_of(self.graph), lines, ("figure", "value"), rows)
