"""The report's first screen: what to spend, what it brings, its strongest rival, and what may go wrong."""

from collections.abc import Iterable, Iterator

from distivm.display import html_text, percent, share
from distivm.report.answers import Answers, capitalised, faults_of
from distivm.report.charts import Span, bars, spans
from distivm.report.shell import columns, masthead, paragraph


def decision(
    answers: Answers, subject: str, headline: str, insights: Iterable[str], proof: Iterable[str]
) -> Iterator[str]:
    answer = answers.answer
    yield from masthead(subject, answer.graph)
    yield f"<h1>{headline}</h1>"
    yield from (f'<p class="remark">{html_text(remark)}</p>' for remark in answer.remarks)
    if answer.seeds:
        cells = (f"<div><b>{figure}</b> {words}</div>" for figure, words in _tiles(answers))
        yield f'<div class="tiles">{"".join(cells)}</div>'
        yield from paragraph(*answers.lift(), *answers.reach(), *answers.word_of_mouth())
        yield from paragraph(*answers.fairness(), *insights, style="insight")
    yield from columns(_rivals(answers), _doubts(answers))
    yield from paragraph(*proof, style="aside")


def _tiles(answers: Answers) -> Iterator[tuple[str, str]]:
    answer, findings, units = answers.answer, answers.findings, answers.units
    if not units.counts_recruits:
        yield units.cost(answer.cost), "to spend"
    yield units.benefit(answer.benefit), f"expected {answers.measure}{units.margin(answer.benefit)}"
    if answers.outcome_range:
        yield answers.outcome_range, "in nine campaigns of ten"
    if findings.net is not None:
        provided = "" if units.currency else ", if both are the same money"
        yield answers.net_amount, f"net {'gain' if findings.net >= 0 else 'loss'}{provided}"
    if rival := answers.strongest:
        edge = answers.edge_over(rival)
        yield capitalised(edge), f"{'than' if edge.endswith(('more', 'less')) else 'as'} the strongest rival"


def _rivals(answers: Answers) -> Iterator[str]:
    if not (rivals := answers.distinct_baselines):
        return
    units, ours = answers.units, answers.answer.benefit
    rows = [(f"This {answers.subject}", float(ours), units.benefit(ours), "lower")]
    for each in rivals:
        name = answers.title_of(each) if each.is_own_list else capitalised(each.name.removeprefix("the "))
        notes = [f"for {units.cost(each.cost)}"] * each.is_own_list
        notes += faults_of(each)
        name += f" <small>{'; '.join(notes)}</small>" * bool(notes)
        rows.append((name, each.benefit, units.benefit(each.benefit), "pale"))
    yield "<h2>Against the alternatives</h2>"
    yield bars(rows)
    yield from paragraph(*answers.rival())


def _doubts(answers: Answers) -> Iterator[str]:
    if not (doubts := answers.findings.scenarios):
        return
    units, ours = answers.units, answers.answer.benefit
    rows = [Span("As given", ours, answers.findings.percentiles, units.benefit(ours), "lower")]
    for each in doubts:
        name = html_text(each.meaning if each.proven else capitalised(each.meaning))
        if (kept := each.share_of_best) is not None:
            figure = f"at least {percent(kept)}" if each.proven else share(kept, 1)
            name += f" <small>{figure} of the best</small>"
        rows.append(Span(name, each.benefit, each.percentiles, units.benefit(each.benefit), "mark"))
    yield "<h2>If the probabilities are wrong</h2>"
    yield spans(sorted(rows, key=lambda row: row.mean))
    banded = any(row.percentiles for row in rows)
    yield from paragraph(*answers.doubt(), *["<small>A band is nine campaigns in ten.</small>"] * banded)
