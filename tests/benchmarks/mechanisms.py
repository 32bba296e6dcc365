"""What each of the solver's mechanisms gains: both tiers of `spread`, with one switched off at a time.

Seeds are scored by the same cascades with the mechanism and without it, so that small losses show.
"""

import statistics
from contextlib import ExitStack
from unittest.mock import patch

import distivm
from distivm import tuning
from distivm.coverage import smooth_swaps
from distivm.solver import budget, draws, giants, upper_bound, validation
from distivm.solver.run import NOBODY
from tests.benchmarks.measuring import header, row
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
    "Cuts": [(giants, "find_cut", lambda *_: None)],
    "Anchors, with their pilot": [(giants, "anchored", lambda _, choose: choose(NOBODY))],
    "Polishing": [(tuning, "POLISHING_WORK", 0)],
    "Swaps on the lists": [(budget, "improve", _unchanged), (upper_bound, "improve", _unchanged)],
    "Swaps on the pilot": [(smooth_swaps, "_MOST_WORK", 0)],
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


def mechanisms(options):
    found = {name: [] for name in OFF}
    for number, problem, settings in _problems(options):
        settings |= {"target": options.target or 0.9, "time_limit": options.time_limit}
        usual = min(solved(number, problem, **settings) for _ in range(2))
        worths = {}

        model = settings.get("model", "ic")

        def worth(seeds, problem=problem, model=model, worths=worths):
            if (key := frozenset(seeds)) not in worths:
                worths[key] = distivm.evaluate(problem, seeds, model=model, cascades=2000).benefit.estimate
            return worths[key] or 1.0

        for name, patches in OFF.items():
            with ExitStack() as stack:
                for each in patches:
                    stack.enter_context(patch.object(*each))
                off = solved(number, problem, **settings)
            kept = worth(off.seeds) / worth(usual.seeds) if set(off.seeds) != set(usual.seeds) else 1.0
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
