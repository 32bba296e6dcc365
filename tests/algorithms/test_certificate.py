"""Whole runs against brute force, with δ = 0.2. That is shared among so many events that failures are rare.

test_tight_bounds.py takes each bound by itself, where it is tight.
"""

from functools import cache

import numpy as np
import pytest

import distivm
from distivm.algorithms import truncation
from distivm.algorithms.ivm import draws, examination, lower_bound, planner
from distivm.engine import bounds, validation
from distivm.engine.certificate import Certificate
from distivm.sampling.requests import bitmap_of
from distivm.settings import ALGORITHMS
from tests import naive
from tests.algorithms.runs import cut_at

DELTA = 0.2
FAMILIES = {"random": naive.random_tiny, "crowded": naive.crowded_tiny, "lone": naive.lone_tiny}
KNOTTED = {"knotted": naive.knotted_tiny}
SLACK = 1e-9


@cache
def instances(family, model, count):
    rng, made = np.random.default_rng(17), []
    for number in range(count):
        tiny, budget = (FAMILIES | KNOTTED)[family](rng, model), float(rng.choice([3.2, 4]))
        order = rng.permutation(len(tiny.cost)).tolist()
        lists = {}
        if number % 2:
            lists = {
                "include": [node for node in order[:1] if tiny.cost[node] <= budget],
                "exclude": order[1:2],
            }
        worth = naive.worth_of_every_set(tiny, model)
        made.append((tiny.load(), budget, lists, worth, naive.optimum(tiny, worth, budget, **lists)))
    return made


def solve_all(family, model, count, **options):
    for number, (problem, budget, lists, worth, best) in enumerate(instances(family, model, count)):
        options |= {"model": model, "delta": DELTA, "random_seed": number, "workers": 1}
        result = distivm.solve(problem, budget, **options, **lists)
        assert result.cost <= budget
        assert len(set(result.seeds)) == len(result.seeds)
        assert set(lists.get("include", [])) <= set(result.seeds)
        assert not set(lists.get("exclude", [])) & set(result.seeds)
        assert sum(result.seed_gains) == pytest.approx(result.benefit)
        yield result, worth[naive.mask_of(result.seeds)], best


def assert_bounds_hold(family, model, count=150, **options):
    failures = sum(
        result.benefit.lower > worth + SLACK or result.optimum_upper < best - SLACK
        for result, worth, best in solve_all(family, model, count, **options)
    )
    assert failures <= DELTA * count / 4, "the bounds fail too often"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bounds_fail_no_more_often_than_delta(algorithm, model, family):
    count = 150 if algorithm == "ivm" and family != "crowded" else 60 if family == "random" else 30
    assert_bounds_hold(family, model, count, algorithm=algorithm, target=0.85)


@pytest.mark.usefixtures("few_rounds")
def test_the_check_fails_if_validation_reuses_the_selection_samples(monkeypatch):
    def reused_hits(run, seeds, count):
        return int(run.index.by_first_seed(seeds, (shard() for shard in run.index.shards))[:-1].sum())

    monkeypatch.setattr(validation, "count_hits", reused_hits)
    monkeypatch.setattr(draws, "listed_nodes", lambda *_: None)
    monkeypatch.setattr(examination, "smooth_if_cheap", lambda *_: None)
    monkeypatch.setattr(
        lower_bound,
        "validate",
        lambda run, answer, _: validation.validate_by_hits(run, answer, run.index.size),
    )
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("crowded", "ic", target=0.85)


def test_the_check_fails_if_the_upper_bound_ignores_noise(monkeypatch):
    monkeypatch.setattr(bounds, "optimum_upper", lambda score_bound, *_: score_bound)
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("lone", "ic", target=0.85)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_bounds_hold_however_badly_samples_are_cut(monkeypatch, model):
    """Cut at a node that the seeds do not reach at all. Runs must find their way back."""
    cuts = []

    def reckless_cut(run, _):
        cuts.append(int(run.index.counts.argmax()))
        return cut_at(cuts[-1:], run.index.node_count) if run.index.counts.any() else None

    plain = [result.certified_ratio for result, _, _ in solve_all("random", model, 50, target=0.975)]
    monkeypatch.setattr(truncation, "find_cut", reckless_cut)
    monkeypatch.setattr(planner, "FIRST_MEMBERS", 0)  # or most runs would end in their first round
    assert_bounds_hold("random", model, 50, target=0.975)
    assert len(cuts) > 10
    for (result, _, _), ratio in zip(solve_all("random", model, 50, target=0.975), plain, strict=True):
        assert result.certified_ratio >= min(ratio, 0.975) - 0.02


