"""Results of awkward shapes, for the tests of the page."""

from dataclasses import replace

import distivm
from distivm.result import Benefit

MARKUP = '<img src=x onerror="document.title=1"></table><script>document.title=1</script>&amp;'


def with_markup_everywhere(plan):
    words = {"probability": MARKUP, "cost": MARKUP, "benefit": MARKUP, "notices": [MARKUP]}
    return replace(
        plan,
        seeds=[MARKUP, "w" * 300, "a\u202eb\x00\ud800", *plan.seeds[3:]],
        remarks=[MARKUP],
        graph=plan.graph | words,
        parameters=plan.parameters | {"include": [MARKUP], "exclude": [MARKUP]},
    )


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
        parameters=plan.parameters | {"budget": count - free},
    )


def star(budget, **values):
    """Solve a graph in which the hub surely wins over a, b and c."""
    return distivm.solve(distivm.load((["hub"] * 3, ["a", "b", "c"]), probability=1.0, **values), budget)
