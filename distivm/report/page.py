"""A result as one page for the person who signs the budget. It has no script and fetches nothing."""

import heapq
import html
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

from distivm.display import amount, bound, confidence, percent, printable
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.report.charts import Line, amount_axis, line_chart, running_totals, share_bar, step_axis
from distivm.result import Result
from distivm.version import __version__

_SHOWN_SEEDS = 20
_LISTED_SEEDS = 1000  # those past the first few are folded away
_NAMED_NODES = 10
_MODELS = {
    "ic": "Independent Cascade: each person won over has one chance to win each of their contacts",
    "lt": "Linear Threshold: a person is won over once enough of their contacts are",
}
_STOPS = {
    "target": "the proof reached its target",
    "gap": "the search ended with the proof short of its target",
    "time_limit": "the time limit was reached",
    "memory_limit": "the memory limit was reached",
    "interrupted": "the run was interrupted",
}


def write_report(result: Result, location: Location) -> None:
    page = render_report(result)
    with atomic_output(location) as file:
        file.write(page.encode())


def render_report(result: Result) -> str:
    style = files("distivm.report").joinpath("style.css").read_text(encoding="utf-8")
    sections = (_answer, _spending, _proof, _seeds, _assumptions)
    parts = ("\n".join(section(result)) for section in sections)
    body = "\n".join(f"<section>\n{part}\n</section>" for part in parts if part)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Whom to recruit for a budget of {amount(result.parameters["budget"])}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