@pytest.fixture
def few_rounds(monkeypatch):
    """A run that has been crippled may never reach its target."""
    monkeypatch.setattr(planner, "largest_size", lambda _: 10_000)


@pytest.mark.usefixtures("few_rounds")
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("kind", ["empty", "random", "wrong"])
def test_bounds_hold_whatever_the_shortlist(monkeypatch, model, kind):
    rng, lists = np.random.default_rng(0), []

    def shortlist(run, _):
        count, latest = run.index.node_count, run.state.latest
        nodes = np.flatnonzero(rng.random(count) < {"empty": 0, "random": 0.5, "wrong": 1}[kind])
        lists.append(np.setdiff1d(nodes, latest.seeds) if latest and kind == "wrong" else nodes)
        return bitmap_of(lists[-1], count)

    monkeypatch.setattr(draws, "listed_nodes", shortlist)
    for family in ("random", "knotted"):
        assert_bounds_hold(family, model, 75, target=0.85)
    assert_bounds_hold("random", model, 30, algorithm="tiptop")
    assert len(lists) > 150


@pytest.mark.usefixtures("few_rounds")
@pytest.mark.parametrize("family", ["knotted", "random", "lone"])
def test_bounds_hold_on_fitted_prices_alone(monkeypatch, family):
    """Every run is taken for one of giants: it fits prices and seeds, and gives up its lists."""
    monkeypatch.setattr(planner, "GIANT_SAMPLE", 0)
    monkeypatch.setattr(planner, "_MOST_PILOT", 512)
    monkeypatch.setattr(planner, "PROBE_SIZES", (32,))
    monkeypatch.setattr(planner, "FIRST_MEMBERS", 0)
    assert_bounds_hold(family, "ic", 60, target=0.85, epsilon=0.39)
    runs = list(solve_all(family, "ic", 100, epsilon=0.39))
    assert (
        sum(len(result.rounds) > 1 and best < result.optimum_upper < 1.15 * best for result, _, best in runs)
        >= 5
    )


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_every_finished_run_has_the_papers_guarantee(model):
    for result, worth, best in solve_all("random", model, 150, target=0):
        assert result.certified_ratio >= 1 - np.exp(-0.5) - 0.1
        assert worth >= 0.405 * best - SLACK


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_tiptop_finds_the_optimum(model):
    exact = list(solve_all("random", model, 100, algorithm="tiptop"))
    for result, worth, best in exact:
        assert result.certified_ratio >= 0.99
        assert worth >= result.certified_ratio * best - SLACK


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_ivm_is_near_the_optimum(model):
    shares = [worth / best for _, worth, best in solve_all("random", model, 100) if best]
    assert min(shares) >= 0.9
    assert np.mean(shares) >= 0.995


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_evaluate_brackets_the_true_ratio(model):
    failures = 0
    for number, (problem, budget, lists, worth, best) in enumerate(instances("random", model, 150)):
        if best:
            seeds = [number % problem.node_count]
            options = {"model": model, "delta": DELTA, "random_seed": number, "cascades": 2, "workers": 1}
            standing = distivm.evaluate(problem, seeds, budget=budget, **options, **lists).certificate
            ratio = worth[naive.mask_of(seeds)] / best
            failures += not standing.ratio_lower - SLACK <= ratio <= standing.ratio_upper + SLACK
            assert standing.benefit_upper - standing.benefit_lower <= 0.1 * max(standing.benefit_upper, 1)
    assert failures <= DELTA * 150


def test_the_shares_of_delta_sum_to_at_most_delta():
    certificate = Certificate(DELTA, 1.0)

    def upper_share():
        tails = (
            certificate.upper_log_inverse_delta(size, smooth=smooth)
            for size in bounds.SIZES
            for smooth in (False, True)
        )
        return sum(np.exp(-tail) for tail in tails)

    spent = upper_share()
    for size in (0, 1024, 32):
        spent += np.exp(-certificate.take_turn())
        certificate.start_afresh(size)
        spent += upper_share()
    assert 0.999 * DELTA < spent + certificate.unspent_delta <= DELTA * (1 + 1e-12)
