"""The planner, on made-up findings. Nothing is sampled."""

import math
from dataclasses import replace

import numpy as np
import pytest

from distivm.algorithms.ivm import forecast, planner
from distivm.algorithms.ivm.plan import BoundSeen, Findings, Fit, IvmPlan, Method, Mixture, Way
from distivm.engine.bounds import SIZES, rate_lower, rate_upper
from distivm.result import Round
from tests.algorithms.runs import cut_at

MASS, TAIL, SEEDS = 1e5, 15.0, np.arange(5)
HITS = Way(Method.HITS, 0.0, 10.0, 1000.0, MASS * math.sqrt(0.01 * 0.99))
CASCADES = Way(Method.CASCADES, 1e5, 1000.0, 1000.0, 100.0)
FIT = Fit(Mixture(SEEDS, np.ones(5)), SEEDS, 0.99, 1000)


def findings(size=16384, bound=1000.0, members_each=8, **changes):
    """Seeds that touch a hundredth of the samples."""
    upper = MASS * rate_upper(bound / MASS * size, size, TAIL)
    seen = BoundSeen(bound, 1000.0, False, TAIL, 0.0, np.empty(0), upper)
    fields = dict.fromkeys(
        ("escaped", "anchors_loss", "free_score", "selection_bias", "counted_bias", "regret", "smooth_rate"),
        0.0,
    )
    fields |= {
        "target": 0.9,
        "size": size,
        "largest_size": 1 << 31,
        "importance_mass": MASS,
        "members": members_each * size,
        "members_drawn": members_each * size,
    }
    fields |= {
        "node_count": 10**5,
        "arc_count": 10**6,
        "can_price": True,
        "can_fit": True,
        "seeds": SEEDS,
        "score": 1000.0,
    }
    fields |= {
        "counted_rate": 100.0,
        "share_left": 1.0,
        "smooth_misleads": False,
        "bounds": (seen,),
        "upper": upper,
    }
    return Findings(
        **fields | {"ceiling": 1000 / bound, "ways": (HITS,), "lower_log_inverse_delta": TAIL} | changes
    )


@pytest.mark.parametrize("size", [1 << 16, 1 << 20])
def test_forecasts_agree_with_the_bounds(size):
    assert forecast.upper_at(findings(), size) - 1000 == pytest.approx(
        MASS * rate_upper(size / 100, size, TAIL) - 1000, rel=0.05
    )
    loss = forecast.validation_loss(findings(), forecast.Validation(HITS, size))
    assert 1 <= loss / (1000 - MASS * rate_lower(size / 100, size, TAIL)) <= 1.3


def test_the_planned_size_should_pass_and_a_higher_target_takes_more():
    seen = findings(1 << 18)
    sizes = [
        planner.next_plan(IvmPlan(), replace(seen, target=target), target).next_size for target in (0.9, 0.95)
    ]
    assert seen.size < sizes[0] < sizes[1] <= 15 * seen.size
    assert set(sizes) <= set(SIZES)
    assert forecast.validation_to_pass(seen, sizes[0], 0.9) is not None


def test_validation_waits_until_it_can_pass_and_takes_the_cheapest_way():
    assert planner.validation_for(findings(), 0.9) is None
    assert planner.validation_for(findings(1 << 21), 0.9).way is HITS
    assert planner.validation_for(findings(1 << 21, ways=(HITS, CASCADES)), 0.9).way is CASCADES


def test_lucky_seeds_are_polished_only_for_a_high_target_and_while_that_is_cheap():
    assert not planner.is_polished(findings(regret=30.0))
    assert planner.is_polished(findings(regret=30.0, target=0.8))
    assert planner.is_polished(findings(1 << 24, regret=30.0))


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, False),
        ({"bound": 1150.0, "share_left": 0.5}, True),
        ({"bound": 1150.0}, False),
        ({"bound": 1150.0, "share_left": 0.5, "counted_bias": 0.4}, False),
        ({"bound": 1150.0, "share_left": 0.5, "can_price": False}, False),
        ({"members_each": 5000}, True),
    ],
)
def test_prices_are_for_crowded_samples(changes, wanted):
    assert planner.wants_prices(IvmPlan(), findings(**changes), at_gap=False) == wanted


def test_a_fit_is_taken_only_if_it_beats_the_counts_and_dropped_if_it_then_does_not():
    seen = findings(bound=1150.0)
    priced = planner.with_prices(IvmPlan(), seen, FIT)
    assert (priced.fit, priced.afresh) == (FIT, True)
    assert not planner.with_prices(IvmPlan(), seen, replace(FIT, ratio=0.8)).may_price
    dropped = planner.next_plan(priced, seen, 0.9)
    assert (dropped.prices, planner.can_do_better(dropped, seen)) == (None, False)


def test_a_cut_is_given_up_when_it_costs_too_much():
    plan = IvmPlan(cut=cut_at([1], 2))
    assert not planner.should_uncut(plan, findings(escaped=30.0), at_gap=False)
    assert planner.should_uncut(plan, findings(escaped=30.0, anchors_loss=50.0), at_gap=False)
    assert planner.should_uncut(plan, findings(can_price=False), at_gap=True)


def test_a_run_that_has_stalled_ends():
    def is_last(ratio_then):
        earlier = [Round(1, 1 << 18, 1000.0, 800.0, 790.0, 1000.0, ratio_then, 1.0)]
        return planner.is_last_round(findings(1 << 25), 0.3, earlier, 1 << 25, 0.8)

    assert (is_last(0.79), is_last(0.7), is_last(None)) == (True, False, False)


def test_a_ceiling_under_the_target_lowers_the_aim():
    assert planner.reachable_ratio(0.9, 0.95, 10**6) == planner.reachable_ratio(0.9, None, 10**6) == 0.9
    assert 0.78 < planner.reachable_ratio(0.9, 0.8, 10**6) < 0.8


def test_samples_without_lists_are_forgotten_when_lists_come_back():
    unlisted = IvmPlan(1 << 14, listing=False, prices=FIT.mixture)
    smooth = BoundSeen(990.0, 1000.0, True, TAIL, 0.0, np.empty(0), 1100.0)
    seen = findings(selection_bias=200.0, bounds=(smooth,))
    plan = planner.with_prices(planner.next_plan(unlisted, seen, 0.9), seen, None)
    assert plan.listing
    assert plan.afresh


def test_a_cut_is_given_up_when_validation_shows_a_loss_that_luck_does_not_explain():
    seen, plan = findings(free_score=800.0, bound=1030.0), IvmPlan(cut=cut_at([0], 8))
    assert not planner.should_uncut(plan, seen, at_gap=False)
    seen = planner.after_validation(seen, forecast.Validation(HITS, 10**6), 50.0, 10.0)
    assert seen.escaped == 40
    assert planner.should_uncut(plan, seen, at_gap=False)