<footer>Made by distivm {__version__}.</footer>
</main>
</body>
</html>
"""


def _text(value: object) -> str:
    """Make text from outside safe. `bdi` stops right-to-left script from reordering its neighbours."""
    return f"<bdi>{html.escape(printable(value))}</bdi>"


def _people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def _percent(ratio: float) -> str:
    return percent(ratio).replace(" ", "&nbsp;")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{name}</th>' for name in header)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _answer(result: Result) -> Iterator[str]:
    parameters, budget = result.parameters, amount(result.parameters["budget"])
    lower, upper = bound(result.benefit.lower), bound(result.optimum_upper, up=True)
    sure, ratio = confidence(parameters["delta"]).replace(" ", "&nbsp;"), _percent(result.certified_ratio)
    within = " that keeps to the required and barred people" * any(
        map(parameters.get, ("include", "exclude"))
    )
    yield f'<p class="kicker">Plan for a budget of {budget}</p>'
    if result.seeds:
        price = f"for {amount(result.cost)}" if result.cost else "at no cost"
        yield f"<h1>Recruit {_people(len(result.seeds))}, {price}</h1>"
        worth = (
            f"They, and those they win over, are expected to bring a benefit of "
            f"<b>{amount(result.benefit)}</b>. "
        )
    else:
        yield "<h1>Recruit nobody</h1>"
        worth = ""
    most = f"more than <b>{upper}</b>" if result.optimum_upper else "any benefit"
    yield f'<p class="lead">{worth}No choice within this budget{within} can expect {most}.</p>'
    yield from (f'<p class="remark">{_text(remark)}</p>' for remark in result.remarks)
    if result.seeds and result.optimum_upper:  # a share of nothing would mislead
        yield (
            '<div class="proven">'
            f"<p>Proven to reach at least <strong>{ratio}</strong> of the best possible</p>"
            f"{share_bar(f'At least {ratio} of the best possible', result.certified_ratio)}"
            f'<p class="ends"><span>This plan: at least <b>{lower}</b></span>'
            f"<span>Best possible: at most <b>{upper}</b></span></p></div>"
        )
    yield (
        f'<p class="aside">These bounds hold with {sure} confidence, given the assumptions below. They are '
        "about the average over many campaigns; a single one can do better or worse.</p>"
    )


def _spending(result: Result) -> Iterator[str]:
    if not result.seeds or not result.benefit:
        return
    curve = running_totals(result.seed_costs, result.seed_gains)
    proven = [(0.0, result.benefit.lower), (result.cost, result.benefit.lower)]
    yield "<h2>What the money buys</h2>"
    if not result.cost:
        yield "<p>Everyone in this plan is free, so all of its benefit comes with no spending.</p>"
        return
    yield line_chart(
        "Expected benefit against spend, as people are added in the order they were picked",
        amount_axis("Spend", result.cost),
        amount_axis("Expected benefit", max(result.benefit, result.benefit.lower)),
        [Line("lower", "Estimate, in the order picked", curve), Line("mark", "Proven total", proven, False)],
        [*curve, (curve[-1][0], 0.0)],
    )
    yield (
        '<p class="aside">The split between people is an estimate; only the total is certified. '
        "A smaller budget may be better spent on other people than the first of these.</p>"
    )


def _proof(result: Result) -> Iterator[str]:
    yield "<h2>How the proof was reached</h2>"
    if result.algorithm in ("ivm", "tiptop"):
        yield from _closing_bounds(result)
        return
    yield (
        f"<p>The method {_text(result.algorithm)} proves nothing itself, so its choice was checked "
        f"afterwards on fresh samples. It is worth at least {bound(result.benefit.lower)}, and the best "
        f"possible at most {bound(result.optimum_upper, up=True)}.</p>"
    )
    if result.rounds:
        yield (
            "<p>The method's own scores come from the samples that chose the people, so they tend to be too "
            "high.</p>"
        )
        rows = ((str(entry.round), f"{entry.samples:,}", amount(entry.score)) for entry in result.rounds)
        yield _table(("Round", "Samples", "Own score, unproven"), rows)


def _closing_bounds(result: Result) -> Iterator[str]:
    steps = [(str(entry.round), entry.samples, entry.lower, entry.upper) for entry in result.rounds]
    final = result.benefit.lower, result.optimum_upper
    if not steps or steps[-1][2:] != final:  # a run cut short checks its answer after its last round
        steps.append(("End", result.samples["selection"], *final))
    if len(steps) == 1:
        yield f"<p>There was {'one round' if result.rounds else 'no whole round'} of sampling.</p>"
    else:
        yield (
            "<p>Each round draws more samples of how word spreads, and narrows the range in which "
            "the best possible lies. A plan is checked only once it may reach the target.</p>"
        )
        lowers = [(at, lower) for at, (_, _, lower, _) in enumerate(steps) if lower is not None]
        uppers = [(at, upper) for at, (*_, upper) in enumerate(steps)]
        values = [value for _, value in uppers + lowers]
        axis = amount_axis("Expected benefit", max(values), 0.95 * min(values))
        # Until there is a lower bound the range is open below. A slope would suggest one.
        floors = [(0, axis.low), (lowers[0][0], axis.low), *lowers]
        yield line_chart(
            "The upper and lower bounds after each round; the table below has the numbers",
            step_axis("Round", [name for name, *_ in steps]),
            axis,
            [Line("upper", "Best possible, at most", uppers), Line("lower", "This plan, at least", lowers)],
            [*uppers, *reversed(floors)],
        )
    rows = (
        (name, f"{samples:,}", "none" if lower is None else bound(lower), bound(upper, up=True))
        for name, samples, lower, upper in steps
    )
    yield _table(("Round", "Samples", "This plan, at least", "Best possible, at most"), rows)


def _seeds(result: Result) -> Iterator[str]:
    count, costs, gains = len(result.seeds), result.seed_costs, result.seed_gains
    if not count:
        return
    listed = heapq.nlargest(_LISTED_SEEDS, range(count), key=gains.__getitem__)
    rows = [
        (_text(result.seeds[at]), amount(costs[at]) if costs[at] else "free", amount(gains[at]))
        for at in listed
    ]
    header = "Who", "Cost", "Adds, estimated"
    yield "<h2>Whom to recruit</h2>"
    if 0 < (free := costs.count(0)) < count:
        yield f"<p>Of these {_people(count)}, {free:,} {'is' if free == 1 else 'are'} free.</p>"
    shown = count if count <= 2 * _SHOWN_SEEDS else _SHOWN_SEEDS
    yield _table(header, rows[:shown])
    if folded := rows[shown:]:
        yield f"<details><summary>The next {_people(len(folded))}</summary>{_table(header, folded)}</details>"
    if count > len(listed):
        yield f"<p>Not listed: {_people(count - len(listed))}, none adding more than those above.</p>"
    whole = " <code>-o seeds.csv</code> writes the whole list." * bool(folded)
    yield f'<p class="aside">Each person adds this much beyond those picked before them.{whole}</p>'


def _some(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _NAMED_NODES:,} more" * (len(labels) > _NAMED_NODES)
    return ", ".join(map(_text, labels[:_NAMED_NODES])) + more


def _assumptions(result: Result) -> Iterator[str]:
    graph, parameters, samples = result.graph, result.parameters, result.samples
    links = f"{graph['edges']:,} link{'s' * (graph['edges'] != 1)}"
    direction = "directed" if graph["directed"] else "undirected (each counted in both directions)"
    facts = {
        "Network": f"{_people(graph['nodes'])} and {links}, {direction}",
        "Spread": _MODELS[parameters["model"]],
        "Probabilities": _text(graph["probability"]),
        "Costs": _text(graph["cost"]),
        "Benefits": _text(graph["benefit"]),
        "Required": _some(parameters["include"]),
        "Barred": _some(parameters["exclude"]),
        "Method": (
            f"{_text(result.algorithm)}, with {samples['selection']:,} samples to choose and "
            f"{samples['validation']:,} to check; random seed&nbsp;{parameters['random_seed']}"
        ),
        "Stopped": f"after {result.seconds['solve']:,.2f} s: {_STOPS[result.stop_reason]}",
    }
    yield "<h2>What was assumed</h2>"
    yield (
        "<dl>" + "".join(f"<dt>{name}</dt><dd>{fact}</dd>" for name, fact in facts.items() if fact) + "</dl>"
    )
    if graph["notices"]:
        yield "<h3>Noticed while reading the data</h3>"
        yield "<ul>" + "".join(f"<li>{_text(notice)}</li>" for notice in graph["notices"]) + "</ul>"
