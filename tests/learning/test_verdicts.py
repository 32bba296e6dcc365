"""`learn` finds influence where there is some, and only there. tests/benchmarks/verdicts.py counts more."""

import re

import numpy as np
import pytest

import distivm
from tests.cli.conftest import distivm as command  # noqa: F401  (a fixture)
from tests.learning import worlds
from tests.learning.cascades import as_table


def learn(world, sway, seed=0, **options):
    links, rows = world(np.random.RandomState(seed), sway)
    return distivm.learn(links, as_table(rows), workers=1, **options)


def cautious(learned):
    return {each.name: each.multiple for each in learned.diagnostics.scenarios}.get(
        "only what chance does not explain", 0
    )


def test_logs_without_influence_seldom_show_any():
    """Under 1 such log in 100 shows some. At 1, over 2 of these 30 would do so once in 300 sets of seeds."""
    found = [learn(world, 0, seed).diagnostics.verdict for world in worlds.WORLDS for seed in (100, 101)]
    assert found.count("influence") <= 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("undirected", [False, True])
def test_a_referrer_who_joined_first_has_no_influence_for_that(seed, undirected):
    learned = learn(worlds.referrals, 0, seed, undirected=undirected)
    test = learned.diagnostics.shuffle_test
    assert learned.diagnostics.verdict in ("no_influence", "too_small")
    assert test.followed == pytest.approx(test.followed_by_chance, abs=3 * test.standard_error)


@pytest.mark.parametrize(
    "world", [worlds.families, worlds.mutual_families, worlds.quick_families, worlds.tastes, worlds.launches]
)
def test_likeness_is_not_counted_as_unexplained(world):
    learned = learn(world, 0)
    assert (learned.diagnostics.verdict, cautious(learned)) == ("too_small", 0)
    assert learned.warnings[0].startswith("The log cannot tell influence from likeness.")


@pytest.mark.parametrize("world", [worlds.referred_campaign, worlds.cohort_campaign])
def test_one_campaign_cannot_pass_the_order_of_joining_for_influence(world):
    learned = learn(world, 0)
    assert learned.diagnostics.verdict != "influence"
    assert learned.to_dict()["timing_test"] is None


def test_coarse_times_do_not_hide_when_people_were_active():
    links, rows = worlds.cohorts(np.random.RandomState(0), 0)
    weekly = as_table([(item, person, 100 + time // 7) for item, person, time in rows])
    assert distivm.learn(links, weekly, workers=1).diagnostics.verdict != "influence"


def rounded(world, sway, days, seed=0):
    links, rows = world(np.random.RandomState(seed), sway)
    log = as_table([(item, person, 100 + time // days) for item, person, time in rows])
    return distivm.learn(links, log, workers=1)


@pytest.mark.parametrize("days", [7, 30])
@pytest.mark.parametrize("world", [worlds.referrals, worlds.tastes, worlds.cohorts, worlds.keen_hubs])
def test_influence_that_is_quicker_than_the_clock_is_not_ruled_out(world, days):
    found = rounded(world, 0.25, days).diagnostics
    assert found.verdict != "no_influence"
    assert found.mean_probability > 0


def test_a_log_whose_contacts_mostly_tie_says_that_its_times_are_too_coarse():
    learned = rounded(worlds.cohorts, 0.25, 7)
    assert (learned.diagnostics.verdict, learned.to_dict()["coarse_times"]) == ("too_small", True)
    assert any("times are too coarse" in text and "too low" in text for text in learned.warnings)


def test_a_large_log_of_one_offer_at_a_time_shows_none():
    """Only the few pairs that straddle two offers show that contacts are active together."""
    links, rows = worlds.offer_of_the_month(np.random.RandomState(0), 0, 9000)
    assert distivm.learn(links, as_table(rows), workers=1).diagnostics.verdict == "too_small"


@pytest.mark.parametrize(
    "world",
    [
        worlds.referrals,
        worlds.families,
        worlds.tastes,
        worlds.launches,
        worlds.cohorts,
        worlds.cohorts_and_launches,
        worlds.early_adopters,
        worlds.cohort_campaign,
        worlds.keen_hubs,
    ],
)
def test_real_influence_is_found_and_the_cautious_share_is_below_the_true_one(world):
    """The same seed makes the same unprompted adoptions at any sway, so the rest were won."""
    learned = learn(world, 0.25)
    unprompted, every = ({*world(np.random.RandomState(0), sway)[1]} for sway in (0, 0.25))
    true_share = len(every - unprompted) / learned.diagnostics.shuffle_test.followed
    assert learned.diagnostics.verdict == "influence"
    assert true_share / 10 < cautious(learned) <= true_share


@pytest.mark.parametrize("items", ["none", "unnamed", "one", "the same three"])
def test_a_log_in_which_everyone_adopts_is_refused(items):
    links, rows = worlds.referrals(np.random.RandomState(0), 0)
    log = as_table([row for row in rows if row[1] % 25 or items == "none"])  # nearly everyone, or everyone
    if items == "unnamed":
        first_orders = dict(zip(log["node"][::-1], log["time"][::-1], strict=True))
        log = {"node": list(first_orders), "time": list(first_orders.values())}
    elif items == "one":
        log["item"] = ["order"] * len(log["node"])
    elif items == "the same three":
        log["item"] = [at % 3 for at in np.argsort(np.argsort(log["node"], kind="stable")).tolist()]
    with pytest.raises(distivm.InputError, match=r"nearly everyone adopts.*item_column"):
        distivm.learn(links, log, item_column="none" if items == "none" else None)


def test_the_refusal_writes_nothing(command, tmp_path):  # noqa: F811
    links, rows = worlds.referrals(np.random.RandomState(0), 0)
    for name, header, table in (("links", "source,target", links), ("orders", "item,node,time", rows)):
        lines = [header, *(",".join(map(str, row)) for row in table)]
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    done = command("learn links.csv --log orders.csv --item-column none -o p.csv")
    assert done.is_refusal("100 %", "--item-column")
    assert not (tmp_path / "p.csv").exists()


def test_no_bar_of_the_page_flattens_the_others(tmp_path):
    """Where everyone has one referrer, weighted cascade is sure of every link, and its loss is huge."""
    learned = learn(worlds.referrals, 0.25)
    distivm.write_report(learned, tmp_path / "p.html")
    page, losses = (tmp_path / "p.html").read_text(encoding="utf-8"), learned.diagnostics.held_out.log_loss
    widths = [float(width) for width in re.findall(r'<rect[^>]* width="([\d.]+)%"', page)]
    assert losses.weighted_cascade > 5 * losses.learned
    assert len(widths) == 3
    assert min(widths) >= 40
    assert f"{losses.weighted_cascade:.4g}" in page
