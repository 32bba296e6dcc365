"""The bounds against brute force. With δ = 0.2, they may fail on a fifth of the instances."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import distivm
from distivm.algorithms.ivm import bound, one_hop, rounds, truncation
from distivm.engine import bounds, validation
from distivm.engine.run import Run
from distivm.sampling.requests import bitmap_of
from distivm.settings import ALGORITHMS
from tests import naive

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
    assert failures <= DELTA * count, "the bounds fail too often"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bounds_fail_no_more_often_than_delta(algorithm, model, family):
    count = 150 if algorithm == "ivm" or family == "random" else 30
    assert_bounds_hold(family, model, count, algorithm=algorithm, target=0.85)


@pytest.mark.usefixtures("few_rounds")
def test_the_check_fails_if_validation_reuses_the_selection_samples(monkeypatch):
    def reused_hits(run, seeds, count):
        run.state.certificate.validations += 1
        return int(run.index.by_first_seed(seeds, (shard() for shard in run.index.shards))[0, :-1].sum())

    monkeypatch.setattr(validation, "count_hits", reused_hits)
    monkeypatch.setattr(Run, "shortlist", lambda *_: None)
    monkeypatch.setattr(
        rounds, "validate", lambda run, _: validation.validate(run, run.index.size, plainly=True)
    )
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("crowded", "ic", target=0.85)


def test_the_check_fails_if_the_upper_bound_ignores_noise(monkeypatch):
    monkeypatch.setattr(bounds, "optimum_upper", lambda score_bound, *_: score_bound)
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("lone", "ic", target=0.85)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_bounds_hold_however_badly_samples_are_cut(monkeypatch, model):
    """Cap samples at two members, then commit to any first pick. Runs must find their way back."""
    starts = Counter()

    def reckless_cap(run):
        run.replan(cap=0 if run.state.certificate.restarts else 2)

    def reckless_sentinel(run, selection):
        given, state = len(run.coverage.given), run.state
        starts[state.certificate.restarts] += 1
        if len(selection.seeds) > given and state.certificate.restarts == 1 and not len(state.plan.sentinels):
            state.plan.sentinels = selection.seeds[given : given + 1]
            state.plan.cutting = True

    plain = [result.certified_ratio for result, _, _ in solve_all("random", model, 50, target=0.975)]
    monkeypatch.setattr(truncation, "review_cap", reckless_cap)
    monkeypatch.setattr(truncation, "review_sentinels", reckless_sentinel)
    assert_bounds_hold("random", model, 50, target=0.975)
    assert min(starts[restarts] for restarts in range(3)) > 0
    for (result, _, _), ratio in zip(solve_all("random", model, 50, target=0.975), plain, strict=True):
        assert result.certified_ratio >= min(ratio, 0.975) - 0.02


@pytest.fixture
def few_rounds(monkeypatch):
    """A run that has been crippled may never reach its target."""
    monkeypatch.setattr(rounds, "_is_hopeless", lambda run, _: run.index.size > 10_000)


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

    monkeypatch.setattr(Run, "shortlist", shortlist)
    for family in ("random", "knotted"):
        assert_bounds_hold(family, model, 75, target=0.85)
    assert_bounds_hold("random", model, 30, algorithm="tiptop")
    assert len(lists) > 150


@pytest.fixture
def no_dual(monkeypatch, few_rounds):
    """Make the dual so loose that the sharper bound is the one reported."""
    bound_scores = bound.bound_scores

    def loose(*given):
        bound, dual = bound_scores(*given)
        return 3 * bound, replace(dual, unpriced=dual.unpriced + 2 * bound)

    monkeypatch.setattr(bound, "bound_scores", loose)
    monkeypatch.setattr(bound, "_small_bias", lambda _: -1.0)
    monkeypatch.setattr(one_hop, "buys_hubs", lambda _: False)


@pytest.mark.usefixtures("no_dual")
@pytest.mark.parametrize("cap", [0, 2])
@pytest.mark.parametrize("family", ["knotted", "random", "lone"])
def test_the_sharper_bound_holds_by_itself(monkeypatch, family, cap):
    def capping(run):
        run.replan(cap=0 if run.state.certificate.restarts else cap)

    monkeypatch.setattr(truncation, "review_cap", capping)
    assert_bounds_hold(family, "ic", 60, target=0.85, epsilon=0.39)
    uppers = [(result.optimum_upper, best) for result, _, best in solve_all(family, "ic", 60, epsilon=0.39)]
    assert sum(best < upper < 1.15 * best for upper, best in uppers) >= 5


@pytest.mark.usefixtures("no_dual")
def test_the_check_fails_if_the_sharper_bound_ignores_noise(monkeypatch):
    monkeypatch.setattr(bounds, "optimum_upper", lambda score_bound, *_: score_bound)
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("lone", "ic", target=0.85, epsilon=0.39)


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
    assert any(worth < 0.99 * best for _, worth, best in solve_all("random", model, 100, target=0.9))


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


@pytest.mark.parametrize("count", [1, 7, 400])
@pytest.mark.parametrize("chance", [0.2, 1e-4])
def test_each_tail_bound_against_the_binomial(count, chance):
    log_inverse_delta, hits = -np.log(chance), np.arange(count + 1)
    lower = np.array([bounds.rate_lower(seen, count, log_inverse_delta) for seen in hits])
    upper = np.array([bounds.rate_upper(seen, count, log_inverse_delta) for seen in hits])
    optimum = np.array([bounds.optimum_upper(seen / count, 1.0, count, log_inverse_delta) for seen in hits])
    for rate in np.linspace(0, 1, 101):
        weights = stats.binom.pmf(hits, count, rate)
        for wrong in (lower > rate, upper < rate, optimum < rate):
            assert weights[wrong].sum() <= chance


def test_the_shares_of_delta_sum_to_at_most_delta():
    upper = len(bounds.SIZES) * sum(
        np.exp(-bounds.upper_log_inverse_delta(DELTA, again, share))
        for again in range(3)
        for share in (bounds.SHARP_SHARE, 1 - bounds.SHARP_SHARE)
    )
    lower = sum(np.exp(-bounds.lower_log_inverse_delta(DELTA, attempt)) for attempt in range(1, 100_000))
    assert 0.999 * DELTA < upper + lower <= DELTA
