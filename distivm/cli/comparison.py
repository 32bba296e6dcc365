"""A comparison as a table for the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from distivm.cli.summary import assumptions, blocks, table, warnings
from distivm.display import amount, bound, confidence
from distivm.report.answers import MARGIN
from distivm.report.assumed import assumed
from distivm.result import is_cut_short, row_figures

if TYPE_CHECKING:
    from distivm.result import Comparison


def _size(count: float) -> str:
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if count >= unit:
            return f"{count / unit:.1f} {name}"
    return f"{count:.0f} B" if count else "-"


def _cells(row: dict[str, Any]) -> dict[str, str]:
    benefit, ratio = row_figures(row)
    return {
        "Algorithm": row["algorithm"] + " *" * is_cut_short(row),
        "Budget": amount(row["budget"]),
        "Seeds": f"{row['seed_count']:,}",
        "Cost": amount(row["cost"]),
        "Benefit": benefit,
        "At least": bound(row["lower"]),
        "Ratio": ratio,
        "Claimed": "-" if row["claimed_estimate"] is None else amount(row["claimed_estimate"]),
        "Samples": f"{row['samples']:,}" if row["samples"] else "-",
        "Seconds": f"{row['seconds']:.3f}",
        "Memory": _size(row["index_bytes"]),
        "Stop": row["stop_reason"],
    }


def summarise_comparison(comparison: Comparison) -> Iterator[str]:
    graph = comparison.graph
    return blocks(warnings(graph), _rows(comparison), assumptions(assumed(graph, comparison.parameters)))


def _rows(comparison: Comparison) -> Iterator[str]:
    rows, parameters = comparison.rows, comparison.parameters
    if rows:
        cells = [_cells(row) for row in rows]
        header, *lines = table(list(cells[0]), [list(entry.values()) for entry in cells])
        yield header
        for at, line in enumerate(lines):
            if at and len(parameters["algorithms"]) > 1 and rows[at]["budget"] != rows[at - 1]["budget"]:
                yield ""
            yield line
        yield ""
        yield f"Benefit comes from fresh samples. {MARGIN}"
        yield "Ratio is the proven share of the best possible."
        yield f"Each row's bounds hold with {confidence(parameters['delta'])} confidence."
    if any(row["claimed_estimate"] is not None for row in rows):
        yield "Claimed is the algorithm's own estimate, from the samples that chose its seeds."
    if any(map(is_cut_short, rows)):
        yield "* Cut short: the row has the best answer so far, and the work done until then."
    if comparison.interrupted:
        runs = len(parameters["budgets"]) * len(parameters["algorithms"])
        yield f"Interrupted, with {len(rows):,} of {runs:,} rows."
