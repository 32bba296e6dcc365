"""Results in plain words. This is plain text, never markup, so a label stays what it is."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from distivm.display import amount, bound, confidence, counted, estimate, percent, printable
from distivm.report.answers import MARGIN, Answers, audience, outcomes
from distivm.report.assumed import assumed, assumed_by
from distivm.result import cost_proof, headline

if TYPE_CHECKING:
    from distivm.analysis.findings import Findings
    from distivm.result import Evaluation, Result

_SHOWN_SEEDS = 15


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay out columns: the first to the left, the others to the right."""
    widths = [min(40, max(map(len, column))) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        yield "  " + "  ".join([first.ljust(widths[0]), *cells])


def blocks(*parts: Iterable[str]) -> Iterator[str]:
    """Put an empty line between the parts that have any lines."""
    for at, lines in enumerate(filter(None, map(list, parts))):
        yield from [""] * bool(at) + lines


def warnings(graph: dict[str, Any]) -> Iterator[str]:
    return (f"Warning: {printable(warning)}" for warning in graph["warnings"])


def assumptions(facts: Mapping[str, str]) -> Iterator[str]:
    yield "Read and assumed"
    yield from (f"  {heading:13}  {fact}" for heading, fact in facts.items())


def _seeds(answers: Answers) -> Iterator[str]:
    result, count = answers.result, len(answers.result.seeds)
    top = heapq.nlargest(_SHOWN_SEEDS, range(count), key=result.seed_gains.__getitem__)
    header = ("Who", "Cost", "Adds, about", "Pick")[: 4 if result.gains_measured else 2]
    rows = [
        (
            printable(result.seeds[at]),
            amount(result.seed_costs[at]),
            answers.gain(result.seed_gains[at]),
            f"{at + 1:,}",
        )
        for at in top
    ]
    yield from table(header, [row[: len(header)] for row in rows])
    if count > len(top):
        yield f"  ... and {count - len(top):,} more. For all of them, add -o seeds.csv or --json."


def _proof(result: Result) -> Iterator[str]:
    parameters, upper = result.parameters, bound(result.optimum_upper, up=True)
    within = " that keeps to --include and --exclude" * bool(parameters["include"] or parameters["exclude"])
    if not result.optimum_upper:  # a share of nothing would mislead
        return
    proven = f"The expected benefit is proven to be at least {bound(result.benefit.lower)}."
    if result.cost_lower is not None:
        yield from (proven, cost_proof(result, " within --include and --exclude" * bool(within)))
    elif result.seeds:
        yield proven
        yield (
            f"That is at least {percent(result.certified_ratio)} of the best possible{within}, "
            f"which is at most {upper}."
        )
    else:
        yield f"The best possible{within} is at most {upper}."
    yield f"These bounds hold with {confidence(parameters['delta'])} confidence."
    if "lower" in (claims := result.claims):
        yield (
            f"The algorithm itself claims at least {amount(claims['lower'])}, and an optimum of at most "
            f"{amount(claims['optimum_upper'])}. Its claims are not proven."
        )


def summarise_result(result: Result, findings: Findings, advice: str = "") -> Iterator[str]:
    """`advice` says how to get what was left out."""
    answers = Answers(result, findings, printable)
    middle: list[Iterable[str]] = []
    if result.seeds:
        brings = [*answers.reach(), *answers.word_of_mouth(), *answers.outcomes()]
        middle = [
            _seeds(answers),
            brings + [MARGIN] * any("±" in line for line in brings),
            [*answers.returns(), *answers.little_more(), *answers.rival()],
            [*answers.next_in_line(), *answers.refusal()],
            [*answers.left_out(), *[advice] * bool(advice and findings.left_out)],
        ]
    opening = [headline(result), *map(printable, result.remarks), *answers.star(), *answers.without_star()]
    return blocks(warnings(result.graph), opening, *middle, assumptions(assumed_by(result)), _proof(result))


def _worth(evaluation: Evaluation) -> Iterator[str]:
    cost = amount(evaluation.cost) if math.isfinite(evaluation.cost) else "an unknown amount"
    benefit, reached = evaluation.benefit, evaluation.people
    worth, count = estimate(benefit, benefit.standard_error), estimate(reached, reached.standard_error)
    yield f"Seeds: {len(evaluation.seeds):,}, costing {cost}."
    yield f"People reached: {count} of {audience(evaluation.graph, evaluation.parameters, 'seeds')}."
    yield f"Expected benefit: {worth}, from {counted(evaluation.cascades, 'cascade')}."
    yield outcomes(evaluation.percentiles, evaluation.cascades)
    if "±" in worth + count:
        yield MARGIN
    if (certificate := evaluation.certificate) and not certificate.optimum_upper:
        yield f"No choice within a budget of {amount(certificate.budget)} can expect any benefit."
    elif certificate:
        yield (
            f"They reach at least {percent(certificate.ratio_lower)}, and at most "
            f"{percent(certificate.ratio_upper, up=True)}, of the best possible for a budget of "
            f"{amount(certificate.budget)}, with {confidence(certificate.delta)} confidence."
        )
    yield from map(printable, evaluation.remarks)


def summarise_evaluation(evaluation: Evaluation) -> Iterator[str]:
    graph = evaluation.graph
    return blocks(warnings(graph), _worth(evaluation), assumptions(assumed(graph, evaluation.parameters)))
