"""A comparison as one page: a recommendation, and one table of what each budget buys."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from distivm.analysis.findings import Reason
from distivm.display import Units
from distivm.report.assumptions import assumed
from distivm.report.plain_words import option_in_words
from distivm.report.templating import render_page
from distivm.result import Comparison, SimulatedBenefit
from distivm.result.caveats import is_convention
from distivm.result.chart import Bar, BarChart
from distivm.result.compare_plot import column_chart, style_of
from distivm.result.compare_result import Mean, is_cut_short, proven_ratio

_TITLES = {
    "ivm": "ivm: distivm's own search",
    "tiptop": "tiptop: a slower, near-exact search",
    "ivm-paper": "ivm-paper: the search as first published",
    "bct": "bct: an earlier published search",
    "degree": "degree: the biggest accounts",
    "random": "random: people at random",
}


class _Row(NamedTuple):
    budget: str
    is_best: bool
    list_name: str
    cells: list[str]


def _units(comparison: Comparison) -> Units:
    return Units(comparison.currency or "", comparison.counts_recruits, comparison.counts_people)


def recommendation(comparison: Comparison) -> Iterator[str]:
    units, best = _units(comparison), comparison.best_by_budget()
    if not (advice := comparison.recommendation):
        if len(best) > 1 and is_convention(comparison.graph):
            yield f"No budget is recommended, because {Reason.CONVENTION}."
        return
    provided = "" if units.currency else ", if cost and benefit are the same money"
    if advice.algorithm is None:
        yield f"Recommended: spend nothing. None of these budgets earns back its cost{provided}."
        return
    chosen = next(mean for mean in best if mean.budget == advice.budget)
    worth, net = units.estimate(chosen.benefit), units.benefit(chosen.benefit - chosen.of("cost"))
    yield f"Recommended: a budget of {units.cost(chosen.budget)}, which brings {worth}."
    if advice.criterion == "net":
        yield f"Its net gain, about {net}, is the greatest{provided}."
    elif chosen is best[-1]:
        yield "Every step up brings at least half as much for its cost as the first."
    else:
        yield "The next step up brings under half as much for its cost as the first."
    if chosen is best[-1]:
        yield "It is the largest that was tried, so try a larger one too."


def render_comparison(comparison: Comparison) -> str:
    means, units = comparison.means(), _units(comparison)
    methods = list(dict.fromkeys(mean.name for mean in means if not mean.is_list))
    by_method = methods if len(methods) > 1 else []
    net = ["Net"] if units.both_money else []
    several_budgets = len(comparison.best_by_budget()) > 1
    return render_page(
        "comparison.html",
        comparison=comparison,
        graph=comparison.graph,
        facts=assumed(comparison.graph, comparison.parameters, option_in_words),
        recommendation=recommendation(comparison),
        curves=column_chart(means, "estimate") if several_budgets else None,
        titles=_TITLES,
        bars=BarChart("What the budget buys", "Expected benefit", [_bar(mean, units) for mean in means]),
        header=["Budget", "People", "Benefit", *net, "Step up, per 1 spent", "Proven", *by_method],
        rows=list(_rows(comparison, by_method)) if methods else [],
        several_methods=bool(by_method),
        cut_short=any(map(is_cut_short, means)),
    )


def _bar(mean: Mean, units: Units) -> Bar:
    name = mean.name if mean.is_list else _TITLES.get(mean.name, mean.name)
    return Bar(name, mean.benefit, units.benefit(mean.benefit), style_of(mean))


def _rates(best: list[Mean]) -> dict[float, str]:
    """Return what the step up to each budget adds, for each 1 of it. A step within the error has no rate."""
    rates = {}
    points = [(0.0, SimulatedBenefit(0.0)), *((mean.budget, mean.benefit) for mean in best)]
    for (low, less), (high, more) in pairwise(points):
        rates[high] = (
            Units().benefit((more - less) / (high - low), 2) if high > low and more.exceeds(less) else "-"
        )
    return rates


def _rows(comparison: Comparison, methods: list[str]) -> Iterator[_Row]:
    """Yield each outside list, and each budget's best run with the benefits of `methods` beside it."""
    means, best, units = comparison.means(), comparison.best_by_budget(), _units(comparison)
    advice, rates = comparison.recommendation, _rates(best)
    recommended = advice.budget if advice and advice.algorithm else None
    runs = {(mean.budget, mean.name): mean for mean in means if not mean.is_list}

    def worth(mean: Mean | None) -> str:
        return units.benefit(mean.benefit) + (" *" if is_cut_short(mean) else "") if mean else ""

    for mean in sorted([*best, *(mean for mean in means if mean.is_list)], key=lambda mean: mean.budget):
        budget, cells = units.cost(mean.budget), [f"{mean.of('seed_count'):,.0f}", worth(mean)]
        if units.both_money:
            cells.append(units.benefit(mean.benefit - mean.of("cost")))
        if mean.is_list:
            yield _Row(budget, False, mean.name, [*cells, "", proven_ratio(mean), *("" for _ in methods)])
        else:
            cells += [rates[mean.budget], proven_ratio(mean)]
            cells += [worth(runs.get((mean.budget, name))) for name in methods]
            yield _Row(budget, mean.budget == recommended, "", cells)
