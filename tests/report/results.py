"""Results of awkward shapes, for the tests of the page."""

import html
import re
from dataclasses import replace

import distivm
from distivm.problem import Learning, Provenance
from distivm.result import Benefit

MARKUP = '<img src=x onerror="document.title=1"></table><script>document.title=1</script>&amp;'


def text_of(page):
    """Return the words of a page, with a space for each tag."""
    body = re.sub("</?bdi>", "", page.partition("<body>")[2])
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def marked_problem():
    """Return a problem with markup in every label, name and note, and the keywords that show them all."""
    labels = [MARKUP + "a", "w" * 300, "a\u202eb\x00", *(f"{MARKUP}{number}" for number in range(9))]
    nodes = {
        "node": labels,
        "cost": [2.0] * 12,
        "benefit": [90.0, 80, 70, *range(9, 0, -1)],
        MARKUP: [MARKUP] * 12,
    }
    problem = distivm.load(
        {"source": labels[:-1], "target": labels[1:], MARKUP: [0.2] * 11}, nodes=nodes, probability=MARKUP
    )
    learning = Learning(MARKUP, MARKUP, 0.0, ((MARKUP, 0.5),), (MARKUP + "?",))
    graph = replace(problem.graph, provenance=Provenance("learned", learning))
    problem = replace(
        problem, graph=graph, notices=(MARKUP,), warnings=(MARKUP + "!",), files={"graph": MARKUP}
    )
    return problem, {"currency": "<script>$", "compare_with": {MARKUP: labels[3:5]}, "exclude": labels[-1:]}


def with_markup_everywhere():
    problem, options = marked_problem()
    rules = {"group": MARKUP, "quota": {MARKUP: "1..4"}, "min_reach": {MARKUP: 0.1}}
    result = distivm.solve(problem, 8, keep=[MARKUP], **options, **rules)
    return replace(result, remarks=[MARKUP])


def with_many_seeds(plan, count=500_000):
    """Four in five are free. Each adds 2, but for the last, which adds 1,002."""
    free, total = count * 4 // 5, 2.0 * count + 1000
    return replace(
        plan,
        seeds=list(range(count)),
        seed_costs=[0.0] * free + [1.0] * (count - free),
        seed_gains=[2.0] * (count - 1) + [1002.0],
        cost=float(count - free),
        benefit=Benefit(total, 0.99 * total),
        optimum_upper=1.04 * total,
        rounds=[],
        explainer=None,
        parameters=plan.parameters | {"budget": count - free},
    )


def star(budget, **values):
    """Solve a graph in which the hub surely wins over a, b and c."""
    return distivm.solve(distivm.load((["hub"] * 3, ["a", "b", "c"]), probability=1.0, **values), budget)
