"""What each seed adds, against an outside simulation of the first few seeds alone."""

import signal

import numpy as np
import pytest

import distivm
from distivm.algorithms import gains, truncation
from distivm.algorithms.ivm import examination, planner
from tests import naive


def assert_prefixes_agree(result, score):
    """`score` gives the worth of some seeds and its standard error. Gains may be off by 3 % of the total."""
    for count in (1, 5, 20, len(result.seeds) // 2):
        worth, error = score(result.seeds[:count])
        assert sum(result.seed_gains[:count]) == pytest.approx(worth, abs=0.03 * result.benefit + 3 * error)


def simulated(problem, **campaign):
    def score(seeds):
        benefit = distivm.evaluate(problem, seeds, cascades=4000, **campaign).benefit
        return benefit.estimate, benefit.standard_error

    return score


@pytest.mark.parametrize("way", ["huge", "small", "whole"])
def test_however_giants_are_cut(supercritical, monkeypatch, way):
    monkeypatch.setattr(truncation, "HUGE_GIANT", 256 if way == "huge" else 10**9)
    result = distivm.solve(supercritical, 60, sentinels=way != "whole")
    assert (result.statistics["cut_samples"] > 0) == (way != "whole")
    assert_prefixes_agree(result, simulated(supercritical))


@pytest.mark.parametrize("campaign", [{}, {"model": "lt"}, {"acceptance": 0.5, "steps": 2}])
@pytest.mark.parametrize("algorithm", ["ivm", "ivm-paper", "degree"])
def test_each_algorithm_and_campaign(social, algorithm, campaign):
    result = distivm.solve(social, 200, algorithm=algorithm, **campaign)
    assert_prefixes_agree(result, simulated(social, **campaign))


def test_after_a_stop_they_are_true_or_said_not_to_be(supercritical):
    def stop(entry):
        signal.raise_signal(signal.SIGINT)

    result = distivm.solve(supercritical, 60, target=0.999, on_round=stop)
    assert result.stop_reason == "interrupted"
    assert result.gains_measured != any("could not be measured" in remark for remark in result.remarks)
    if result.gains_measured:
        worth, _ = simulated(supercritical)(result.seeds[:5])
        assert sum(result.seed_gains[:5]) == pytest.approx(worth, abs=0.2 * result.benefit)


def test_picks_that_luck_made_are_not_flattered(monkeypatch):
    """Three sure hubs, then 20 of 400 equal nodes, which the samples that chose them rate too high."""
    arcs = [(hub, 1000 + 60 * hub + leaf, 1.0) for hub in range(3) for leaf in range(60)]
    arcs += [(10 + node, 2000 + 20 * node + leaf, 0.5) for node in range(400) for leaf in range(20)]
    monkeypatch.setattr(examination, "smooth_if_cheap", lambda *_: None)  # it would leave luck little to do
    monkeypatch.setattr(planner, "FIRST_MEMBERS", 1000)
    result = distivm.solve(naive.make_problem(arcs), 23, target=0.3, random_seed=1)
    assert result.rounds[-1].score > 1.3 * (3 * 61 + 20 * 11)
    hubs = np.isin(result.seeds, range(3))
    share = np.array(result.seed_gains)[hubs].sum() / result.benefit
    assert share == pytest.approx(61 * hubs.sum() / (61 * hubs.sum() + 11 * (~hubs).sum()), abs=0.05)


def test_the_check_fails_for_the_gains_of_selection(supercritical, monkeypatch):
    def rescaled(answer, _, mass, sampled):
        return sampled * answer.gains / answer.gains.sum()

    monkeypatch.setattr(gains, "_combine", rescaled)
    with pytest.raises(AssertionError):
        assert_prefixes_agree(distivm.solve(supercritical, 60), simulated(supercritical))
