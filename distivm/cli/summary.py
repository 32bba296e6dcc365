"""Results in plain words. This is plain text, never markup, so a label stays what it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from distivm.display import amount, bound, confidence, percent, printable

if TYPE_CHECKING:
    from distivm.result import Evaluation, Result

_SHOWN_SEEDS = 15
MODEL_NAMES = {"ic": "Independent Cascade", "lt": "Linear Threshold"}


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay out columns: the first to the left, the others to the right."""
    widths = [min(40, max(map(len, column))) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        yield "  " + "  ".join([first.ljust(widths[0]), *cells])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def assumptions(graph: dict[str, Any], model: str | None) -> Iterator[str]:
    direction = "directed" if graph["directed"] else "undirected (each edge is two arcs)"
    yield "Read and assumed"
    yield f"  Graph          {counted(graph['nodes'], 'node')}, {counted(graph['edges'], 'arc')}, {direction}"
    yield f"  Probabilities  {printable(graph['probability'])}"
    yield f"  Costs          {printable(graph['cost'])}"
    yield f"  Benefits       {printable(graph['benefit'])}"
    if model:
        yield f"  Spread         {MODEL_NAMES[model]}"


def summarise_result(result: Result) -> Iterator[str]:
    parameters, count = result.parameters, len(result.seeds)
    yield (
        f"Recruit {count:,} {'person' if count == 1 else 'people'}, for {amount(result.cost)} "
        f"of a budget of {amount(parameters['budget'])}."
    )
    yield f"Expected benefit: {amount(result.benefit)} (at least {bound(result.benefit.lower)})."
    within = (
        " that keeps to --include and --exclude" if parameters["include"] or parameters["exclude"] else ""
    )
    yield (
        f"That is at least {percent(result.certified_ratio)} of the best possible{within}, "
        f"which is at most {bound(result.optimum_upper, up=True)}."
    )
    yield f"These bounds hold with {confidence(parameters['delta'])} confidence."
    if "lower" in result.claims:
        claims = result.claims
        yield (
            f"The algorithm itself claims at least {amount(claims['lower'])}, and an optimum of at most "
            f"{amount(claims['optimum_upper'])}. Its claims are not proven."
        )
    yield from map(printable, result.remarks)
    if count:
        yield ""
        top = sorted(range(count), key=lambda at: -result.seed_gains[at])[:_SHOWN_SEEDS]
        rows = [
            (printable(result.seeds[at]), amount(result.seed_costs[at]), amount(result.seed_gains[at]))
            for at in top
        ]
        yield from table(("Who", "Cost", "Adds"), rows)
        if count > len(top):
            yield f"  ... and {count - len(top):,} more. For all of them, add -o seeds.csv or --json."
    yield ""
    yield from assumptions(result.graph, parameters["model"])
    yield (
        f"  Method         {result.algorithm}, {counted(result.samples['selection'], 'sample')} to choose "
        f"and {result.samples['validation']:,} to check, {result.seconds['solve']:.2f} s"
    )


def summarise_evaluation(evaluation: Evaluation) -> Iterator[str]:
    cost = amount(evaluation.cost) if math.isfinite(evaluation.cost) else "an unknown amount"
    yield f"Seeds: {len(evaluation.seeds):,}, costing {cost}."
    yield (
        f"Expected benefit: {amount(evaluation.benefit)} (standard error "
        f"{amount(evaluation.benefit.standard_error)}, from {counted(evaluation.cascades, 'cascade')})."
    )
    if certificate := evaluation.certificate:
        yield (
            f"They reach at least {percent(certificate.ratio_lower)}, and at most "
            f"{percent(certificate.ratio_upper, up=True)}, of the best possible for a budget of "
            f"{amount(certificate.budget)}, with {confidence(certificate.delta)} confidence."
        )
    yield from map(printable, evaluation.remarks)
    yield ""
    yield from assumptions(evaluation.graph, evaluation.parameters["model"])
