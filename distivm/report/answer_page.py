"""A plan or a list as one page for the person who signs the budget: the decision, and then its grounds."""

from collections.abc import Iterator

from distivm.analysis.findings import Findings
from distivm.display import percent
from distivm.report import tables
from distivm.report.answer_charts import charts_of
from distivm.report.answers import Answers, capitalised
from distivm.report.assumptions import assumed, method_of
from distivm.report.plain_words import option_in_words
from distivm.report.plan_answers import PlanAnswers
from distivm.report.templating import render_page
from distivm.result import Evaluation, Result
from distivm.result.chart import Bar, BarChart
from distivm.result.solve_result import aim

_LISTED_SEEDS = 1000


def render_report(answer: Result | Evaluation, findings: Findings) -> str:
    if isinstance(answer, Evaluation):
        return _render("list.html", Answers(answer, findings, option_in_words))
    plan = PlanAnswers(answer, findings, option_in_words)
    return _render(
        "plan.html", plan, aim=aim(answer, plan.units), bounds=_bounds(plan), method=method_of(answer)
    )


def _render(template: str, answers: Answers, **values: object) -> str:
    answer = answers.answer
    return render_page(
        template,
        answers=answers,
        answer=answer,
        graph=answer.graph,
        facts=assumed(answer.graph, answer.parameters, option_in_words),
        tiles=_tiles(answers),
        charts=charts_of(answers),
        tables=tables,
        most_listed=_LISTED_SEEDS,
        **values,
    )


def _tiles(answers: Answers) -> Iterator[tuple[str, str]]:
    """Yield the large figures under the headline, each with its caption."""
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


def _bounds(answers: PlanAnswers) -> BarChart:
    """Return what is proven of this plan, beside what is proven of any plan."""
    result, units = answers.answer, answers.units
    if least := result.least_share:
        ours = "This plan's least share, at least", least.lower, percent(least.lower)
        best = "Any plan's, at most", least.upper, percent(least.upper, up=True)
    elif result.cost_lower is not None:
        ours = "This plan costs", result.cost, units.cost(result.cost)
        best = "Any plan, at least", result.cost_lower, units.cost_bound(result.cost_lower)
    else:
        ours = "This plan, at least", result.benefit.lower, units.bound(result.benefit.lower)
        best = "Best possible, at most", result.optimum_upper, units.bound(result.optimum_upper, up=True)
    return BarChart("The bounds", "", [Bar(*ours, "blue"), Bar(*best, "pale")])
