"""A plan or a list on one screen, with the decision first."""

from collections.abc import Iterable, Iterator

from distivm.analysis.findings import Findings
from distivm.display import counted
from distivm.report import tables
from distivm.report.answers import Answers
from distivm.report.assumptions import assumed
from distivm.report.plan_answers import PlanAnswers
from distivm.report.terminal import assumptions, blocks, table, warnings
from distivm.result import Evaluation, Result
from distivm.result.solve_result import headline

_SHOWN_SEEDS, _SHOWN_GROUPS = 5, 6
_WHOLE_LIST = 10  # a list up to this long is shown whole


def summarise(
    answer: Result | Evaluation, findings: Findings, *, whole_list: str = "", more_time: str = ""
) -> Iterator[str]:
    """`whole_list` says where all the seeds are, and `more_time` how to get what was left out."""
    answers: Answers
    if isinstance(answer, Evaluation):
        parts = _list_parts(answers := Answers(answer, findings))
    else:
        parts = _plan_parts(answers := PlanAnswers(answer, findings), whole_list)
    left_out = list(answers.left_out())
    if more_time and any(why.yields_to_effort for why in findings.left_out.values()):
        left_out.append(more_time)
    facts = assumptions(assumed(answer.graph, answer.parameters))
    return blocks(warnings(answer.graph), *parts, left_out, facts, answers.proof())


def _line(*sentences: str) -> list[str]:
    return [" ".join(sentences)] if sentences else []


def _worth(answers: Answers) -> list[str]:
    return [
        *answers.benefit(),
        *answers.lift(),
        *answers.net(),
        *_line(*answers.reach(), *answers.word_of_mouth()),
        *answers.rival(),
    ]


def _plan_parts(answers: PlanAnswers, whole_list: str) -> list[Iterable[str]]:
    result = answers.answer
    opening = [headline(result, answers.units), *answers.changes(_WHOLE_LIST), *result.remarks]
    if not result.seeds:
        return [[*opening, *answers.own_lists()]]
    opening += [
        *_worth(answers),
        *answers.own_lists(),
        *answers.other_probabilities(),
        *_line(*answers.fairness()),
    ]
    advice = [*_line(*answers.spending()), *answers.refusal(), *answers.next_in_line()]
    return [[*opening, *answers.star()], _seeds(answers, whole_list), _groups(answers), advice]


def _list_parts(answers: Answers[Evaluation]) -> list[Iterable[str]]:
    evaluation, units = answers.answer, answers.units
    cost = "" if units.counts_recruits else f", costing {units.cost(evaluation.cost)}"
    opening = [f"{counted(len(evaluation.seeds), 'seed')}{cost}.", *evaluation.remarks]
    side_by_side = any(each.is_own_list for each in answers.findings.baselines)
    lists = table(*tables.lists(answers)) if side_by_side else ()
    return [[*opening, *_worth(answers), *answers.other_probabilities()], lists, _groups(answers)]


def _seeds(answers: PlanAnswers, whole_list: str) -> Iterator[str]:
    count = len(answers.answer.seeds)
    shown = count if count <= _WHOLE_LIST else _SHOWN_SEEDS
    yield from table(*tables.seeds(answers, shown))
    if count > shown:
        yield f"  ... and {count - shown:,} more. {whole_list}".rstrip()


def _groups(answers: Answers) -> Iterator[str]:
    header, rows = tables.groups(answers)
    if len(rows) <= _SHOWN_GROUPS + 1:
        yield from table(header, rows) if rows else ()
        return
    *least, most = table(header, [*rows[: _SHOWN_GROUPS - 1], rows[-1]])
    yield from (*least, f"  ... {len(rows) - _SHOWN_GROUPS:,} more groups lie between these ...", most)
