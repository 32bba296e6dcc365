"""What `solve`, `evaluate` and `compare` return. `to_dict` is the JSON format."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Protocol

from distivm.display import amount, bound, counted, estimate, notebook_card, people, percent, rough
from distivm.errors import InputError
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FORMAT_VERSION = 1
_NOTEBOOK_SEEDS, _PRINTED_SEEDS = 10, 100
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
    "standard_error": "float64",
}


def data_frame(columns: Any) -> pd.DataFrame:
    try:
        import pandas as pd
    except ImportError as error:
        raise InputError("to_pandas needs pandas, which is not installed. Run: pip install pandas") from error
    return pd.DataFrame(columns)


def _brief_repr(answer: Result | Evaluation) -> str:
    """A dataclass's own, but for the tens of thousands of seeds that a large graph can have."""
    shown = {each.name: repr(getattr(answer, each.name)) for each in fields(answer) if each.repr}
    if (more := len(answer.seeds) - _PRINTED_SEEDS) > 0:
        shown["seeds"] = f"{repr(answer.seeds[:_PRINTED_SEEDS])[:-1]}, ... and {more:,} more]"
    return f"{type(answer).__name__}({', '.join(f'{name}={text}' for name, text in shown.items())})"


def _finite(cost: float) -> float | None:
    return None if cost == float("inf") else cost


class _Estimate(float):
    standard_error: float = 0.0

    @property
    def estimate(self) -> float:
        return float(self)

    def to_dict(self) -> dict[str, float]:
        return {"estimate": self.estimate, **vars(self)}


class Benefit(_Estimate):
    """An estimate of the expected benefit: a number, which also carries its error and a lower bound."""

    lower: float

    def __new__(cls, estimate: float, lower: float = 0.0, standard_error: float = 0.0) -> Benefit:
        benefit = super().__new__(cls, estimate)
        benefit.lower, benefit.standard_error = lower, standard_error
        return benefit


class SimulatedBenefit(_Estimate):
    """The mean benefit of simulated cascades: a number, which also carries its standard error."""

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
class Scenario:
    """The same seeds under other probabilities. Without a budget to judge them by, the bounds are None."""

    name: str  # as typed
    benefit: Benefit | SimulatedBenefit
    optimum_upper: float | None = None
    certified_ratio: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"benefit": self.benefit.to_dict()}


@dataclass(frozen=True)
class Share:
    """An expected share of a group's benefit, with a proven lower bound."""

    estimate: float
    lower: float
    standard_error: float = 0.0


@dataclass(frozen=True)
class Group:
    """What a plan does in one group."""

    name: str
    size: int  # people
    seeds: int
    cost: float  # of those seeds
    share: Share
    floor: float | None = None  # the share that --min-reach asks for

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"cost": _finite(self.cost)}


@dataclass(frozen=True)
class LeastShare:
    """Under --fair or --robust: the plan's least share, and a bound on that of any plan."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class PlainPlan:
    """The plan with the greatest total, which shows what --fair, --robust or the floors cost."""

    benefit: Benefit
    least_share: float | None = None  # an estimate

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"benefit": self.benefit.to_dict()}


class Explainer(Protocol):
    """Holds the problem that was solved, so as to answer further questions about the answer."""

    def explain(self, answer: Any, *, thorough: bool) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class _Answer:
    """What the answers of `solve` and `evaluate` share. Each part is empty unless an option asks for it."""

    scenarios: Sequence[Scenario] = field(default=(), repr=False)
    groups: Sequence[Group] = field(default=(), repr=False)
    least_share: LeastShare | None = field(default=None, repr=False)
    plain_plan: PlainPlan | None = field(default=None, repr=False)
    organic_benefit: SimulatedBenefit | None = field(default=None, repr=False)  # with no campaign
    explanation: Any = field(default=None, repr=False, compare=False)
    explainer: Explainer | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave the graph behind."""
        return vars(self) | {"explainer": None}

    def _optional_parts(self) -> dict[str, Any]:
        organic = self.organic_benefit
        return {
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
            "groups": [group.to_dict() for group in self.groups],
            "least_share": self.least_share and asdict(self.least_share),
            "plain_plan": self.plain_plan and self.plain_plan.to_dict(),
            "organic_benefit": None if organic is None else organic.estimate,
            "organic_standard_error": None if organic is None else organic.standard_error,
            "explanation": self.explanation and self.explanation.to_dict(),
        }


