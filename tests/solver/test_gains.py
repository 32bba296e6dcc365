"""What each seed adds, against an outside simulation of the first few seeds alone."""

import signal

import numpy as np
import pytest

import distivm
from distivm import tuning
from distivm.solver import gains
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
    monkeypatch.setattr(gains, "HUGE_GIANT", 256 if way == "huge" else 10**9)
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
    monkeypatch.setattr(tuning, "PASS_ARCS", 0)  # smooth worths would leave luck little to do
    monkeypatch.setattr(tuning, "FIRST_WORK", 1000)
    monkeypatch.setattr(tuning, "FIRST_NODE_WORK", 0)
    monkeypatch.setattr(tuning, "GROWTH", (1.2, 1.2))
    result = distivm.solve(naive.make_problem(arcs), 23, target=0.1, epsilon=0.3, random_seed=1)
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


def core(name="core", size=5000):
    """Whoever reaches the hub reaches everyone, and everyone reaches the hub."""
    return [
        arc
        for at in range(1, size)
        for arc in ((f"{name}0", f"{name}{at}", 1), (f"{name}{at}", f"{name}0", 1))
    ]


def solve_for_seeds(arcs, count, how="exclude", **options):
    """Only the nodes s0, s1, ... are chosen: the others are barred, or these are required."""
    seeds = [f"s{at}" for at in range(count)]
    nodes = seeds if how == "include" else sorted({node for arc in arcs for node in arc[:2]} - set(seeds))
    return distivm.solve(naive.make_problem(arcs), count, workers=1, **{how: nodes}, **options)


@pytest.mark.parametrize("random_seed", range(3))
def test_each_seed_halves_the_chance_of_missing_a_giant(random_seed):
    result = solve_for_seeds(
        [(f"s{at}", "core0", 0.5) for at in range(8)] + core(), 8, random_seed=random_seed
    )
    assert result.seed_gains == pytest.approx([2501, 1251, 626, 314, 157, 79, 40, 21], rel=0.1)


def test_and_so_do_required_seeds():
    result = solve_for_seeds([(f"s{at}", "core0", 0.5) for at in range(8)] + core(), 8, "include")
    assert np.cumsum(result.seed_gains) == pytest.approx(np.cumsum(1 + 2500 / 2 ** np.arange(8)), abs=150)


GIANTS = {
    "some seeds share a gate": [
        *((f"s{at}", "gate", 1) for at in range(3)),
        ("gate", "core0", 0.5),
        *((f"s{at}", "core0", 0.7) for at in range(3, 8)),
        *core(),
    ],
    "two giants": [(f"s{at}", "ab"[at % 2] + "0", 0.9) for at in range(8)]
    + core("a", 3000)
    + core("b", 3000),
    "the seeds' friends are in the giant": [
        *((f"s{at}", "core0", 0.5) for at in range(8)),
        *(
            (source, f"friend{at}", 1)
            for at in range(2000)
            for source in ("core0", *(f"s{k}" for k in range(8)))
        ),
        *core(size=3000),
    ],
}


@pytest.mark.parametrize("shape", GIANTS)
@pytest.mark.parametrize("campaign", [{}, {"acceptance": 0.9}])
def test_giants_of_other_shapes(shape, campaign):
    result = solve_for_seeds(GIANTS[shape], 8, **campaign)
    assert result.statistics["cut_samples"]
    score = simulated(naive.make_problem(GIANTS[shape]), **campaign)
    for count in (1, 2, 3, 5):
        worth, error = score(result.seeds[:count])
        assert sum(result.seed_gains[:count]) == pytest.approx(worth, abs=0.03 * result.benefit + 3 * error)
