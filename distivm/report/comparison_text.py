"""A comparison as a table for the terminal."""

from collections.abc import Iterator

from distivm.display import amount, bound, confidence, estimate, printable
from distivm.report.assumptions import assumed
from distivm.report.comparison_page import recommendation
from distivm.report.terminal import assumptions, blocks, table, warnings
from distivm.result import Comparison
from distivm.result.caveats import premise
from distivm.result.compare_result import Mean, is_cut_short, proven_ratio, stop_reasons


def _size(count: float) -> str:
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if count >= unit:
            return f"{count / unit:.1f} {name}"
    return f"{count:.0f} B" if count else "-"


def _cells(mean: Mean) -> dict[str, str]:
    has_claims = all(row["claimed_estimate"] is not None for row in mean.rows)
    return {
        "Algorithm": printable(mean.name) + (" *" if is_cut_short(mean) else ""),
        "Budget": amount(mean.budget),
        "Seeds": amount(mean.of("seed_count")),
        "Cost": amount(mean.of("cost")),
        "Benefit": estimate(mean.benefit, mean.benefit.standard_error),
        "At least": bound(min(row["lower"] for row in mean.rows)),
        "Ratio": proven_ratio(mean),
        "Claimed": amount(mean.of("claimed_estimate")) if has_claims else "-",
        "Samples": f"{mean.of('samples'):,.0f}" if mean.of("samples") else "-",
        "Seconds": "-" if mean.is_list else f"{mean.of('seconds'):.3f}",
        "Memory": _size(mean.of("index_bytes")),
        "Stop": stop_reasons(mean),
    }


def summarise_comparison(comparison: Comparison) -> Iterator[str]:
    graph, facts = comparison.graph, assumed(comparison.graph, comparison.parameters)
    advice = recommendation(comparison)
    return blocks(warnings(graph), advice, _table(comparison), _notes(comparison), assumptions(facts))


def _table(comparison: Comparison) -> Iterator[str]:
    if not (means := comparison.means()):
        return
    cells = [_cells(mean) for mean in means]
    header, *lines = table(list(cells[0]), [list(entry.values()) for entry in cells])
    yield header
    for at, line in enumerate(lines):
        if at and len(comparison.parameters["algorithms"]) > 1 and means[at].budget != means[at - 1].budget:
            yield ""
        yield line


def _notes(comparison: Comparison) -> Iterator[str]:
    rows, parameters = comparison.rows, comparison.parameters
    if rows:
        yield "Benefit comes from fresh samples. A figure after ± is its margin: two standard errors."
        yield f"Ratio is the proven share of the best possible, {premise(comparison.graph)}."
        yield f"Each run's bounds hold with {confidence(parameters['delta'])} confidence."
    if parameters["repeats"] > 1:
        yield f"Figures are means of {parameters['repeats']:,} runs, and bounds are the least of them."
    if any(row["claimed_estimate"] is not None for row in rows):
        yield "Claimed is the algorithm's own estimate, from the samples that chose its seeds."
    if any(map(is_cut_short, comparison.means())):
        yield "* Cut short: the row has the best answer so far, and the work done until then."
    if comparison.interrupted:
        runs = len(parameters["budgets"]) * len(parameters["algorithms"]) * parameters["repeats"]
        yield f"Interrupted, with {len(rows):,} of {runs + len(parameters['compare_with']):,} rows."
