"""The backtest and the scenarios, on logs whose truth is known."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import distivm
from distivm.learning import learner
from distivm.learning.item_model import ItemModel, simulate_sizes
from tests.learning.cascades import as_table, demo_chances, simulate

CHANCES = demo_chances()
ARCS = list(CHANCES)


def totals(chances):
    return np.append(0, np.cumsum(-np.log1p(-np.array(chances))))


@pytest.mark.parametrize(("links", "unprompted"), [(1, 0), (2, 1), (0, 3)])
def test_simulated_sizes_have_the_exact_mean(links, unprompted):
    """0 > 1 with 0.5, 0 > 2 with 0.2 and 1 > 2 with 0.4. Only 1 and 3 adopt unprompted."""
    arcs = np.array([0, 2, 3, 3, 3]), np.array([1, 2, 2], np.int32), totals([0.5, 0.2, 0.4])
    model, sizes = ItemModel(*arcs, totals([0, 0.1, 0, 0.3])), np.empty(40_000)
    multiples = np.tile([float(links), unprompted], (len(sizes), 1))
    scratch = np.zeros(4, bool), np.empty(5, np.int32)
    simulate_sizes(model, np.zeros(1, np.int32), multiples, np.uint64(1), *scratch, sizes)
    one = 1 - 0.5**links * 0.9**unprompted
    two = 1 - 0.8**links * (1 - one * (1 - 0.6**links))
    assert sizes.mean() == pytest.approx(2 + one + two - 0.7**unprompted, abs=0.02)  # four standard errors


@pytest.fixture(scope="module")
def varied():
    """Items whose appeal is gamma distributed, with deciles from 0.27 to 1.94."""
    random = np.random.RandomState(0)
    halved = {arc: chance / 2 for arc, chance in CHANCES.items()}
    rows = simulate(halved, 500, random, background=0.03, starters=10, appeals=random.gamma(2, 0.5, 500))
    return rows, distivm.learn(ARCS, as_table(rows), workers=1).diagnostics


def test_the_backtest_is_calibrated_where_the_links_alone_are_not(varied):
    rows, found = varied[0], varied[1].backtest
    sizes = list(Counter(item for item, _, _ in rows).values())
    assert (found.items, found.actual) == (500, pytest.approx(np.mean(sizes)))
    assert found.forecast == pytest.approx(found.actual, rel=0.05)
    assert 0.86 <= found.inside <= 0.96
    assert found.links_alone < 0.7 * found.actual
    assert sum(group.items * group.actual for group in found.groups) == pytest.approx(len(rows))


def test_the_scenarios_follow_the_spread_of_appeal(varied):
    weak, strong, unexplained = (each.multiple for each in varied[1].scenarios)
    assert (weak, strong) == pytest.approx((0.27, 1.94), abs=0.25)
    test, timing = varied[1].shuffle_test, varied[1].timing_test
    least = min(1 - test.followed_by_chance / test.followed, timing.unexplained)
    assert unexplained == pytest.approx(least, abs=0.005)

    alike = simulate(CHANCES, 150, np.random.RandomState(0), background=0.03, starters=10)
    weak, strong, _ = (each.multiple for each in distivm.learn(ARCS, as_table(alike)).diagnostics.scenarios)
    assert 0.7 < weak < 1 < strong < 1.3


@pytest.mark.parametrize("fold", [0, 3])
def test_no_forecast_sees_what_follows_the_first_adopters(fold, monkeypatch):
    """Cutting a fold's items down to their first five adopters changes none of their forecasts."""
    rows = simulate(CHANCES, 60, np.random.RandomState(0), background=0.03, starters=3)
    folds, forecasts, learn, forecast = [], [], learner.Learner.learn, learner.forecast_sizes
    monkeypatch.setattr(learner.Learner, "learn", lambda self: folds.append(self.folds) or learn(self))
    monkeypatch.setattr(
        learner, "forecast_sizes", lambda *all: forecasts.append(forecast(*all)) or forecasts[-1]
    )

    distivm.learn(ARCS, as_table(rows))
    whole, places = forecasts[fold], Counter()
    forecasts.clear()
    cut = [row for row in rows if places.update(row[:1]) or folds[0][row[0]] != fold or places[row[0]] <= 5]
    distivm.learn(ARCS, as_table(cut))
    assert set(forecasts[fold].actual) == {5} != set(whole.actual)
    for field in ("forecast", "low", "high", "links_alone"):
        assert getattr(forecasts[fold], field).tolist() == getattr(whole, field).tolist()


def test_a_backtest_that_misses_is_a_doubt():
    found = distivm.learn(
        ARCS, as_table(simulate(CHANCES, 40, np.random.RandomState(0), starters=8))
    ).diagnostics
    missed = replace(found, backtest=replace(found.backtest, forecast=1.3 * found.backtest.actual))
    assert ["backtest missed" in " ".join(each.doubts()) for each in (found, missed)] == [False, True]


def test_a_few_items_have_no_backtest():
    rows = simulate(CHANCES, 5, np.random.RandomState(0), starters=30)
    found = distivm.learn(ARCS, as_table(rows)).to_dict()
    assert found["backtest"] is None
    assert [each["multiple"] for each in found["scenarios"]][:2] == [0.5, 2]
