"""A result as one page for the person who signs the budget, in the order of their questions."""

import heapq
from collections.abc import Iterator

from distivm.analysis.findings import STUDY, Findings, study
from distivm.api.keywords import naming_keywords
from distivm.display import amount, bound, estimate, html_table, html_text, people, percent, rough, share
from distivm.errors import InputError
from distivm.files.atomic import check_writable
from distivm.files.locations import Location
from distivm.learning.learned import LearnedProblem
from distivm.report.answers import MARGIN, Answers
from distivm.report.assumed import assumed_by
from distivm.report.charts import Line, amount_axis, bars, line_chart, running_totals
from distivm.report.compared import render_comparison
from distivm.report.learning_page import render_learning
from distivm.report.picture import picture
from distivm.report.proof import proof
from distivm.report.shell import assumptions, masthead, paragraph, render_page, write_page
from distivm.result import Comparison, Result, aim

_SHOWN_SEEDS = 10
_UNFOLDED_SEEDS = 40  # a list up to this long is shown whole
_LISTED_SEEDS = 1000


@naming_keywords
def write_report(result: Result | Comparison | LearnedProblem, location: Location) -> None:
    """Write an answer as one HTML page. For the result of `solve` this simulates, and solves again."""
    if not isinstance(result, Result | Comparison | LearnedProblem):
        raise InputError(
            f"write_report takes the result of solve, compare or learn, not {type(result).__name__}."
        )
    check_writable(location)
    if isinstance(result, LearnedProblem):
        page = render_learning(result)
    else:
        page = render_comparison(result) if isinstance(result, Comparison) else render_report(result)
    write_page(page, location)


def render_report(result: Result, findings: Findings | None = None) -> str:
    findings = findings or study(result, STUDY)
    answers = Answers(result, findings, lambda label: f"<b>{html_text(label)}</b>")
    sections = [_headline(answers)]
    if result.seeds:
        sections += [
            _seeds(answers),
            _reach(answers),
            _spending(answers),
            _rival(answers),
            _reserves(answers),
        ]
        sections.append(picture(findings.chains or []))
    sections += [_assumptions(answers), proof(result)]
    return render_page(f"Whom to recruit for {aim(result)}", sections)


def _tile(name: str, value: str) -> str:
    figure, sign, margin = value.partition(" ± ")
    return f"<div><b>{figure}{f' <small>±&nbsp;{margin}</small>' * bool(sign)}</b> {name}</div>"


def _headline(answers: Answers) -> Iterator[str]:
    result, findings = answers.result, answers.findings
    yield from masthead(f"Plan for {aim(result)}", result.graph)
    price = f"for {amount(result.cost)}" if result.cost else "at no cost"
    yield (
        f"<h1>Recruit {people(len(result.seeds))}, {price}</h1>"
        if result.seeds
        else "<h1>Recruit nobody</h1>"
    )
    yield from (f'<p class="remark">{html_text(remark)}</p>' for remark in result.remarks)
    yield from paragraph(*answers.star(), style="insight")
    yield from paragraph(*answers.without_star())
    if not result.seeds:
        return
    tiles = {}
    if findings.people is not None and findings.people != result.benefit:
        tiles["people reached"] = estimate(findings.people, findings.people.standard_error)
    tiles["expected benefit"] = answers.worth
    if ranks := findings.percentiles:
        tiles["from a bad campaign to a good one"] = " to ".join(
            dict.fromkeys(rough(ranks[at], 3) for at in (5, 95))
        )
    if result.cost_lower is not None:
        tiles["is the least that the goal can cost: proven"] = bound(result.cost_lower)
    elif result.optimum_upper:
        tiles["of the best possible, at least: proven"] = percent(result.certified_ratio)
    cells = "".join(_tile(name, value) for name, value in tiles.items())
    yield f'<div class="tiles">{cells}</div>'
    yield from paragraph(*[MARGIN] * any("±" in value for value in tiles.values()), style="aside")


def _seeds(answers: Answers) -> Iterator[str]:
    result = answers.result
    count, costs, gains = len(result.seeds), result.seed_costs, result.seed_gains
    listed = heapq.nlargest(_LISTED_SEEDS, range(count), key=gains.__getitem__)
    header = ("Who", "Cost", "Adds, about", "Share", "Pick")[: 5 if answers.has_gains else 2]
    whole = sum(gains) or 1.0
    rows = [
        (
            html_text(result.seeds[at]),
            amount(costs[at]) if costs[at] else "free",
            answers.gain(gains[at]),
            share(gains[at], whole),
            f"{at + 1:,}",
        )[: len(header)]
        for at in listed
    ]
    yield "<h2>Whom to recruit</h2>"
    if 0 < (free := costs.count(0)) < count:
        yield f"<p>Of these {people(count)}, {free:,} {'is' if free == 1 else 'are'} free.</p>"
    shown = count if count <= _UNFOLDED_SEEDS else _SHOWN_SEEDS
    yield html_table(header, rows[:shown])
    if folded := rows[shown:]:
        yield f"<details><summary>The next {people(len(folded))}</summary>"
        yield f"{html_table(header, folded)}</details>"
    if count > len(listed):
        lesser = ", none adding more than those above" * answers.has_gains
        yield f"<p>Not listed: {people(count - len(listed))}{lesser}.</p>"
    notes = [
        "Pick is the order of choosing. Each person adds this much beyond earlier picks."
    ] * answers.has_gains
    yield from paragraph(
        *notes, *["<code>-o seeds.csv</code> writes the whole list."] * bool(folded), style="aside"
    )


