"""The proof's detail, which the report folds away: the bounds, and how the rounds closed in on them."""

from collections.abc import Iterator

from distivm.display import amount, bound, html_table, html_text, percent
from distivm.report.charts import bars
from distivm.report.plan_answers import PlanAnswers
from distivm.report.shell import paragraph
from distivm.result import Result


def proof_detail(answers: PlanAnswers) -> Iterator[str]:
    result, units = answers.answer, answers.units
    if not result.seeds or not result.optimum_upper:
        return
    if least := result.least_share:
        ours = "This plan's least share, at least", least.lower, percent(least.lower)
        best = "Any plan's, at most", least.upper, percent(least.upper, up=True)
    elif result.cost_lower is not None:
        ours = "This plan costs", result.cost, units.cost(result.cost)
        best = "Any plan, at least", result.cost_lower, units.cost_bound(result.cost_lower)
    else:
        ours = "This plan, at least", result.benefit.lower, units.bound(result.benefit.lower)
        best = "Best possible, at most", result.optimum_upper, units.bound(result.optimum_upper, up=True)
    yield bars([(*ours, "lower"), (*best, "pale")])
    yield from paragraph(
        "The bounds are about the average over many campaigns, given the assumptions above. "
        "Figures that are not called proven are estimates."
    )
    if result.cost_lower is None and not answers.rules:  # else the rounds bounded something else
        yield from _closing_bounds(result) if result.algorithm in ("ivm", "tiptop") else _own_scores(result)


def _own_scores(result: Result) -> Iterator[str]:
    yield from paragraph(
        f"The method {html_text(result.algorithm)} proves nothing itself, so its choice was checked "
        "afterwards on fresh samples."
    )
    if result.rounds:
        yield from paragraph(
            "Its own scores come from the samples that chose the people, so they tend to be high."
        )
        rows = ((str(entry.round), f"{entry.samples:,}", amount(entry.score)) for entry in result.rounds)
        yield html_table(("Round", "Samples", "Own score, unproven"), rows)


def _closing_bounds(result: Result) -> Iterator[str]:
    steps = [(str(entry.round), entry.samples, entry.lower, entry.upper) for entry in result.rounds]
    final = result.benefit.lower, result.optimum_upper
    if not steps or steps[-1][2:] != final:  # a run cut short checks its answer after its last round
        steps.append(("End", result.samples["selection"], *final))
    yield from paragraph(
        "Each round draws more samples of how word spreads, and narrows the range in which the best possible "
        "lies. A plan is checked only once it may reach the target."
    )
    rows = (
        (name, f"{samples:,}", "none" if lower is None else bound(lower), bound(upper, up=True))
        for name, samples, lower, upper in steps
    )
    yield html_table(("Round", "Samples", "This plan, at least", "Best possible, at most"), rows)
