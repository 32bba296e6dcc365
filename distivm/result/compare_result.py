"""What `compare` returns, and the budget that it recommends."""

from __future__ import annotations

import math
import statistics
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

from distivm.display import amount, counted, estimate, notebook_card, percent
from distivm.result.answer import FORMAT_VERSION, data_frame, now, shortfall
from distivm.result.caveats import is_convention, warnings_of
from distivm.result.estimates import SimulatedBenefit
from distivm.settings import default_target
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from matplotlib.axes import Axes

Row = dict[str, Any]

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
    "repeat": "int64",
    "list": "string",  # the name of an outside list; null in an algorithm's row
}
WORTHWHILE_RATE = 0.5  # of the first budget's benefit per cost, where benefit is not money


@dataclass(frozen=True)
class Mean:
    """One algorithm at one budget, over its repeats; or one outside list."""

    name: str
    budget: float
    rows: Sequence[Row]

    def of(self, column: str) -> float:
        return statistics.fmean(row[column] for row in self.rows)

    @property
    def is_list(self) -> bool:
        return self.rows[0].get("list") is not None

    @property
    def benefit(self) -> SimulatedBenefit:
        """Repeats choose different seeds, so their spread counts in the error, where it is the larger."""
        count = len(self.rows)
        spread = statistics.stdev(row["estimate"] for row in self.rows) if count > 1 else 0.0
        return SimulatedBenefit(
            self.of("estimate"), max(spread, self.of("standard_error")) / math.sqrt(count)
        )


@dataclass(frozen=True)
class Recommendation:
    """The budget of greatest net gain; or, where benefit is not money, the last before returns halve."""

    budget: float  # 0 if no budget earns back its cost
    algorithm: str | None
    criterion: Literal["net", "returns"]


@dataclass(frozen=True)
class Comparison:
    """A row for each run, by budget, algorithm and repeat. docs/reports.md describes the columns."""

    rows: list[Row]
    interrupted: bool
    graph: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    seeds: Sequence[list[Hashable]] = field(default=(), repr=False)  # of each row
    currency: str | None = field(default=None, repr=False)
    counts_recruits: bool = field(default=False, repr=False)  # every cost is 1
    counts_people: bool = field(default=True, repr=False)  # every benefit is 1 or 0
    created: str = field(default_factory=now, repr=False, compare=False)
    problem_digest: str = field(default="", repr=False)

    @property
    def warnings(self) -> list[str]:
        """What may make the rows wrong, and which runs fell short. A baseline is not held to the target."""
        found = warnings_of(self.graph) + (shortfall("interrupted") if self.interrupted else [])
        for row in self.rows:
            target = self.parameters["target"] or default_target(row["algorithm"])
            ratio = row["certified_ratio"] if row["algorithm"] in ("ivm", "tiptop") else None
            run = f"{row.get('list') or row['algorithm']}, budget {amount(row['budget'])}"
            found += [f"{run}: {text}" for text in shortfall(row["stop_reason"], ratio, target)]
        return list(dict.fromkeys(found))

    def means(self) -> list[Mean]:
        """Return the rows with their repeats taken together."""
        runs: dict[tuple[str | None, str, float], list[Row]] = {}
        for row in self.rows:
            runs.setdefault((row.get("list"), row["algorithm"], row["budget"]), []).append(row)
        return [Mean(listed or name, budget, rows) for (listed, name, budget), rows in runs.items()]

    def best_by_budget(self) -> list[Mean]:
        """Return each budget's best algorithm. One that is named earlier must be beaten beyond the error."""
        best: dict[float, Mean] = {}
        for mean in (mean for mean in self.means() if not mean.is_list):
            if mean.benefit.exceeds(best.setdefault(mean.budget, mean).benefit):
                best[mean.budget] = mean
        return list(best.values())

    @property
    def recommendation(self) -> Recommendation | None:
        """None if there is only one budget, or if the probabilities are only a convention."""
        if len(best := self.best_by_budget()) < 2 or is_convention(self.graph):
            return None
        if not self.counts_recruits and not self.counts_people:
            chosen = max(best, key=lambda mean: mean.benefit - mean.of("cost"))
            if chosen.benefit <= chosen.of("cost"):
                return Recommendation(0.0, None, "net")
            return Recommendation(chosen.budget, chosen.name, "net")
        useful = [mean for mean in best if mean.budget and mean.benefit] or best[:1]
        chosen, first_rate = useful[0], useful[0].benefit / (useful[0].budget or 1)
        for low, high in pairwise(useful):
            if high.benefit - low.benefit < WORTHWHILE_RATE * first_rate * (high.budget - low.budget):
                break
            chosen = high
        return Recommendation(chosen.budget, chosen.name, "returns")

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON."""
        advice = self.recommendation
        return {
            "format_version": FORMAT_VERSION,
            "rows": self.rows,
            "seeds": [[str(node) for node in seeds] for seeds in self.seeds],
            "recommendation": advice and asdict(advice),
            "currency": self.currency,
            "interrupted": self.interrupted,
            "graph": self.graph,
            "parameters": self.parameters,
            "warnings": self.warnings,
            "created": self.created,
            "problem_digest": self.problem_digest,
            "version": __version__,
        }

    def to_arrow(self) -> pa.Table:
        """Return the rows as a table."""
        import pyarrow as pa

        return pa.Table.from_pylist(self.rows, schema=pa.schema(COMPARISON_COLUMNS))

    def to_pandas(self) -> pd.DataFrame:
        """Return the rows as a data frame."""
        return data_frame({name: [row.get(name) for row in self.rows] for name in COMPARISON_COLUMNS})

    def plot(self, column: str = "estimate", ax: Axes | None = None) -> Axes:
        """Draw a `column` against the budget: "estimate", "seconds", "samples" or "index_bytes".

        `ax` is the matplotlib axis to draw on, or else pyplot makes one. It is returned.
        """
        from distivm.result.compare_plot import draw_column

        return draw_column(self, column, ax)

    def _repr_html_(self) -> str:
        rows = (
            (
                mean.name,
                amount(mean.budget),
                amount(mean.of("seed_count")),
                amount(mean.of("cost")),
                estimate(mean.benefit, mean.benefit.standard_error),
                proven_ratio(mean),
                stop_reasons(mean),
            )
            for mean in self.means()
        )
        header = "algorithm", "budget", "seed_count", "cost", "estimate", "certified_ratio", "stop_reason"
        lines = [
            f"{counted(len(self.rows), 'run')}{', and then an interruption' if self.interrupted else ''}."
        ]
        return notebook_card(warnings_of(self.graph), lines, header, rows)


def proven_ratio(mean: Mean) -> str:
    """Return the least ratio that the repeats proved. A share of nothing would mislead."""
    return percent(min(row["certified_ratio"] for row in mean.rows)) if mean.of("optimum_upper") else "-"


def stop_reasons(mean: Mean) -> str:
    return ", ".join(dict.fromkeys(row["stop_reason"] for row in mean.rows))


def is_cut_short(mean: Mean) -> bool:
    return any(row["stop_reason"] not in ("target", "gap") for row in mean.rows)
