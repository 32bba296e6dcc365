"""A comparison as one page: a recommendation, and one table of what each budget buys."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from distivm.display import Units, confidence, counted, html_table, html_text
from distivm.report.assumed import assumed
from distivm.report.charts import Line, amount_axis, bars, line_chart
from distivm.report.shell import assumptions, masthead, paragraph, render_page
from distivm.result import Comparison, SimulatedBenefit
from distivm.result.caveats import premise
from distivm.result.compare_result import Mean, is_cut_short, proven_ratio

# A class of style.css, and what the name means.
_METHODS = {
    "ivm": ("lower", "distivm's own search"),
    "tiptop": ("green", "a slower, near-exact search"),
    "ivm-paper": ("pink", "the search as first published"),
    "bct": ("upper", "an earlier published search"),
    "degree": ("gold", "the biggest accounts"),
    "random": ("mark", "people at random"),
}


def _units(comparison: Comparison, safe: Callable[[object], str]) -> Units:
    return Units(comparison.currency or "", comparison.counts_recruits, comparison.counts_people, safe)


def recommendation(comparison: Comparison, safe: Callable[[object], str]) -> Iterator[str]:
    if not (advice := comparison.recommendation):
        return
    units, best = _units(comparison, safe), comparison.best_by_budget()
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
    graph, units = comparison.graph, _units(comparison, html_text)
    sections = [_headline(comparison, units), _table(comparison, units)]
    return render_page(
        "What each budget buys", [*sections, assumptions(assumed(graph, comparison.parameters), graph)]
    )


def _headline(comparison: Comparison, units: Units) -> Iterator[str]:
    parameters, means = comparison.parameters, comparison.means()
    methods, budgets = (
        counted(len(parameters["algorithms"]), "method"),
        counted(len(parameters["budgets"]), "budget"),
    )
    yield from masthead(f"{methods} at {budgets}", comparison.graph)
    yield "<h1>What each budget buys</h1>"
    if comparison.interrupted:
        yield from paragraph(
            f"It was interrupted, after {counted(len(comparison.rows), 'run')}.", style="remark"
        )
    yield from paragraph(*recommendation(comparison, html_text), style="insight")
    runs = [mean for mean in means if not mean.is_list]
    if len({mean.budget for mean in runs}) > 1:
        lines = [
            Line(
                _METHODS[name][0],
                _title(name),
                [(run.budget, run.benefit) for run in runs if run.name == name],
            )
            for name in dict.fromkeys(run.name for run in runs)
        ]
        lines += [
            Line("ink", html_text(mean.name), [(mean.budget, mean.benefit)]) for mean in means if mean.is_list
        ]
        across = amount_axis("Budget", max(mean.budget for mean in means))
        up = amount_axis("Expected benefit", max(mean.benefit for mean in means))
        yield line_chart("Expected benefit against budget; the table has the numbers", across, up, lines, [])
    elif means:
        yield bars([_bar(mean, units) for mean in means])


def _title(algorithm: str) -> str:
    return f"{algorithm}: {_METHODS[algorithm][1]}"


def _bar(mean: Mean, units: Units) -> tuple[str, float, str, str]:
    name, style = (
        (html_text(mean.name), "ink") if mean.is_list else (_title(mean.name), _METHODS[mean.name][0])
    )
    return name, mean.benefit, units.benefit(mean.benefit), style


def _rates(best: list[Mean]) -> dict[float, str]:
    """Return what the step up to each budget adds, for each 1 of it. A step within the error has no rate."""
    rates = {}
    points = [(0.0, SimulatedBenefit(0.0)), *((mean.budget, mean.benefit) for mean in best)]
    for (low, less), (high, more) in pairwise(points):
        rates[high] = (
            Units().benefit((more - less) / (high - low), 2) if high > low and more.exceeds(less) else "-"
        )
    return rates


def _table(comparison: Comparison, units: Units) -> Iterator[str]:
    if not (best := comparison.best_by_budget()):
        return
    means, advice, rates = comparison.means(), comparison.recommendation, _rates(best)
    names = list(dict.fromkeys(mean.name for mean in means if not mean.is_list))
    by_run = {(mean.budget, mean.name): mean for mean in means if not mean.is_list}

    def worth(mean: Mean | None) -> str:
        return units.benefit(mean.benefit) + " *" * is_cut_short(mean) if mean else ""

    def row(mean: Mean) -> list[str]:
        title = units.cost(mean.budget)
        if mean.is_list:
            title += f" <small>{html_text(mean.name)}</small>"
        elif advice and advice.algorithm and advice.budget == mean.budget:
            title = f"<b>{title}</b> <small>best</small>"
        cells = [title, f"{mean.of('seed_count'):,.0f}", worth(mean)]
        cells += [units.benefit(mean.benefit - mean.of("cost"))] * units.both_money
        cells += ["" if mean.is_list else rates[mean.budget], proven_ratio(mean)]
        others = ("" if mean.is_list else worth(by_run.get((mean.budget, name))) for name in names)
        return cells + list(others) * (len(names) > 1)

    header = ["Budget", "People", "Benefit", *["Net"] * units.both_money, "Step up, per 1 spent", "Proven"]
    shown = sorted([*best, *(mean for mean in means if mean.is_list)], key=lambda mean: mean.budget)
    yield f'<div class="wide">{html_table(header + names * (len(names) > 1), map(row, shown))}</div>'
    repeats = comparison.parameters.get("repeats", 1)
    yield from paragraph(
        *["Each budget has its best method, and then every method's benefit."] * (len(names) > 1),
        *[f"Figures are means of {repeats:,} runs."] * (repeats > 1),
        f"Proven is the least share of the best possible, {premise(comparison.graph)}, with "
        f"{confidence(comparison.parameters['delta'])} confidence in each run.",
        *["* Cut short: this is the best answer until then."] * any(map(is_cut_short, means)),
        style="aside",
    )
