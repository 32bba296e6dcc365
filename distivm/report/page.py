"""A plan or a list as one page for the person who signs the budget: the decision, and then its grounds."""

import math
from collections.abc import Iterator, Sequence

from distivm.analysis.findings import Findings
from distivm.display import html_table, html_text, people
from distivm.report import tables
from distivm.report.answers import Answers
from distivm.report.assumed import assumed, method_of
from distivm.report.charts import Line, amount_axis, line_chart, share_bar, spending_curves
from distivm.report.decision import decision
from distivm.report.plan_answers import PlanAnswers
from distivm.report.proof import list_proof, plan_proof
from distivm.report.proof_section import proof_detail
from distivm.report.shell import assumptions, columns, definitions, folded, paragraph, render_page
from distivm.result import Evaluation, Result
from distivm.result.solve_result import aim

Rows = Sequence[Sequence[str]]

_SHOWN_ROWS = 10
_UNFOLDED_ROWS = 16  # a column up to this long is shown whole
_LISTED_SEEDS = 1000


def render_report(answer: Result | Evaluation, findings: Findings) -> str:
    if isinstance(answer, Evaluation):
        return _list_page(Answers(answer, findings, html_text))
    return _plan_page(PlanAnswers(answer, findings, html_text))


def _headline(answers: Answers, verb: str) -> str:
    answer, units = answers.answer, answers.units
    if not answer.seeds:
        return f"{verb} nobody"
    price = f", for {units.cost(answer.cost)}" if answer.cost else ", at no cost"
    return f"{verb} {people(len(answer.seeds))}{price * (not units.counts_recruits)}"


def _plan_page(answers: PlanAnswers) -> str:
    result = answers.answer
    subject, headline = f"Plan for {aim(result, answers.units)}", _headline(answers, "Recruit")
    sections = [decision(answers, subject, headline, answers.star(), plan_proof(answers))]
    if result.seeds:
        sections += [_seeds(answers), _groups(answers), columns(_spending(answers), _reserves(answers))]
    detail = folded("The method and its proof", [definitions(method_of(result)), *proof_detail(answers)])
    sections.append(_assumptions(answers, detail))
    return render_page(f"Whom to recruit for {aim(result, answers.findings.units)}", sections)


def _list_page(answers: Answers[Evaluation]) -> str:
    opening = decision(
        answers, "What a list brings", _headline(answers, "Recruiting"), (), list_proof(answers)
    )
    return render_page(
        "What a list brings", [opening, _lists(answers), _groups(answers), _assumptions(answers)]
    )


def _long_table(header: Sequence[str], rows: Rows, rest: str, *, narrow: bool = False) -> Iterator[str]:
    """`rest` names the rows that are folded away, with {} for their number. `narrow` allows two columns."""

    def laid_out(rows: Rows) -> str:
        half = math.ceil(len(rows) / 2) if narrow and len(rows) > _SHOWN_ROWS else len(rows)
        parts = filter(None, (rows[:half], rows[half:]))
        return "".join(columns(*([f'<div class="wide">{html_table(header, part)}</div>'] for part in parts)))

    across = 2 if narrow else 1
    shown = len(rows) if len(rows) <= across * _UNFOLDED_ROWS else across * _SHOWN_ROWS
    yield laid_out(rows[:shown])
    if rows[shown:]:
        yield folded(rest.format(f"{len(rows) - shown:,}"), [laid_out(rows[shown:])], style="printed")


def _seeds(answers: PlanAnswers) -> Iterator[str]:
    count, free = len(answers.answer.seeds), answers.answer.seed_costs.count(0)
    yield "<h2>Whom to recruit</h2>"
    header, rows = tables.seeds(answers, _LISTED_SEEDS)
    yield from _long_table(header, rows, "The next {} people", narrow=not answers.answer.seed_columns)
    notes = [
        "Each adds this much beyond those picked earlier; only the total is certified."
    ] * answers.has_gains
    notes += [f"{free:,} {'is' if free == 1 else 'are'} free."] * (0 < free < count)
    if count > _LISTED_SEEDS:
        notes.append(f"Not listed: {people(count - _LISTED_SEEDS)}{', who add least' * answers.has_gains}.")
    yield from paragraph(*notes, style="aside")


def _lists(answers: Answers[Evaluation]) -> Iterator[str]:
    if any(each.is_own_list for each in answers.findings.baselines):
        yield "<h2>The lists, side by side</h2>"
        yield from _long_table(*tables.lists(answers), "The next {} lists")
    if seeds := answers.answer.seeds:
        names = ", ".join(map(html_text, seeds[:_LISTED_SEEDS]))
        more = f" and {len(seeds) - _LISTED_SEEDS:,} more" * (len(seeds) > _LISTED_SEEDS)
        yield folded("Who is on this list", paragraph(names + more), style="printed")


def _groups(answers: Answers) -> Iterator[str]:
    if not (groups := answers.groups_by_share):
        return
    header, rows = tables.groups(answers)
    scale = max(max(group.share.estimate, group.floor or 0) for group in groups) or 1.0
    for row, group in zip(rows, groups, strict=True):
        row.insert(1, share_bar(group.share.estimate / scale, group.floor and group.floor / scale))
    yield "<h2>Who is reached, by group</h2>"
    yield from _long_table([header[0], "", *header[1:]], rows, "The {} groups that are reached more")
    won = "that is expected to be won" if answers.measure == "benefit" else "that the campaign adds"
    floors = ["An upright line marks a floor."] * any(group.floor for group in groups)
    yield from paragraph(f"Reached is the share of a group's benefit {won}.", *floors, style="aside")


def _spending(answers: PlanAnswers) -> Iterator[str]:
    result, findings = answers.answer, answers.findings
    if not findings.spending or not answers.has_gains:
        return
    yield "<h2>Where spending stops paying</h2>"
    yield from paragraph(*answers.spending())
    plan, beyond, peak = spending_curves(result, findings)
    right, top = (beyond or plan)[-1]
    if not right:
        return
    lines = [Line("lower", "This plan", plan, False), Line("upper", "With more", beyond, False)]
    lines += [Line("mark", "Stops paying", [(peak[0], 0.0), peak], False)] if peak else []
    yield line_chart(
        f"Expected {answers.measure} against spend, as people are added in the order they were picked",
        amount_axis("Recruits" if findings.units.counts_recruits else "Spend", right),
        amount_axis(f"Expected {answers.measure}", top),
        lines,
        [*plan, (plan[-1][0], 0.0)],
    )


def _reserves(answers: PlanAnswers) -> Iterator[str]:
    if answers.findings.further is None:
        return
    yield "<h2>If someone declines</h2>"
    yield from paragraph(*answers.refusal())
    if not answers.findings.reserves:
        yield from paragraph(*answers.next_in_line())
        return
    yield html_table(*tables.reserves(answers))
    note = (
        f"A stand-in takes that recruit's place. The others add to the whole plan{answers.unchecked_rules}."
    )
    yield from paragraph(note, style="aside")


def _assumptions(answers: Answers, *more: str) -> Iterator[str]:
    yield from assumptions(assumed(answers.answer.graph, answers.answer.parameters), answers.answer.graph)
    yield from paragraph(*answers.left_out(), style="aside")
    yield from more