@dataclass(frozen=True)
class Result(_Answer):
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
    gains_measured: bool = field(default=True, repr=False)
    cost_lower: float | None = field(default=None, repr=False)  # under a goal: no cheaper plan can expect it

    __repr__ = _brief_repr

    def to_dict(self) -> dict[str, Any]:
        rows = zip(self.seeds, self.seed_costs, self.seed_gains, strict=True)
        return {
            "format_version": FORMAT_VERSION,
            "algorithm": self.algorithm,
            "seeds": [{"node": str(node), "cost": cost, "gain": gain} for node, cost, gain in rows],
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
            **self._optional_parts(),
            "remarks": self.remarks,
            "version": __version__,
        }

    def to_arrow(self) -> pa.Table:
        """Return a row for each seed: `node` (as text), `cost` and `gain`."""
        import pyarrow as pa

        schema = pa.schema({"node": pa.string(), "cost": pa.float64(), "gain": pa.float64()})
        return pa.table([[str(node) for node in self.seeds], self.seed_costs, self.seed_gains], schema=schema)

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each seed: `node` (as in `seeds`), `cost` and `gain`."""
        return data_frame({"node": self.seeds, "cost": self.seed_costs, "gain": self.seed_gains})

    def _repr_html_(self) -> str:
        count, gains = len(self.seeds), self.seed_gains
        lines = [headline(self)]
        worth = (
            f"Expected benefit: {estimate(self.benefit, self.benefit.standard_error)}, "
            f"and proven to be at least {bound(self.benefit.lower)}"
        )
        if self.cost_lower is not None:
            lines += [f"{worth}.", cost_proof(self)]
        elif count and self.optimum_upper:
            lines.append(f"{worth}: {percent(self.certified_ratio)} of the best possible.")
        lines += self.remarks
        if count > _NOTEBOOK_SEEDS:
            lines.append(f"These {_NOTEBOOK_SEEDS} add most; to_pandas() has them all.")
        top = heapq.nlargest(_NOTEBOOK_SEEDS, range(count), key=gains.__getitem__)
        rows = ((self.seeds[at], amount(self.seed_costs[at]), rough(gains[at], 3)) for at in top)
        return notebook_card(self.graph.get("warnings", []), lines, ("node", "cost", "gain"), rows)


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
class Evaluation(_Answer):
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
    percentiles: dict[int, float] = field(default_factory=dict)  # of one campaign's benefit: 5, 50 and 95
    people: SimulatedBenefit = field(default=SimulatedBenefit(0.0), repr=False)  # reached, seeds included

    __repr__ = _brief_repr

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "seeds": [{"node": str(node)} for node in self.seeds],
            "cost": _finite(self.cost),
            "benefit": self.benefit.to_dict(),
            "percentiles": {str(rank): value for rank, value in self.percentiles.items()},
            "people": self.people.to_dict(),
            "cascades": self.cascades,
            "certificate": asdict(self.certificate) if self.certificate else None,
            "seconds": self.seconds,
            "graph": self.graph,
            "parameters": self.parameters,
            **self._optional_parts(),
            "remarks": self.remarks,
            "version": __version__,
        }

    def to_pandas(self) -> pd.DataFrame:
        """Return one row, so that the evaluations of several lists can be concatenated."""
        row = {"seed_count": len(self.seeds), "cost": self.cost, "estimate": self.benefit.estimate}
        row |= {"standard_error": self.benefit.standard_error, "people": self.people.estimate}
        row |= {f"percentile_{rank}": value for rank, value in self.percentiles.items()}
        return data_frame([row | (asdict(self.certificate) if self.certificate else {})])

    def _repr_html_(self) -> str:
        rows = [
            ("Expected benefit", estimate(self.benefit, self.benefit.standard_error)),
            ("People reached", estimate(self.people, self.people.standard_error)),
            *(
                (f"{rank}th percentile of the benefit", rough(value, 3))
                for rank, value in self.percentiles.items()
            ),
        ]
        if (proof := self.certificate) and proof.optimum_upper:
            between = f"{percent(proof.ratio_lower)} to {percent(proof.ratio_upper, up=True)}"
            rows.append((f"Share of the best possible for {amount(proof.budget)}", between))
        cost = "an unknown amount" if self.cost == float("inf") else amount(self.cost)
        lines = [f"{counted(len(self.seeds), 'seed')}, costing {cost}.", *self.remarks]
        return notebook_card(self.graph.get("warnings", []), lines, ("figure", "value"), rows)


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

    def to_pandas(self) -> pd.DataFrame:
        return data_frame({name: [row[name] for row in self.rows] for name in COMPARISON_COLUMNS})

    def _repr_html_(self) -> str:
        rows = (
            (
                row["algorithm"],
                amount(row["budget"]),
                row["seed_count"],
                amount(row["cost"]),
                *row_figures(row),
                row["stop_reason"],
            )
            for row in self.rows
        )
        header = "algorithm", "budget", "seed_count", "cost", "estimate", "certified_ratio", "stop_reason"
        lines = [f"{counted(len(self.rows), 'run')}{', and then an interruption' * self.interrupted}."]
        return notebook_card(self.graph.get("warnings", []), lines, header, rows)


Standing = Certificate  # its name in release 0.1.0


def aim(result: Result) -> str:
    """Return what was asked for, as in "a budget of 2,000"."""
    name = "goal" if result.parameters.get("goal") else "budget"
    return f"a {name} of {amount(result.parameters[name])}"


def headline(result: Result) -> str:
    if not result.seeds:
        return f"Recruit nobody, with {aim(result)}."
    link = ", towards" if result.parameters.get("goal") else " of"
    return f"Recruit {people(len(result.seeds))}, for {amount(result.cost)}{link} {aim(result)}."


def cost_proof(result: Result, within: str = "") -> str:
    """Return what was proven under a goal. `within` names the constraints."""
    goal = amount(result.parameters["goal"])
    if not result.cost_lower:
        return (
            f"Nothing is proven of the least that {goal} can cost." if result.cost else "No plan costs less."
        )
    return f"No plan{within} that costs less than {bound(result.cost_lower)} can expect {goal}."


def row_figures(row: dict[str, Any]) -> tuple[str, str]:
    """Return a row's benefit and proven ratio as they are shown. A share of nothing would mislead."""
    ratio = percent(row["certified_ratio"]) if row["optimum_upper"] else "-"
    return estimate(row["estimate"], row["standard_error"]), ratio


def is_cut_short(row: dict[str, Any]) -> bool:
    return row["stop_reason"] not in ("target", "gap")
