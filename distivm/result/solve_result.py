"""What `solve` returns."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from distivm.display import Units, amount, notebook_card, people, percent
from distivm.errors import Caution
from distivm.result.answer import FORMAT_VERSION, BaseResult, brief_repr, data_frame, shortfall
from distivm.result.caveats import premise, warnings_of
from distivm.result.estimates import Benefit

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_NOTEBOOK_SEEDS = 10


@dataclass(frozen=True)
class Round:
    """The state of a run after one round. The bounds are the best so far."""

    round: int
    samples: int
    score: float  # of this round's seeds on the samples that chose them, so too high
    estimate: float | None  # None until some seeds have been validated
    lower: float | None
    upper: float
    ratio: float | None
    seconds: float


@dataclass(frozen=True)
class Changes:
    """How the seeds differ from the list in use."""

    added: list[Hashable]
    removed: list[Hashable]

    def to_dict(self) -> dict[str, list[str]]:
        return {"added": list(map(str, self.added)), "removed": list(map(str, self.removed))}


@dataclass(frozen=True)
class Result(BaseResult):
    """Seeds and their certificate. docs/usage.md describes the main fields, and `explain()` says more."""

    algorithm: str
    seeds: list[Hashable]
    seed_costs: list[float] = field(repr=False)
    seed_gains: list[float] = field(repr=False)
    cost: float
    benefit: Benefit
    optimum_upper: float
    certified_ratio: float
    stop_reason: str
    samples: dict[str, int] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    graph: dict[str, Any] = field(repr=False)
    rounds: list[Round] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    statistics: dict[str, float] = field(repr=False)
    claims: dict[str, float] = field(repr=False)
    remarks: list[str] = field(repr=False)
    gains_measured: bool = field(default=True, repr=False)
    cost_lower: float | None = field(default=None, repr=False)  # under a goal: no cheaper plan can expect it
    # The node table's columns that --keep names, with a cell for each seed.
    seed_columns: Mapping[str, Sequence[str | None]] | None = field(default=None, repr=False)
    changes: Changes | None = field(default=None, repr=False)  # under --current

    __repr__ = brief_repr

    @property
    def warnings(self) -> list[str]:
        """What may make the answer wrong, and how the run fell short."""
        return [
            *warnings_of(self.graph),
            *shortfall(self.stop_reason, self.certified_ratio, self.parameters["target"]),
            *(remark for remark in self.remarks if isinstance(remark, Caution)),
        ]

    def _seed_table(self, nodes: Sequence[Hashable]) -> dict[str, Sequence[Any]]:
        return {"node": nodes, "cost": self.seed_costs, "gain": self.seed_gains, **(self.seed_columns or {})}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON."""
        table = self._seed_table([str(node) for node in self.seeds])
        return {
            "format_version": FORMAT_VERSION,
            "algorithm": self.algorithm,
            "seeds": [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)],
            "changes": self.changes and self.changes.to_dict(),
            "cost": self.cost,
            "cost_lower": self.cost_lower,
            "benefit": self.benefit.to_dict(),
            "gains_measured": self.gains_measured,
            "optimum_upper": self.optimum_upper,
            "certified_ratio": self.certified_ratio,
            "stop_reason": self.stop_reason,
            "samples": self.samples,
            "seconds": self.seconds,
            "graph": self.graph,
            "rounds": [asdict(entry) for entry in self.rounds],
            "parameters": self.parameters,
            "statistics": self.statistics,
            "claims": self.claims,
            **self._closing_fields(self.remarks, self.warnings),
        }

    def to_arrow(self) -> pa.Table:
        """Return a row for each seed: `node` (as text), `cost`, `gain`, and the columns of `keep`."""
        import pyarrow as pa

        table = self._seed_table([str(node) for node in self.seeds])
        kinds = dict.fromkeys(table, pa.string()) | {"cost": pa.float64(), "gain": pa.float64()}
        return pa.table(table, schema=pa.schema(kinds))

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each seed: `node` (as in `seeds`), `cost`, `gain`, and the columns of `keep`."""
        return data_frame(self._seed_table(self.seeds))

    def _repr_html_(self) -> str:
        count, gains = len(self.seeds), self.seed_gains
        units = Units(self.currency or "", counts_recruits=set(self.seed_costs) == {1})
        name = "benefit" if self.organic_benefit is None else "lift"
        lines = [headline(self, units), f"Expected {name}: {units.estimate(self.benefit)}."]
        if count and self.optimum_upper:
            proof = f"at least {units.bound(self.benefit.lower)}"
            if self.least_share:
                proof += f", with a least share of {percent(self.least_share.lower)} or more"
            elif self.cost_lower is None:
                proof += f", and {percent(self.certified_ratio)} of the best possible"
            lines.append(f"Proven, {premise(self.graph)}: {proof}.")
        lines += self.remarks
        if count > _NOTEBOOK_SEEDS:
            lines.append(f"These {_NOTEBOOK_SEEDS} add most; to_pandas() has them all.")
        top = heapq.nlargest(_NOTEBOOK_SEEDS, range(count), key=gains.__getitem__)
        rows = ((self.seeds[at], units.cost(self.seed_costs[at]), units.benefit(gains[at])) for at in top)
        return notebook_card(warnings_of(self.graph), lines, ("node", "cost", "gain"), rows)


def aim(result: Result, units: Units) -> str:
    """Return what was asked for, as in "a budget of 2,000"."""
    if goal := result.parameters.get("goal"):
        return f"a goal of {units.labelled_benefit(amount(goal))}"
    return f"a budget of {units.cost(result.parameters['budget'])}"


def headline(result: Result, units: Units) -> str:
    count, goal = len(result.seeds), result.parameters.get("goal")
    if not count:
        return f"Recruit nobody, with {aim(result, units)}."
    if units.counts_recruits:  # the cost would only repeat their number
        if goal:
            return f"Recruit {people(count)}, towards {aim(result, units)}."
        has_room = result.parameters["budget"] >= count + 1
        within = f", within {aim(result, units)}" if has_room else ""
        return f"Recruit {people(count)}{within}."
    link = ", towards" if goal else " of"
    return f"Recruit {people(count)}, for {units.cost(result.cost)}{link} {aim(result, units)}."
