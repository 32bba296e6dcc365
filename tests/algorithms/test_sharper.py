"""The two ways of leaving the seeds' own coins untossed, against exact enumeration."""

import itertools
from contextlib import closing, contextmanager

import numpy as np
import pytest

import distivm
from distivm.algorithms.ivm import bound, one_hop
from distivm.engine import bounds, validation
from distivm.engine.certificate import Answer
from distivm.engine.context import open_context
from distivm.engine.instance import make_instance
from distivm.engine.limits import Limits
from distivm.engine.run import Run, Sampling
from distivm.settings import check_settings
from tests import naive, outcomes

SIZE = 1 << 16


@contextmanager
def run_on(tiny, delta=0.01, **options):
    instance = make_instance(tiny.load(), check_settings(**{"budget": 100, "workers": 1} | options))
    with (
        open_context(instance, Limits(None), None) as context,
        closing(Run(context, "ivm", Sampling(sharpening=True), delta)) as run,
    ):
        yield run


def sharper_scores(run):
    """Return the sharper bound's score of every set, with the given nodes added."""
    run.grow(SIZE)
    worth = one_hop.sharpen(run).worth
    return run.given_worth + run.mass * run.index.cut / SIZE + naive.subsets(len(worth)) @ worth


def noise(run, scores):
    """Five standard errors of a sum of terms in [0, 1] for each sample and node."""
    return 5 * np.sqrt(run.index.node_count * scores * run.mass / SIZE) + 1e-9


@pytest.mark.parametrize("cap", [0, 2])
@pytest.mark.parametrize("given", [[], [0]])
def test_no_set_is_worth_more_than_its_sharper_score(cap, given):
    rng, tight = np.random.default_rng(1), 0
    for _ in range(40):
        tiny = naive.knotted_tiny(rng, "ic")
        exact = naive.worth_of_every_set(tiny, "ic")
        with run_on(tiny, include=given) as run:
            run.replan(cap=cap)
            if run.mass:
                scores = sharper_scores(run)
                exact = exact[np.arange(len(exact)) | naive.mask_of(run.coverage.given)]
                assert (exact <= scores + noise(run, scores)).all()
                tight += (exact > 0.99 * scores)[1:].any()
    assert tight >= 5, "the check could not have failed"


def test_word_that_only_comes_back_is_left_out():
    tiny = naive.Tiny([(0, 1, 0.5), (1, 0, 0.5), (1, 2, 0.5), (1, 3, 0.5)], [1] * 4, [1, 2, 3, 4])
    singles = 1 << np.arange(4)
    with run_on(tiny) as run:
        scores = sharper_scores(run)[singles]
    assert scores == pytest.approx(naive.worth_of_every_set(tiny, "ic")[singles], rel=0.01)


def test_it_holds_under_refusals_and_steps():
    rng = np.random.default_rng(2)
    for _ in range(20):
        tiny = naive.knotted_tiny(rng, "ic")
        tiny = naive.Tiny(tiny.arcs[:7], [1] * len(tiny.cost), tiny.benefit)
        acceptance = {node: float(rng.choice([0.3, 0.8, 1])) for node in range(len(tiny.cost))}
        campaign = {"acceptance": acceptance, "steps": int(rng.integers(1, 3))}
        with run_on(tiny, **campaign | {"acceptance": None}) as plain:
            instance = make_instance(plain.instance.problem, plain.settings, np.array([*acceptance.values()]))
            plain.context.instance = instance
            with closing(Run(plain.context, "ivm", plain.sampling, 0.01)) as run:
                scores = sharper_scores(run) if run.mass else None
        for seeds in itertools.combinations(acceptance, 1 + int(rng.integers(2))) if run.mass else ():
            score = scores[naive.mask_of(seeds)]
            assert outcomes.worth(tiny, seeds, **campaign) <= score + noise(run, score)


def chain_with_a_seed(links=60, weight=0.1):
    """Only node 0 has a benefit. A walk from it meets the last node, the one affordable, almost surely."""
    arcs = [(node + 1, node, 1 - weight) for node in range(links - 1)]
    arcs += [(links, node, weight) for node in range(links)]
    return naive.Tiny(arcs, [9] * links + [1], [1] + [0] * links), 1 - (1 - weight) ** links


def test_under_linear_threshold_the_inequality_is_false():
    """Without the seed, a walk has L links, and Y = min(1, 0.1 L). Its mean is far under the truth."""
    tiny, exact = chain_with_a_seed()
    without = naive.Tiny([arc for arc in tiny.arcs if arc[0] != 60], tiny.cost, tiny.benefit)
    with run_on(without, model="lt") as run:
        run.grow(SIZE)
        lengths = np.concatenate(
            [np.diff(offsets) for offsets, _ in run.index.arrays(range(len(run.index.shards)))]
        )
        mean = run.mass * np.minimum(1, 0.1 * lengths).mean() + (1 - run.mass) * 0.1
    assert mean == pytest.approx(1 - 0.9**10, abs=0.01)
    assert distivm.evaluate(tiny.load(), [60], model="lt").benefit == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("model", "used"), [("ic", True), ("lt", False)])
def test_it_bounds_under_independent_cascade_alone(monkeypatch, model, used):
    monkeypatch.setattr(bound, "_small_bias", lambda _: -1.0)
    monkeypatch.setattr(one_hop, "misleads", lambda *_: False)
    relax, calls = one_hop.relax, []
    monkeypatch.setattr(one_hop, "relax", lambda *given: calls.append(1) or relax(*given))
    tiny, exact = chain_with_a_seed()
    result = distivm.solve(tiny.load(), 1, model=model, target=0.97)
    assert bool(calls) == used
    assert "sharpening_seconds" in result.statistics  # it guides the choice under both
    assert model == "ic" or result.optimum_upper >= exact


@pytest.mark.parametrize("steps", [None, 1, 2])
def test_validation_by_exposure_is_unbiased_and_its_bound_holds(monkeypatch, steps):
    monkeypatch.setattr(validation, "_MOST_VARIANCE", 0.999)
    rng, failures, tried = np.random.default_rng(4), 0, 0
    for number in range(60):
        tiny = naive.knotted_tiny(rng, "ic")
        tiny = naive.Tiny(tiny.arcs[:8], [1] * len(tiny.cost), tiny.benefit)
        seeds = rng.permutation(len(tiny.cost))[: 1 + number % 2]
        exact = outcomes.worth(tiny, seeds.tolist(), steps=steps)
        with run_on(tiny, steps=steps, random_seed=number) as run:
            answer = run.mass and validation._by_exposure(run, Answer(seeds, seeds * 0.0), SIZE, -np.log(0.2))
        if answer:
            assert answer.estimate == pytest.approx(exact, abs=5 * answer.standard_error + 1e-5)
            assert answer.lower >= 0.9 * exact
            failures, tried = failures + (answer.lower > exact + 1e-9), tried + 1
    assert tried > 30
    assert failures <= 0.2 * tried


@pytest.mark.parametrize("stake", [0.05, 0.5, 3])
def test_the_betting_bound_against_the_binomial(stake):
    from scipy import stats

    hits = np.arange(401)
    for value in (0.1, 1.0):
        lower = np.array([bounds.mean_lower(k * value, k * value**2, 400, stake, np.log(20)) for k in hits])
        for rate in np.linspace(0, 1, 51):
            assert stats.binom.pmf(hits, 400, rate)[lower > rate * value].sum() <= 1 / 20
