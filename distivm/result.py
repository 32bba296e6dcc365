"""What `solve`, `evaluate` and `compare` return. `to_dict` is the JSON format."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from distivm.version import __version__

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT_VERSION = 1
COMPARISON_COLUMNS = {
    "algorithm": "string",
    "budget": "float64",
    "seed_count": "int64",
    "cost": "float64",
    "estimate": "float64",
    "lower": "float64",
    "optimum_upper": "float64",
    "certified_ratio": "float64",
    "claimed_estimate": "float64",
    "stop_reason": "string",
    "samples": "int64",
    "seconds": "float64",
    "index_bytes": "int64",
}


class _Estimate(float):
    @property
    def estimate(self) -> float:
        return float(self)


class Benefit(_Estimate):
    """An estimate of the expected benefit: a number, which also carries its proven lower bound."""

    lower: float

    def __new__(cls, estimate: float, lower: float = 0.0) -> Benefit:
        benefit = super().__new__(cls, estimate)
        benefit.lower = lower
        return benefit


class SimulatedBenefit(_Estimate):
    """The mean benefit of simulated cascades: a number, which also carries its standard error."""

    standard_error: float

    def __new__(cls, estimate: float, standard_error: float = 0.0) -> SimulatedBenefit:
        benefit = super().__new__(cls, estimate)
        benefit.standard_error = standard_error
        return benefit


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
class Result:
    """Seeds and their certificate. docs/usage.md describes every field."""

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

    def to_dict(self) -> dict[str, Any]:
        rows = zip(self.seeds, self.seed_costs, self.seed_gains, strict=True)
        return {
            "format_version": FORMAT_VERSION,
            "algorithm": self.algorithm,
            "seeds": [{"node": str(node), "cost": cost, "gain": gain} for node, cost, gain in rows],
            "cost": self.cost,
            "benefit": {"estimate": self.benefit.estimate, "lower": self.benefit.lower},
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
            "remarks": self.remarks,
            "version": __version__,
        }

    def to_arrow(self) -> pa.Table:
        """Return a row for each seed: `node` (as text), `cost` and `gain`."""
        import pyarrow as pa

        schema = pa.schema({"node": pa.string(), "cost": pa.float64(), "gain": pa.float64()})
        return pa.table([[str(node) for node in self.seeds], self.seed_costs, self.seed_gains], schema=schema)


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
class Evaluation:
    """The worth of a seed list, by forward simulation."""

    seeds: list[Hashable]
    cost: float  # inf if a seed has no cost
    benefit: SimulatedBenefit
    cascades: int
    certificate: Certificate | None
    seconds: dict[str, float] = field(repr=False)
    graph: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    remarks: list[str] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "seeds": [{"node": str(node)} for node in self.seeds],
            "cost": self.cost if self.cost != float("inf") else None,
            "benefit": {"estimate": self.benefit.estimate, "standard_error": self.benefit.standard_error},
            "cascades": self.cascades,
            "certificate": asdict(self.certificate) if self.certificate else None,
            "seconds": self.seconds,
            "graph": self.graph,
            "parameters": self.parameters,
            "remarks": self.remarks,
            "version": __version__,
        }


@dataclass(frozen=True)
class Comparison:
    """A row for each run, by budget and then algorithm. docs/reports.md describes the columns."""

    rows: list[dict[str, Any]]
    interrupted: bool
    graph: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "rows": self.rows,
            "interrupted": self.interrupted,
            "graph": self.graph,
            "parameters": self.parameters,
            "version": __version__,
        }

    def to_arrow(self) -> pa.Table:
        import pyarrow as pa

        return pa.Table.from_pylist(self.rows, schema=pa.schema(COMPARISON_COLUMNS))


Standing = Certificate  # its name in release 0.1.0


def is_cut_short(row: dict[str, Any]) -> bool:
    return row["stop_reason"] not in ("target", "gap")
