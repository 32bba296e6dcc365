"""Whole runs against brute force, with δ = 0.2. That is shared among so many events that failures are rare.

test_tight_bounds.py takes each bound by itself, where it is tight.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import distivm
from distivm import tuning
from distivm.sampling.requests import bitmap_of
from distivm.settings import ALGORITHMS
from distivm.solver import bounds, cures, draws, giants
from distivm.solver.certificate import RunCertificate
from distivm.solver.steering import Gap
from distivm.solver.validation import HITS, Validator
from distivm.solver.validation_sums import Sums
from tests import naive
from tests.solver.runs import cut_at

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


@pytest.fixture(autouse=True)
def _small_first_round(monkeypatch):
    """On so few nodes, the usual first round would leave too little noise for a fault to show."""
    monkeypatch.setattr(tuning, "FIRST_WORK", 1 << 11)


@pytest.fixture
def few_rounds(monkeypatch):
    """A run that has been crippled may never reach its target."""
    monkeypatch.setattr(draws, "largest_size", lambda _: 10_000)


@pytest.mark.usefixtures("few_rounds")
def test_the_check_fails_if_validation_reuses_the_selection_samples(monkeypatch):
    def reusing(validator, answer, *_):
        run = runs[-1]
        hits = int(run.index.by_first_seed(answer.seeds, (shard() for shard in run.index.shards))[:-1].sum())
        sums = Sums(
            float(run.coverage.certain[answer.seeds].sum()), run.mass, hits, hits, 1, run.index.size, 1
        )
        return validator.bounded(answer, HITS, sums, 0.0, 1.0)

    runs, draw = [], draws.draw_samples
    monkeypatch.setattr(draws, "draw_samples", lambda run, work: (runs.append(run), draw(run, work)))
    monkeypatch.setattr(draws, "plan_lists", lambda *_: None)
    monkeypatch.setattr(tuning, "PASS_ARCS", 0)
    monkeypatch.setattr(Validator, "validate", reusing)
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("crowded", "ic", 60, target=0.85)


def test_the_check_fails_if_the_upper_bound_ignores_noise(monkeypatch):
    monkeypatch.setattr(bounds, "best_tangent", lambda *_: bounds.Tangent(0, 0.0, 1.0, 0.0))
    with pytest.raises(AssertionError, match="fail too often"):
        assert_bounds_hold("lone", "ic", target=0.85)


def test_bounds_hold_however_badly_samples_are_cut(monkeypatch):
    """Cut at the commonest node, whether the seeds reach it or not. Runs must find their way back."""
    cuts = []

    def reckless_cut(run, _):
        counts = run.executor.fetch(run.index.tally).get("count", np.zeros(1))
        cuts.append(int(counts.argmax()))
        return cut_at(cuts[-1:], run.index.node_count) if counts.any() else None

    plain = [result.certified_ratio for result, _, _ in solve_all("random", "ic", 50, target=0.975)]
    monkeypatch.setattr(giants, "find_cut", reckless_cut)
    assert_bounds_hold("random", "ic", 50, target=0.975)
    assert len(cuts) > 10
    for (result, _, _), ratio in zip(solve_all("random", "ic", 50, target=0.975), plain, strict=True):
        assert result.certified_ratio >= min(ratio, 0.975) - 0.02


@pytest.mark.usefixtures("few_rounds")
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("kind", ["empty", "random", "wrong"])
def test_bounds_hold_whatever_the_shortlist(monkeypatch, model, kind):
    rng, lists = np.random.default_rng(0), []

    def plan_lists(run, selection, *_):
        count = run.index.node_count
        nodes = np.flatnonzero(rng.random(count) < {"empty": 0, "random": 0.5, "wrong": 1}[kind])
        lists.append(np.setdiff1d(nodes, selection.seeds) if kind == "wrong" else nodes)
        run.plan.listed, run.plan.short_lists = bitmap_of(lists[-1], count), len(lists) % 2 == 0

    monkeypatch.setattr(draws, "plan_lists", plan_lists)
    for family in ("random", "knotted"):
        assert_bounds_hold(family, model, 75, target=0.95)
    assert_bounds_hold("random", model, 30, algorithm="tiptop")
    assert len(lists) > 100


@pytest.mark.usefixtures("few_rounds")
@pytest.mark.parametrize("family", ["knotted", "random", "lone"])
def test_bounds_hold_on_fitted_prices_alone(monkeypatch, family):
    """Every run is taken to be stuck. It fits prices and seeds, and gives up its lists."""
    fits, fit_prices = [], cures.fit_prices
    monkeypatch.setattr(Gap, "is_stuck", True)
    monkeypatch.setattr(tuning, "PILOT_SAMPLES", (192, 512))
    monkeypatch.setattr(
        cures,
        "fit_prices",
        lambda *given: fits.append(fit_prices(*given)) or replace(fits[-1], ratio=1.0),
    )
    assert_bounds_hold(family, "ic", 80, target=0.97)
    assert len(fits) >= 20


@pytest.mark.parametrize("family", ["random", "knotted"])
def test_bounds_hold_on_ignition_alone(monkeypatch, family):
    """Every run is taken to have a giant that it may miss, whose mark is the node with the most ways in."""
    marked = []

    def find_marks(run):
        marked.append(run)
        return np.array([run.tables.widths.argmax()])

    monkeypatch.setattr(Gap, "is_stuck", True)
    monkeypatch.setattr(tuning, "HUGE_GIANT", 1)
    monkeypatch.setattr(tuning, "CHEAP_WORK", 1 << 12)
    monkeypatch.setattr(tuning, "HOPELESS_WORK", 1 << 17)
    monkeypatch.setattr(tuning, "POLISHING_WORK", 1 << 17)
    monkeypatch.setattr(giants, "find_marks", find_marks)
    assert_bounds_hold(family, "ic", 120, target=0.97)
    assert len(marked) >= 15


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


def test_the_shares_of_delta_sum_to_delta():
    certificate = RunCertificate(DELTA, 1.0)
    spent = 3 * np.exp(-certificate.upper_log_inverse_delta)
    for _ in range(3):
        spent += sum(np.exp(-certificate.take_turn()) for _ in range(5))
        certificate.start_afresh()
        spent += 3 * np.exp(-certificate.upper_log_inverse_delta)
    assert spent + certificate.unspent_delta == pytest.approx(DELTA, rel=1e-12)
