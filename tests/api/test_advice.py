"""The parts of the advice agree with each other, whatever the problem."""

import re
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distivm
from distivm.analysis import advice
from distivm.analysis.findings import Pick
from tests.naive import make_problem

PICKS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 40)), max_size=8)  # costs and gains


def assert_spending_agrees(spending, cost, further):
    more, tail, peak = spending.more, spending.tail, spending.stops_paying_at
    assert (more is None) == (not further)
    if more:  # it is the start of the line of further picks
        assert more.cost == pytest.approx(sum(pick.cost for pick in further[: more.count]))
        assert more.gain == pytest.approx(sum(pick.gain for pick in further[: more.count]))
    if peak is None:
        return
    nets = list(accumulate((pick.gain - pick.cost for pick in further), initial=0))
    if max(nets) > 0:
        assert (tail, peak) == (None, pytest.approx(cost + more.cost))
        assert more.gain - more.cost == pytest.approx(max(nets))
    else:
        assert peak == pytest.approx(cost - (tail.cost if tail else 0))
        assert all(step.gain <= step.cost for step in (more, tail) if step)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(PICKS.filter(len), PICKS, st.booleans(), st.integers(0, 2))
def test_advice_on_any_curve(plan, beyond, both_money, required):
    costs, gains = zip(*plan, strict=True)
    parameters = {"include": plan[:required]}
    result = SimpleNamespace(seed_costs=costs, seed_gains=gains, cost=sum(costs), parameters=parameters)
    further = [Pick(at, cost, gain) for at, (cost, gain) in enumerate(beyond)]
    spending = advice.spending(result, further, both_money=both_money, complete=True)
    assert_spending_agrees(spending, result.cost, further)
    assert not spending.tail or spending.tail.count <= len(plan) - required


def drawn_problem(rng):
    """Return 40 people in three groups, and the keywords of a campaign with some options and rules."""
    arcs = [
        (int(u), int(v), float(rng.uniform(0, 0.35))) for u, v in rng.integers(40, size=(90, 2)) if u != v
    ]
    values = {node: (int(rng.integers(5, 60)), int(rng.integers(0, 60))) for node in range(40)}
    problem = make_problem(arcs, values if rng.random() < 0.8 else dict.fromkeys(values, (1, 1)), merge="max")
    money = float(problem.cost.mean()) * int(rng.integers(3, 20))
    options = {"acceptance": 0.7, "steps": 2, "exclude": [0, 1], "adopted": [2], "max_seeds": 4}
    options |= {"quota": {"g0": "..1", "g1": "1.."}}
    options = {name: value for name, value in options.items() if rng.random() < 0.25}
    if "quota" in options:
        options["group"] = {node: f"g{node % 3}" for node in values}
    free = options.keys().isdisjoint({"quota", "max_seeds"}) and rng.random() < 0.2
    return problem, options | ({"goal": 0.3 * float(problem.benefit.sum())} if free else {"budget": money})


@pytest.mark.parametrize("number", range(30))
def test_advice_on_drawn_problems(number):
    problem, options = drawn_problem(np.random.default_rng(number))
    result = distivm.solve(problem, workers=1, scenarios="none", **options)
    found, money = result.explain(), options.get("budget", result.cost)
    refusal, barred = found.refusal, {*options.get("exclude", ()), *options.get("adopted", ())}
    assert not found.left_out
    assert_spending_agrees(found.spending, result.cost, found.further)
    assert found.net in (None, result.benefit - result.cost)

    def assert_obeys_the_rules(seeds, cost):
        assert cost <= money * (1 + 1e-9)
        assert barred.isdisjoint(seeds)
        assert len(set(seeds)) == len(seeds) <= options.get("max_seeds", 40)
        assert "quota" not in options or sum(seed % 3 == 0 for seed in seeds) <= 1

    for rival in found.baselines:
        assert_obeys_the_rules(rival.seeds, rival.cost)
        assert ("quota" in rival.breaks) == (
            "quota" in options and all(seed % 3 != 1 for seed in rival.seeds)
        )
        assert rival.breaks or rival.benefit - 5 * rival.benefit.standard_error <= result.optimum_upper
    assert f"Strongest rival: {max(found.baselines, key=lambda rival: rival.benefit).name}," in found.text

    kept = {
        seed: cost for seed, cost in zip(result.seeds, result.seed_costs, strict=True) if seed != refusal.node
    }
    kept |= {pick.node: pick.cost for pick in refusal.stand_ins}
    assert_obeys_the_rules(list(kept), sum(kept.values()))
    assert refusal.rest <= result.benefit
    in_line = [pick.node for pick in found.reserves]
    assert {pick.node for pick in refusal.stand_ins[:3]} <= set(in_line)
    assert len(set(in_line) - barred - set(result.seeds)) == len(in_line)
    if "max_seeds" in options and found.further:
        assert re.search("Setting --max-seeds.* aside, .*[Aa]nother", found.text)
