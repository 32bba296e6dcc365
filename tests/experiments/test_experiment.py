"""Drawing a trial, and what is said of it beforehand."""

from collections import Counter

import numpy as np
import pytest

import distivm
from distivm import DistivmWarning, InputError
from tests.experiments.stars import hubs_of, stars

pytestmark = pytest.mark.filterwarnings("ignore:This trial is too small")


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_figures_of_a_trial(model):
    drawn = distivm.experiment(stars(cost="degree"), hubs_of(12), "25%", model=model)
    assert (len(drawn.recruits), len(drawn.held)) == (9, 3)
    assert drawn.cost == pytest.approx(3 * drawn.cost_saved)
    assert drawn.cost == pytest.approx(distivm.evaluate(stars(cost="degree"), drawn.recruits).cost)
    assert (drawn.forecast, drawn.forecast_outside) == pytest.approx((9 * 6, 9 * 5), rel=0.03)
    assert drawn.given_up == pytest.approx(3 * 6, abs=2)


@pytest.mark.parametrize(("holdout", "held"), [(0.5, 6), (0.1, 1), (0.35, 4), (0.8, 9)])
def test_every_block_has_both_arms(holdout, held):
    drawn = distivm.experiment(stars(), hubs_of(11), holdout)
    assert len(drawn.held) == held
    assert sorted(drawn.nodes) == sorted(hubs_of(11))
    assert (
        len(set(zip(drawn.blocks, drawn.arms, strict=True)))
        == 2 * max(drawn.blocks)
        == 2 * min(held, 11 - held)
    )


def test_blocks_hold_people_of_like_reach():
    links = [(f"h{hub}", f"{hub}.{leaf}", 0.5) for hub in range(8) for leaf in range(30 if hub % 2 else 3)]
    problem = distivm.load(
        dict(zip(("source", "target", "p"), map(list, zip(*links, strict=True)), strict=True))
    )
    drawn = distivm.experiment(problem, hubs_of(8))
    assert (
        len({(block, int(node[1]) % 2) for node, block in zip(drawn.nodes, drawn.blocks, strict=True)}) == 4
    )


def test_the_draw_is_fair_and_follows_from_the_seed():
    """Each hub is recruited in 8 to 32 of 40 draws, but for a chance of 1 in 5,000."""
    problem = stars(4, 2)
    draws = [distivm.experiment(problem, hubs_of(4), random_seed=seed, workers=1) for seed in range(40)]
    counts = Counter(node for drawn in draws for node in drawn.recruits)
    assert all(8 <= counts[hub] <= 32 for hub in hubs_of(4))
    assert distivm.experiment(problem, hubs_of(4)[::-1], random_seed=7, workers=2) == draws[7]


def test_the_power_worked_out_by_hand():
    """With one leaf each, 10 pairs and no noise, p < 0.05 takes 5 wins, whose chance is 0.623."""
    assert distivm.experiment(stars(20, 1, 0.5), hubs_of(20)).power == pytest.approx(0.623, abs=0.06)
    assert distivm.experiment(stars(), hubs_of(8)).power == 0  # four pairs have only 16 draws


def test_the_recruits_that_it_would_take_have_about_the_power_promised():
    with pytest.warns(DistivmWarning, match="A chance of 80 % would take about"):
        small = distivm.experiment(stars(20, 10, 0.1), hubs_of(20), organic=0.2)
    size = 2 * small.recruits_needed
    assert small.power < 0.4
    assert distivm.experiment(stars(size, 10, 0.1), hubs_of(size), organic=0.2).power == pytest.approx(
        0.8, abs=0.1
    )


def test_customers_and_refusals_lower_the_forecast():
    drawn = distivm.experiment(stars(), hubs_of(12), customers=hubs_of(12), acceptance=0.5)
    assert drawn.forecast == pytest.approx(6 * 5 / 2, rel=0.03)


@pytest.mark.parametrize(
    ("seeds", "options", "message"),
    [
        (["h0"], {}, "leaves nobody held out"),
        ([], {}, "A trial needs both"),
        (hubs_of(4), {"holdout": 0.95}, "leaves nobody recruited"),
        (hubs_of(4), {"holdout": 50}, "write 50%"),
        (hubs_of(4), {"adopted": ["h1"]}, "'h1', who is in `adopted` too"),
        (hubs_of(4), {"steps": 0}, "no word of mouth to measure"),
        (["h0.1", "h0.2"], {}, "no word of mouth to measure"),
        (["h0", "nobody"], {}, "not in the graph"),
        (hubs_of(4), {"output": "trial.txt"}, "End its name in .csv"),
    ],
)
def test_refusals(seeds, options, message):
    with pytest.raises(InputError, match=message):
        distivm.experiment(stars(), seeds, **options)


def test_a_plan_can_be_the_list():
    plan = distivm.solve(stars(), 6)
    assert np.isin(distivm.experiment(stars(), plan).to_pandas()["node"], plan.seeds).all()
