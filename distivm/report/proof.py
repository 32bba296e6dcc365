"""The report's last section: the proven bounds, and how the rounds closed in on them."""

from collections.abc import Iterator

from distivm.display import amount, bound, confidence, html_table, html_text, percent
from distivm.report.charts import Line, amount_axis, line_chart, share_bar, step_axis
from distivm.result import Result, cost_proof


def proof(result: Result) -> Iterator[str]:
    parameters, ratio = result.parameters, percent(result.certified_ratio)
    lower, upper = bound(result.benefit.lower), bound(result.optimum_upper, up=True)
    constrained = any(map(parameters.get, ("include", "exclude")))
    yield "<h2>The proof</h2>"
    if result.cost_lower is not None:
        yield from _under_a_goal(result, result.cost_lower, constrained)
        return
    within = " that keeps to the required and barred people" * constrained
    most = f"more than <b>{upper}</b>" if result.optimum_upper else "any benefit"
    yield f"<p>No choice within this budget{within} can expect {most}.</p>"
    if not result.seeds or not result.optimum_upper:  # a share of nothing would mislead
        return
    yield (
        '<div class="proven">'
        f"<p>Proven to reach at least <strong>{ratio}</strong> of the best possible</p>"
        f"{share_bar(f'At least {ratio} of the best possible', result.certified_ratio)}"
        f'<p class="ends"><span>This plan: at least <b>{lower}</b></span>'
        f"<span>Best possible: at most <b>{upper}</b></span></p></div>"
    )
    yield _small_print(result)
    yield "<h3>How it was reached</h3>"
    if result.algorithm in ("ivm", "tiptop"):
        yield from _closing_bounds(result)
        return
    yield (
        f"<p>The method {html_text(result.algorithm)} proves nothing itself, so its choice was checked "
        f"afterwards on fresh samples. It is worth at least {bound(result.benefit.lower)}, and the best "
        f"possible at most {bound(result.optimum_upper, up=True)}.</p>"
    )
    if result.rounds:
        yield (
            "<p>The method's own scores come from the samples that chose the people, so they tend to be too "
            "high.</p>"
        )
        rows = ((str(entry.round), f"{entry.samples:,}", amount(entry.score)) for entry in result.rounds)
        yield html_table(("Round", "Samples", "Own score, unproven"), rows)


def _small_print(result: Result) -> str:
    return (
        f'<p class="aside">These bounds hold with {confidence(result.parameters["delta"])} confidence, '
        "given the assumptions above. They are about the average over many campaigns. All other figures on "
        "this page are estimates.</p>"
    )


def _under_a_goal(result: Result, cost_lower: float, constrained: bool) -> Iterator[str]:
    yield (
        f"<p>The expected benefit is at least <b>{bound(result.benefit.lower)}</b>. "
        f"{cost_proof(result, ' with the required people, and without the barred,' * constrained)}</p>"
    )
    if cost_lower and (ratio := result.certified_ratio):
        yield (
            '<div class="proven">'
            f"<p>The goal must cost at least <strong>{percent(ratio)}</strong> of what this plan does</p>"
            f"{share_bar(f'At least {percent(ratio)} of the cost of this plan', ratio)}"
            f'<p class="ends"><span>Any plan: at least <b>{bound(cost_lower)}</b></span>'
            f"<span>This plan: <b>{amount(result.cost)}</b></span></p></div>"
        )
    yield _small_print(result)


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
    yield html_table(("Round", "Samples", "This plan, at least", "Best possible, at most"), rows)