def _reach(answers: Answers) -> Iterator[str]:
    benefit, own = answers.result.benefit, answers.findings.own_benefit
    yield "<h2>What it brings</h2>"
    yield from paragraph(*answers.reach())
    yield from paragraph(*answers.word_of_mouth())
    if own is not None and benefit > own * (1 + 1e-9):
        passed = estimate(benefit - own, benefit.standard_error)
        yield bars(
            [("Recruits' own", own, amount(own), "pale"), ("Word of mouth", benefit - own, passed, "lower")]
        )
    yield from paragraph(*answers.outcomes())
    if (ranks := answers.findings.percentiles) and ranks[5] < ranks[95]:
        names = {5: "A bad campaign", 50: "The middle one", 95: "A good campaign"}
        yield bars(
            [
                (name, ranks[at], rough(ranks[at], 3), "lower" if at == 50 else "pale")
                for at, name in names.items()
            ]
        )


def _spending(answers: Answers) -> Iterator[str]:
    result, follow_ups = answers.result, answers.findings.follow_ups
    if not result.benefit:
        return
    yield "<h2>Where spending stops paying</h2>"
    if not result.cost:
        yield "<p>Everyone in this plan is free, so all of its benefit comes with no spending.</p>"
    elif not answers.has_gains:
        yield "<p>This cannot be said, since what each person adds could not be measured.</p>"
    yield from paragraph(*answers.returns())
    yield from paragraph(*answers.little_more())
    if not result.cost or not answers.has_gains:
        return
    curve = running_totals(result.seed_costs, result.seed_gains)
    (spent, gained), beyond = curve[-1], []
    if picks := follow_ups and follow_ups.little_more:
        steps = running_totals([pick.cost for pick in picks], [pick.gain for pick in picks])
        beyond = [(spent + cost, gained + gain) for cost, gain in steps]
    right, top = (beyond or curve)[-1]
    yield line_chart(
        "Expected benefit against spend, as people are added in the order they were picked",
        amount_axis("Spend", right),
        amount_axis("Expected benefit", top),
        [
            Line("lower", "This plan, in the order picked", curve),
            Line("upper", "A little more", beyond, False),
        ],
        [*curve, (spent, 0.0)],
    )
    yield (
        '<p class="aside">The split between people is an estimate; only the total is certified. '
        "A smaller budget may be better spent on other people than the first of these.</p>"
    )


def _rival(answers: Answers) -> Iterator[str]:
    if not (rival := answers.findings.rival):
        return
    yield "<h2>Against the biggest accounts</h2>"
    yield from paragraph(*answers.rival())
    if not rival.is_the_plan:
        theirs = estimate(rival.benefit, rival.benefit.standard_error)
        yield bars(
            [
                ("This plan", answers.result.benefit, answers.worth, "lower"),
                ("Biggest accounts", rival.benefit, theirs, "pale"),
            ]
        )
    yield (
        '<p class="aside">The biggest accounts have the most outgoing links. Each is taken if '
        "it still fits the budget.</p>"
    )


def _reserves(answers: Answers) -> Iterator[str]:
    if not (follow_ups := answers.findings.follow_ups):
        return
    yield "<h2>If someone declines</h2>"
    if picks := follow_ups.next_in_line:
        yield "<p>These are next in line. Each adds this much beyond the whole plan and those above them.</p>"
        rows = (
            (html_text(pick.label), amount(pick.cost) if pick.cost else "free", rough(pick.gain))
            for pick in picks
        )
        yield html_table(("Who", "Cost", "Adds, about"), rows)
    else:
        yield from paragraph(*answers.next_in_line())
    yield from paragraph(*answers.refusal())


def _assumptions(answers: Answers) -> Iterator[str]:
    yield from assumptions(assumed_by(answers.result), answers.result.graph)
    if reasons := list(answers.left_out()):
        yield "<h3>Not on this page</h3>"
        yield "<ul>" + "".join(f"<li>{reason}</li>" for reason in reasons) + "</ul>"
