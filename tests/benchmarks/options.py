"""What the campaign's options, and true gains, add to the time of a solve."""

import statistics
from functools import partial
from unittest import mock

import distivm
from distivm.algorithms import search
from tests.algorithms.test_real_graphs import CASES
from tests.benchmarks.measuring import header, in_turns, referee_case, row, timed


def _solve(problem, turn, **options):
    return timed(distivm.solve, problem, random_seed=turn, **options)


def campaign_options(options):
    """The adopters are the plain answer's seeds, and the goal is its lower bound."""
    header(
        "Case",
        "B",
        "Plain, s",
        *(f"{name}: time, least ratio" for name in ("adopted", "acceptance", "steps", "goal")),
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
            goal=partial(run, goal=first.benefit.lower),
            found=partial(run, budget=found),
        )
        cells = [
            f"{seconds[name] / seconds['found' if name == 'goal' else 'plain']:.2f} times, "
            f"{min(result.certified_ratio for result in results[name]):.3f}"
            for name in ("adopted", "acceptance", "steps", "goal")
        ]
        row(case, budget, seconds["plain"], *cells)


def gains(options):
    measure, spent = search.with_true_gains, []

    def timing(*arguments, **keywords):
        seconds, answer = timed(measure, *arguments, **keywords)
        spent.append(seconds)
        return answer

    header("Case", "B", "Giants cut", "Solve without gains, s", "Gains add")
    with mock.patch.object(search, "with_true_gains", timing):
        for case, budget, *_ in CASES:
            turns = [
                (*_solve(referee_case(case), turn, budget=budget), spent[-1])
                for turn in range(options.repeats)
            ]
            rest = statistics.median(seconds - own for seconds, _, own in turns)
            added = statistics.median(own / (seconds - own) for seconds, _, own in turns)
            row(
                case,
                budget,
                "trivalency" in case and turns[0][1].statistics["cut_samples"] > 0,
                rest,
                f"{added:.0%}",
            )
