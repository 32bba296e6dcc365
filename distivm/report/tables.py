"""The tables that the summary and the report share: a header, and rows of cells in plain text."""

import heapq

from distivm.analysis.findings import Baseline
from distivm.display import amount, bound, head_count, percent, share
from distivm.report.answers import Answers, capitalised
from distivm.report.plan_answers import PlanAnswers
from distivm.result import Evaluation, Result

Table = tuple[list[str], list[list[str]]]


def _table(columns: dict[str, list[str] | None]) -> Table:
    kept = {name: cells for name, cells in columns.items() if cells is not None}
    return list(kept), [list(row) for row in zip(*kept.values(), strict=True)]


def _costs(answers: Answers, costs: list[float]) -> list[str] | None:
    units = answers.units
    return None if units.counts_recruits else [units.cost(cost) if cost else "free" for cost in costs]


def seeds(answers: PlanAnswers, count: int) -> Table:
    """Return those who add most. Pick is a seed's place in the order of choosing."""
    result, units = answers.answer, answers.units
    top = heapq.nlargest(count, range(len(result.seeds)), key=result.seed_gains.__getitem__)
    header, rows = _table(
        {
            "Who": [str(result.seeds[at]) for at in top],
            "Cost": _costs(answers, [result.seed_costs[at] for at in top]),
            "Adds, about": [units.benefit(result.seed_gains[at], 2) for at in top]
            if answers.has_gains
            else None,
            "Pick": [f"{at + 1:,}" for at in top] if answers.has_gains else None,
        }
    )
    for name, cells in (result.seed_columns or {}).items():
        header.append(name)
        for row, at in zip(rows, top, strict=True):
            row.append(cells[at] or "")
    return header, rows


def reserves(answers: PlanAnswers) -> Table:
    picks = answers.findings.reserves
    return _table(
        {
            "Next in line": [
                f"{pick.node} (stand-in)" if pick.stands_in else str(pick.node) for pick in picks
            ],
            "Cost": _costs(answers, [pick.cost for pick in picks]),
            "Adds, about": [answers.units.benefit(pick.gain, 2) for pick in picks],
        }
    )


def groups(answers: Answers) -> Table:
    """Return the groups, from the least reached up."""
    each, units = answers.groups_by_share, answers.units
    floors = [f"{100 * group.floor:g} %" if group.floor else "" for group in each]
    # Beside a bound in tenths, the estimate has tenths too, lest it seem the smaller.
    reached = [percent(g.share.estimate) if any(floors) else share(g.share.estimate, 1) for g in each]
    return _table(
        {
            "Group": [group.name for group in each],
            "Reached": reached,
            "Proven": [percent(group.share.lower) for group in each] if any(floors) else None,
            "Floor": floors if any(floors) else None,
            "People": [f"{group.size:,}" for group in each],
            "Seeds": [f"{group.seeds:,}" for group in each],
            "Spend": None if units.counts_recruits else [units.cost(group.cost) for group in each],
        }
    )


def lists(answers: Answers[Evaluation]) -> Table:
    """Return the list that was evaluated, and then the user's other lists."""
    evaluation, units = answers.answer, answers.units
    others = [each for each in answers.findings.baselines if each.is_own_list]
    every: list[Evaluation | Baseline] = [evaluation, *others]
    ranges = [
        f"{units.benefit(ranks[5])} to {units.benefit(ranks[95])}" if (ranks := each.percentiles) else ""
        for each in every
    ]
    return _table(
        {
            "List": [evaluation.graph["files"].get("seeds", "this list")] + [each.name for each in others],
            "Seeds": [f"{len(each.seeds):,}" for each in every],
            "Cost": _costs(answers, [each.cost for each in every]),
            "People": [head_count(each.people) for each in every],
            capitalised(answers.measure): [units.benefit(each.benefit) for each in every],
            "Nine times in ten": ranges,
        }
    )


def closing_bounds(result: Result) -> Table:
    """Return the bounds after each round."""
    steps = [(str(entry.round), entry.samples, entry.lower, entry.upper) for entry in result.rounds]
    final = result.benefit.lower, result.optimum_upper
    if not steps or steps[-1][2:] != final:  # a run cut short checks its answer after its last round
        steps.append(("End", result.samples["selection"], *final))
    return ["Round", "Samples", "This plan, at least", "Best possible, at most"], [
        [name, f"{samples:,}", "none" if lower is None else bound(lower), bound(upper, up=True)]
        for name, samples, lower, upper in steps
    ]


def own_scores(result: Result) -> Table:
    """Return the rounds of a method that proves nothing itself."""
    rows = [[str(entry.round), f"{entry.samples:,}", amount(entry.score)] for entry in result.rounds]
    return ["Round", "Samples", "Own score, unproven"], rows
