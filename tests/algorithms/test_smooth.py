"""The two ways of leaving the seeds' own coins untossed, against exact enumeration."""

import numpy as np
import pytest

import distivm
from distivm.algorithms.ivm import draws, examination, lower_bound
from distivm.algorithms.ivm.forecast import Validation
from distivm.algorithms.ivm.plan import Fit, IvmPlan, Mixture
from distivm.algorithms.ivm.smooth import smooth_worth
from distivm.engine.certificate import Answer
from tests import naive, outcomes
from tests.algorithms.runs import cut_at, random_prices, run_on

SIZE = 1 << 16


def smooth_scores(run, **plan):
    """Return the smooth bound's score of every set, with the given nodes added."""
    draws.draw_samples(run, plan := IvmPlan(SIZE, **plan))
    smooth = smooth_worth(run, plan)
    return smooth.base + naive.subsets(len(smooth.worth)) @ smooth.worth


def noise(run, scores):
    """Five standard errors of a sum of terms in [0, 1] for each sample and node."""
    return 5 * np.sqrt(run.index.node_count * scores * run.mass / SIZE) + 1e-9


@pytest.mark.parametrize("way", ["plain", "cut", "priced", "thorough"])
@pytest.mark.parametrize("given", [[], [0]])
def test_no_set_is_worth_more_than_its_smooth_score(way, given):
    rng, tight = np.random.default_rng(1), 0
    for _ in range(30):
        tiny = naive.knotted_tiny(rng, "ic")
        if way == "thorough":
            tiny = naive.Tiny([(u, v, p / 20) for u, v, p in tiny.arcs], tiny.cost, tiny.benefit)
        exact, prices = naive.worth_of_every_set(tiny, "ic"), random_prices(rng, len(tiny.cost))
        plan = {
            "cut": {"cut": cut_at([2], len(tiny.cost))},
            "priced": {"prices": prices},
            "thorough": {"prices": prices, "fit": Fit(prices, prices.nodes, 1.0, 1)},
        }.get(way, {})
        with run_on(tiny.load(), include=given) as run:
            if run.mass:
                scores = smooth_scores(run, **plan)
                exact = exact[np.arange(len(exact)) | naive.mask_of(run.coverage.given)]
                assert (exact <= scores + noise(run, scores)).all()
                tight += (exact > 0.97 * scores)[1:].any()
    assert tight >= 3, "the check could not have failed"


def test_prices_close_the_gap_where_seeds_crowd():
    """Eight seeds each have a chance of 0.2 at a hub, whose follower has all the benefit."""
    tiny = naive.Tiny([*((seed, 8, 0.2) for seed in range(8)), (8, 9, 1.0)], [1] * 10, [0] * 9 + [1])
    exact, everyone = 1 - 0.8**8, 255
    with run_on(tiny.load()) as run:
        assert smooth_scores(run)[everyone] == pytest.approx(1.6, rel=0.001)
    with run_on(tiny.load()) as run:
        score = smooth_scores(run, prices=Mixture(np.arange(8), np.full(8, 0.25)))[everyone]
    y = 0.8**2
    assert exact < score == pytest.approx(1 - y + y * np.log(y) - 8 * y * np.log(0.8), rel=0.001)


def test_word_that_only_comes_back_is_left_out():
    tiny = naive.Tiny([(0, 1, 0.5), (1, 0, 0.5), (1, 2, 0.5), (1, 3, 0.5)], [1] * 4, [1, 2, 3, 4])
    singles = 1 << np.arange(4)
    with run_on(tiny.load()) as run:
        scores = smooth_scores(run)[singles]
    assert scores == pytest.approx(naive.worth_of_every_set(tiny, "ic")[singles], rel=0.01)


def test_it_holds_under_refusals_steps_and_unprompted_adoption():
    rng = np.random.default_rng(2)
    for number in range(40):
        tiny = naive.knotted_tiny(rng, "ic")
        tiny, nodes = naive.Tiny(tiny.arcs[:7], [1] * len(tiny.cost), tiny.benefit), range(len(tiny.cost))
        options = {
            "acceptance": {node: float(rng.choice([0.3, 0.8, 1])) for node in nodes},
            "organic": {node: float(rng.choice([0, 0.1, 0.6])) for node in nodes},
            "steps": int(rng.integers(1, 3)),
        }
        campaign = {name: value for name, value in options.items() if rng.random() < 0.6}
        with run_on(tiny.load(), **campaign) as run:
            if run.mass:
                scores = smooth_scores(run, prices=random_prices(rng, len(nodes)) if number % 2 else None)
                assert (outcomes.worth_of_every_set(tiny, **campaign) <= scores + noise(run, scores)).all()


def chain_with_a_seed(links=60, weight=0.1):
    """Only node 0 has a benefit. A walk from it meets the last node, the one affordable, almost surely."""
    arcs = [(node + 1, node, 1 - weight) for node in range(links - 1)]
    arcs += [(links, node, weight) for node in range(links)]
    return naive.Tiny(arcs, [9] * links + [1], [1] + [0] * links), 1 - (1 - weight) ** links


def test_under_linear_threshold_the_inequality_is_false():
    """Without the seed, a walk has L links, and Y <= min(1, 0.1 L). Its mean is far under the truth."""
    tiny, exact = chain_with_a_seed()
    without = naive.Tiny([arc for arc in tiny.arcs if arc[0] != 60], tiny.cost, tiny.benefit)
    with run_on(without.load(), model="lt") as run:
        run.grow(SIZE)
        shards = run.index.arrays(range(len(run.index.shards)))
        lengths = np.concatenate([np.diff(offsets) for offsets, _ in shards])
        mean = run.mass * np.minimum(1, 0.1 * lengths).mean() + (1 - run.mass) * 0.1
    assert mean == pytest.approx(1 - 0.9**10, abs=0.01)
    assert distivm.evaluate(tiny.load(), [60], model="lt").benefit == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize(("model", "used"), [("ic", True), ("lt", False)])
def test_it_bounds_under_independent_cascade_alone(model, used):
    with run_on(chain_with_a_seed()[0].load(), model=model, budget=1) as run:
        draws.draw_samples(run, plan := IvmPlan(SIZE))
        assert any(bound.smooth for bound in examination.examine(run, plan).bounds) == used


@pytest.mark.parametrize("steps", [None, 1, 2])
def test_every_way_to_validate_is_unbiased(steps):
    rng, tried = np.random.default_rng(4), 0
    for number in range(30):
        tiny = naive.knotted_tiny(rng, "ic")
        tiny = naive.Tiny(tiny.arcs[:8], [1] * len(tiny.cost), tiny.benefit)
        seeds = rng.permutation(len(tiny.cost))[: 1 + number % 2]
        exact = outcomes.worth(tiny, seeds.tolist(), steps=steps)
        with run_on(tiny.load(), steps=steps, random_seed=number) as run:
            if not run.mass:
                continue
            run.grow(1024)
            ways = lower_bound.reverse_ways(run, IvmPlan(), seeds, exact)
            for way in *ways, lower_bound.forward_way(run, IvmPlan(), seeds)[0]:
                answer = lower_bound.validate(run, Answer(seeds, seeds * 0.0), Validation(way, SIZE))
                assert answer.estimate == pytest.approx(exact, abs=5 * answer.standard_error + 1e-5)
                assert 0.9 * exact <= answer.lower <= answer.estimate
                tried += 1
    assert tried > 60
