"""The two ways of leaving the seeds' own coins untossed, against exact enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from distivm.solver import draws
from distivm.solver.certificate import Answer
from distivm.solver.run import NOBODY
from distivm.solver.smooth import Smooth
from distivm.solver.validation import Validator
from tests import naive, outcomes
from tests.solver.runs import cut_at, priced_by, run_on

WORK = 1 << 19


def smooth_bounds(run, **plan):
    """Return what the smooth bound says of every set, with the given nodes added."""
    run.state.plan = replace(run.plan, **{"density": 1e-9} | plan)
    draws.draw_samples(run, WORK)
    (knapsack,) = Smooth(run, NOBODY, run.total_benefit / 2).bound().knapsacks
    worth = np.bincount(knapsack.nodes, knapsack.worth, run.index.node_count)
    return knapsack.base + naive.subsets(len(worth)) @ worth


def random_prices(rng, count):
    return priced_by(rng.choice([0, 0.2, 1], count))


@pytest.mark.parametrize("way", ["plain", "cut", "sized", "priced", "weak", "lt"])
@pytest.mark.parametrize("given", [[], [0]])
def test_no_set_is_worth_more_than_its_smooth_bound(way, given):
    rng, tight, model = np.random.default_rng(1), 0, "lt" if way == "lt" else "ic"
    given = given if model == "ic" else []
    for _ in range(30):
        tiny = naive.knotted_tiny(rng, model)
        if way == "weak":
            tiny = naive.Tiny([(u, v, p / 20) for u, v, p in tiny.arcs], tiny.cost, tiny.benefit)
        exact, prices = naive.worth_of_every_set(tiny, model), {"fit": random_prices(rng, len(tiny.cost))}
        plans = {"cut": {"cut": cut_at([2], len(tiny.cost))}, "sized": {"density": 0.15}}
        plan = (plans | {"priced": prices, "weak": prices}).get(way, {})
        with run_on(tiny.load(), include=given, model=model) as run:
            if run.mass and (model == "ic" or not len(run.given_stops)):
                uppers = smooth_bounds(run, **plan)
                exact = exact[np.arange(len(exact)) | naive.mask_of(run.coverage.given)]
                assert (exact <= uppers + 1e-9).all()
                tight += (exact > 0.95 * uppers)[1:].any()
    assert tight >= 3, "the check could not have failed"


def test_prices_close_the_gap_where_seeds_crowd():
    """Eight seeds each have a chance of 0.2 at a hub, whose follower has all the benefit."""
    tiny = naive.Tiny([*((seed, 8, 0.2) for seed in range(8)), (8, 9, 1.0)], [1] * 10, [0] * 9 + [1])
    exact, everyone = 1 - 0.8**8, 255
    with run_on(tiny.load()) as run:
        assert smooth_bounds(run)[everyone] == pytest.approx(1.6, rel=0.05)
    with run_on(tiny.load()) as run:
        upper = smooth_bounds(run, fit=priced_by([0.25] * 8))[everyone]
    y = 0.8**2
    assert exact < upper == pytest.approx(1 - y + y * np.log(y) - 8 * y * np.log(0.8), rel=0.05)


@pytest.mark.parametrize("leaves", [2, 30])  # short rows are compared at once, and long ones are searched
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_word_that_only_comes_back_is_left_out(model, leaves):
    arcs = [(0, 1, 0.5), (1, 0, 0.5), *((1, leaf, 0.5) for leaf in range(2, 2 + leaves))]
    tiny = naive.Tiny(arcs, [1] * (2 + leaves), [1, 2] + [3] * leaves)
    hub = 2 + 1.5 * leaves
    with run_on(tiny.load(), model=model) as run:
        run.plan.density = 1e-9
        draws.draw_samples(run, 4 * WORK)
        (knapsack,) = Smooth(run, NOBODY, 1 + hub / 2).bound().knapsacks
    assert 1 + hub / 2 <= knapsack.base + knapsack.worth[0] <= 1.02 * (1 + hub / 2)


def test_it_holds_under_refusals_steps_and_unprompted_adoption():
    rng = np.random.default_rng(2)
    for number in range(60):
        model = "lt" if number % 3 == 2 else "ic"
        tiny = naive.knotted_tiny(rng, model)
        tiny, nodes = naive.Tiny(tiny.arcs[:7], [1] * len(tiny.cost), tiny.benefit), range(len(tiny.cost))
        options = {
            "acceptance": {node: float(rng.choice([0.3, 0.8, 1])) for node in nodes},
            "organic": {node: float(rng.choice([0, 0.1, 0.6])) for node in nodes} if model == "ic" else None,
            "steps": int(rng.integers(1, 3)),
        }
        campaign = {name: value for name, value in options.items() if value and rng.random() < 0.6}
        with run_on(tiny.load(), model=model, **campaign) as run:
            if run.mass:
                uppers = smooth_bounds(run, fit=random_prices(rng, len(nodes)) if number % 3 == 1 else None)
                assert (outcomes.worth_of_every_set(tiny, model=model, **campaign) <= uppers + 1e-9).all()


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
            validator = Validator(run, seeds, exact)
            for method in validator.methods:
                answer = validator.validate(Answer(seeds, seeds * 0.0), WORK / 2, method)
                assert answer.estimate == pytest.approx(exact, abs=5 * answer.standard_error + 1e-5)
                assert 0.9 * exact <= answer.lower <= answer.estimate
                tried += 1
    assert tried > 60
