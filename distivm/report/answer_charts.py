"""The charts of a plan or a list, for the report and for `explain().plot()`. Each is None without figures."""

from collections.abc import Sequence

import numpy as np

from distivm.display import percent, share
from distivm.report.answers import Answers, capitalised
from distivm.result import Result
from distivm.result.chart import Bar, BarChart, Line, LineChart, Point

_MOST_POINTS = 300
_PAST_THE_PEAK = 1.4  # times the spend at which it stops paying: how far the curve is drawn


def running_totals(across: Sequence[float], up: Sequence[float]) -> list[Point]:
    """Return the curve of two cumulative sums, thinned to points evenly spaced along it."""
    x, y = np.cumsum([0.0, *across]), np.cumsum([0.0, *up])
    kept = np.arange(len(x))
    if len(x) > _MOST_POINTS:
        along = x / (x[-1] or 1) + y / (y[-1] or 1)
        after = np.searchsorted(along, np.linspace(0, along[-1], _MOST_POINTS // 2))
        # With the point before it, a long step keeps both its corners.
        kept = np.unique(np.concatenate([after - 1, after, [len(x) - 1]]).clip(0, len(x) - 1))
    return list(zip(x[kept].tolist(), y[kept].tolist(), strict=True))


def spending(answers: Answers) -> LineChart | None:
    """The plan's benefit against its spend, how the curve goes on, and where it stops paying."""
    result, findings = answers.answer, answers.findings
    if not (advice := findings.spending) or not isinstance(result, Result):
        return None
    plan = running_totals(result.seed_costs, result.seed_gains)
    (spent, gained), beyond, upright = plan[-1], [], []
    if picks := findings.further:
        steps = running_totals([pick.cost for pick in picks], [pick.gain for pick in picks])
        beyond = [(spent + cost, gained + gain) for cost, gain in steps]
    if (peak := advice.stops_paying_at) and not advice.open_ended:
        curve = np.array(plan + beyond)
        upright = [(peak, 0.0), (peak, float(np.interp(peak, curve[:, 0], curve[:, 1])))]
        reach = _PAST_THE_PEAK * max(peak, spent)
        beyond = beyond[: 1 + sum(cost < reach for cost, _ in beyond)]
    curves = ("This plan", plan, "blue"), ("With more", beyond, "orange"), ("Stops paying", upright, "grey")
    return LineChart(
        "Where spending stops paying",
        "Recruits" if findings.units.counts_recruits else "Spend",
        f"Expected {answers.measure}",
        [Line(name, points, style, dots=False) for name, points, style in curves if points],
        shaded=[*plan, (spent, 0.0)],
    )


def baselines(answers: Answers) -> BarChart | None:
    if not (rivals := answers.distinct_baselines):
        return None
    units, ours = answers.units, answers.answer.benefit
    bars = [Bar(f"This {answers.subject}", ours, units.benefit(ours), "blue")]
    for rival in rivals:
        name, notes = capitalised(rival.name.removeprefix("the ")), list(answers.faults_of(rival))
        if rival.is_own_list:
            name, notes = rival.name, [f"for {units.cost(rival.cost)}", *notes]
        bars.append(Bar(name, rival.benefit, units.benefit(rival.benefit), "pale", "; ".join(notes)))
    return BarChart("Against the alternatives", f"Expected {answers.measure}", bars)


def scenarios(answers: Answers) -> BarChart | None:
    if not (outcomes := answers.findings.scenarios):
        return None

    def bar(name: str, benefit: float, ranks: dict[int, float] | None, style: str, note: str = "") -> Bar:
        band = (ranks[5], ranks[95]) if ranks else None
        return Bar(name, benefit, answers.units.benefit(benefit), style, note, band)

    bars = [bar("As given", answers.answer.benefit, answers.findings.percentiles, "blue")]
    for outcome in outcomes:
        name, note = outcome.meaning if outcome.proven else capitalised(outcome.meaning), ""
        if (kept := outcome.share_of_best) is not None:
            note = (
                f"at least {percent(kept)} of the best" if outcome.proven else f"{share(kept, 1)} of the best"
            )
        bars.append(bar(name, outcome.benefit, outcome.percentiles, "grey", note))
    bars.sort(key=lambda each: each.value)
    return BarChart("If the probabilities are wrong", f"Expected {answers.measure}", bars)


def groups(answers: Answers) -> BarChart | None:
    bars = [
        Bar(group.name, 100 * group.share.estimate, "", "blue", floor=group.floor and 100 * group.floor)
        for group in answers.groups_by_share
    ]
    return BarChart("Who is reached, by group", "Benefit reached, %", bars) if bars else None


def charts_of(answers: Answers) -> dict[str, LineChart | BarChart | None]:
    """Return every chart, by the name that `plot` takes."""
    return {describe.__name__: describe(answers) for describe in (spending, baselines, scenarios, groups)}
