"""What each of the solver's mechanisms gains: both tiers of `spread`, with one switched off at a time.

Seeds are scored by the same cascades with the mechanism and without it, so that small losses show.
"""

import statistics
from contextlib import ExitStack
from functools import cache, partial
from unittest.mock import patch

import distivm
from distivm import tuning
from distivm.solver import budget, cures, draws, giants, smooth, upper_bound, validation
from distivm.solver.run import NOBODY
from tests.benchmarks.measuring import header, row, timed
from tests.benchmarks.spread import large_store, large_traits_of, numbers_in, problem_of, solved, traits_of

_loss, _prices = validation.Validator._loss, draws._prices


def _without_way(way):
    return [
        (
            validation.Validator,
            "_loss",
            lambda self, method, work: 1e300 if method == way else _loss(self, method, work),
        )
    ]


def _unchanged(selection, *_):
    return selection


OFF = {
    "Smooth worths": [(tuning, "PASS_ARCS", 0), (tuning, "MOST_FITTED_SEEDS", 0)],
    "Prices by size": [
        (draws, "_prices", lambda run, masks: _prices(run, masks) if run.plan.fit else (masks, {}))
    ],
    "Price fitting, with its pilot": [(tuning, "MOST_FITTED_SEEDS", 0)],
    "Validation by exposure": _without_way(validation.EXPOSURE),
    "Validation by cascades": _without_way(validation.CASCADES),
    "Validation in two parts": _without_way(validation.GIANTS),
    "Looking two steps on": [(smooth.Smooth, "two_steps_on", lambda _: None)],
    "Ignition": [(cures, "_try_marks", lambda _: False)],
    "Cuts": [(giants, "find_cut", lambda *_: None)],
    "Anchors, with their pilot": [(giants, "anchored", lambda _, choose: choose(NOBODY))],
    "Polishing": [(tuning, "POLISHING_WORK", 0)],
    "Swaps": [(budget, "improve", _unchanged), (upper_bound, "improve", _unchanged)],
    "Shortlists": [(draws, "plan_lists", lambda *_: None)],
}


def _problems(options):
    for number in sorted(numbers_in(options.problems or "0-298/2"), key=traits_of):
        yield number, *problem_of(number)
    for number in numbers_in(options.large_problems or "0-18/2"):
        yield (
            f"large {number}",
            distivm.load(large_store(number)),
            {"budget": large_traits_of(number).recruits},
        )


def _scorer(problem, model, usual):
    """Return a function that scores seeds, on as many cascades as a fifth of a second allows."""

    def score(seeds, cascades):
        return distivm.evaluate(problem, list(seeds), model=model, cascades=cascades).benefit.estimate or 1.0

    few, more = (timed(score, usual, cascades)[0] for cascades in (10, 110))
    return cache(partial(score, cascades=int(min(max(20 / max(more - few, 1e-4), 100), 20_000))))


def mechanisms(options):
    found = {name: [] for name in OFF}
    for number, problem, settings in _problems(options):
        print(number, end=" ", flush=True)
        settings |= {"target": options.target or 0.9, "time_limit": options.time_limit}
        usual = min(solved(number, problem, **settings) for _ in range(2))
        worth = _scorer(problem, settings.get("model", "ic"), usual.seeds)
        for name, patches in OFF.items():
            with ExitStack() as stack:
                for each in patches:
                    stack.enter_context(patch.object(*each))
                off = solved(number, problem, **settings)
            kept = (
                1.0
                if set(off.seeds) == set(usual.seeds)
                else worth(frozenset(off.seeds)) / worth(frozenset(usual.seeds))
            )
            found[name].append(
                (off.seconds / usual.seconds, off.stop_reason != usual.stop_reason == "target", kept)
            )
    header(
        "Switched off", "Time: geometric mean", "Worst", "Miss their target", "Seeds' worth: mean", "Worst"
    )
    for name, outcomes in found.items():
        times, missed, kept = zip(*outcomes, strict=True)
        row(
            name,
            statistics.geometric_mean(times),
            max(times),
            sum(missed),
            f"{statistics.fmean(kept):.4f}",
            f"{min(kept):.3f}",
        )
