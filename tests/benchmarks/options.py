"""What the campaign's options add to the time of a solve."""

from functools import partial

import distivm
from tests.benchmarks.measuring import header, in_turns, referee_case, row, timed

OPTIONS = ("adopted", "acceptance", "steps", "organic", "goal")


def _solve(problem, turn, **options):
    return timed(distivm.solve, problem, random_seed=turn, **options)


def campaign_options(options):
    """The adopters are the plain answer's seeds, and the goal is its lower bound."""
    header(
        "Case",
        "B",
        "Plain, s",
        *(f"{name}: time, least ratio" for name in OPTIONS),
    )
    for case, budget in (
        ("epinions-wc", 100),
        ("epinions-wc-unit", 50),
        ("dblp-wc", 1000),
        ("dblp-wc-unit", 50),
    ):
        run = partial(_solve, referee_case(case))
        first = run(0, budget=budget)[1]
        found = run(0, goal=first.benefit.lower)[1].cost
        seconds, results = in_turns(
            options.repeats,
            plain=partial(run, budget=budget),
            adopted=partial(run, budget=budget, adopted=first.seeds),
            acceptance=partial(run, budget=budget, acceptance=0.5),
            steps=partial(run, budget=budget, steps=2),
            organic=partial(run, budget=budget, organic=0.01),
            goal=partial(run, goal=first.benefit.lower),
            found=partial(run, budget=found),
        )
        cells = [
            f"{seconds[name] / seconds['found' if name == 'goal' else 'plain']:.2f} times, "
            f"{min(result.certified_ratio for result in results[name]):.3f}"
            for name in OPTIONS
        ]
        row(case, budget, seconds["plain"], *cells)
