"""Adopters, refusals, deadlines and goals. Five standard errors fail one check in a million."""

import math

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import distivm
from distivm import InputError
from distivm.settings import check_settings
from distivm.solver.instance import make_instance
from tests.naive import Tiny, make_problem, random_tiny
from tests.outcomes import outcomes, random_campaign, worth

CHAIN = [("a", "b", 1.0), ("b", "c", 1.0), ("c", "d", 1.0)]
CASCADES = 20_000
ROUNDED_DOWN = 1e-7  # validation keeps a node's exposure in steps of 2⁻²⁴


def near(estimate, exact):
    return estimate == pytest.approx(exact, abs=5 * estimate.standard_error + 1e-9)


@pytest.mark.parametrize(
    ("arcs", "seeds", "options", "exact"),
    [
        *((CHAIN, "a", {"steps": n, "model": m}, n + 1) for n in range(3) for m in ("ic", "lt")),
        ([("s", "a", 1), ("a", "b", 1), ("s", "b", 0.5), ("b", "c", 1)], "s", {"steps": 2}, 3.5),
        (CHAIN[:2], "ac", {"adopted": ["b"]}, 2),
        ([("a", "c", 0.5), ("b", "c", 0.5)], "b", {"adopted": ["a"], "model": "lt"}, 2),
        ([("a", "c", 0.5), ("b", "c", 0.5)], "b", {"adopted": ["a"]}, 1.5),
        ([("a", "c"), ("b", "c"), ("d", "c")], "b", {"adopted": ["a"]}, 4 / 3),  # the whole graph's degree
        ([("a", "c"), ("b", "c"), ("d", "c")], "b", {"adopted": ["a"], "model": "lt"}, 1.5),
        (CHAIN[:1], "ab", {"acceptance": 0.5}, 1.25),
        (CHAIN[:1], "ab", {"acceptance": "50%", "model": "lt"}, 1.25),
        (CHAIN[:1], "ab", {"acceptance": pd.Series({"a": 0.5, "b": 0})}, 1),
    ],
)
def test_small_answers(arcs, seeds, options, exact):
    """Both forwards, and by the samples of a solve that has no other choice."""
    problem = make_problem(arcs)
    assert near(distivm.evaluate(problem, list(seeds), cascades=CASCADES, **options).benefit, exact)
    forced = {"include": list(seeds), "target": 0.98, "delta": 1e-6, **options}
    result = distivm.solve(problem, len(seeds), **forced)
    assert result.benefit == pytest.approx(exact, abs=5 * result.benefit.standard_error + ROUNDED_DOWN)
    assert 0.98 * exact <= result.benefit.lower <= exact + 1e-9 <= result.optimum_upper + 2e-9
    for row in distivm.compare(problem, len(seeds), ["ivm", "degree"], **forced).rows:
        assert row["estimate"] == pytest.approx(exact, abs=5 * row["standard_error"] + ROUNDED_DOWN)


def test_the_cheapest_way_to_a_goal():
    problem = make_problem([], {"a": (1, 2), "b": (1, 2), "c": (5, 6)})
    four, six = (distivm.solve(problem, goal=goal) for goal in (4, 6))
    assert (sorted(four.seeds), four.cost, four.benefit.lower) == (["a", "b"], 2, pytest.approx(4))
    assert 1.8 <= four.cost_lower <= 2
    assert six.cost in (5, 7)
    assert six.benefit.lower >= 6
    assert 0 < six.cost_lower <= 5
    assert six.certified_ratio == pytest.approx(six.cost_lower / six.cost)
    assert six.stop_reason == ("target" if six.certified_ratio >= 0.9 else "gap")
    with pytest.raises(InputError, match=r"most attainable, .* is 10\."):
        distivm.solve(problem, goal=11)


@pytest.mark.parametrize(
    ("options", "seeds"),
    [({}, ["a"]), ({"steps": 1}, ["hub"]), ({"acceptance": {"a": 0.1, "b": 0.1, "hub": 1}}, ["hub"])],
)
def test_the_choice_follows_the_campaign(options, seeds):
    arcs = [*CHAIN, ("d", "e", 1.0), ("e", "f", 1.0), *(("hub", leaf, 1.0) for leaf in "wxyz")]
    problem = make_problem(arcs)
    assert distivm.solve(problem, 1, **options).seeds == seeds
    assert distivm.solve(problem, goal=5.5 if seeds == ["a"] else 4.5, **options).seeds == seeds


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_benefit_people_reach_and_percentiles_match_enumeration(model, tmp_path):
    rng = np.random.default_rng(5)
    for _ in range(60):
        tiny = random_tiny(rng, model)
        seeds, campaign = random_campaign(rng, tiny, model)
        ends, file = outcomes(tiny, seeds, **campaign), tmp_path / "reach.parquet"
        found = distivm.evaluate(tiny.load(), seeds, cascades=CASCADES, reach=file, workers=1, **campaign)
        values = [(sum(tiny.benefit[node] for node in won), chance) for won, chance in ends.items()]
        assert near(found.benefit, sum(value * chance for value, chance in values))
        assert near(found.people, sum(len(won) * chance for won, chance in ends.items()))
        for rank, shown in found.percentiles.items():
            slack = 5 * math.sqrt(rank * (100 - rank) / CASCADES) / 100
            assert sum(chance for value, chance in values if value < shown) <= rank / 100 + slack
            assert sum(chance for value, chance in values if value <= shown) >= rank / 100 - slack
        rows = pq.read_table(file).to_pylist()
        assert sorted(int(row["node"]) for row in rows) == list(range(len(tiny.cost)))
        assert [row["chance"] for row in rows] == sorted((row["chance"] for row in rows), reverse=True)
        for row in rows:
            exact = sum(chance for won, chance in ends.items() if int(row["node"]) in won)
            assert row["chance"] == pytest.approx(
                exact, abs=5 * math.sqrt(abs(exact - exact**2) / CASCADES) + 1e-7
            )
            assert row["expected_benefit"] == row["chance"] * tiny.benefit[int(row["node"])]


def test_steps_hold_across_chunks_of_arcs():
    arcs = [arc for leaf in range(5000) for arc in (("hub", f"n{leaf}", 1.0), (f"n{leaf}", f"m{leaf}", 1.0))]
    problem = make_problem([*arcs, ("m0", "far", 1.0)])
    reached = [distivm.evaluate(problem, ["hub"], cascades=2, steps=steps).benefit for steps in range(5)]
    assert reached == [1, 5001, 10001, 10002, 10002]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_bounds_hold_after_adoption(model):
    rng = np.random.default_rng(8)
    for _ in range(25):
        drawn = random_tiny(rng, model)
        tiny = Tiny(drawn.arcs, [1] * len(drawn.cost), drawn.benefit)
        campaign = {"model": model, "adopted": [tiny.arcs[0][0]]}
        result = distivm.solve(tiny.load(), 1, delta=1e-6, workers=1, **campaign)
        best = max(
            worth(tiny, [node], **campaign) for node in range(len(tiny.cost)) if node != tiny.arcs[0][0]
        )
        assert tiny.arcs[0][0] not in result.seeds
        assert result.benefit.lower - 1e-9 <= worth(tiny, result.seeds, **campaign)
        assert best <= result.optimum_upper + 1e-9
        assert result.certified_ratio >= 0.9


def test_word_is_not_passed_on_twice():
    result = distivm.solve(make_problem(CHAIN[:2]), 2, adopted=["b"])
    assert (sorted(result.seeds), result.benefit, result.parameters["adopted"]) == (["a", "c"], 2, ["b"])


def test_options_that_change_nothing_give_the_same_answer(social):
    idle = {"adopted": [], "acceptance": 1}
    plain, same = distivm.solve(social, 20), distivm.solve(social, 20, **idle)
    assert (plain.seeds, plain.benefit, plain.cost_lower) == (same.seeds, same.benefit, None)
    far = distivm.evaluate(social, plain, cascades=200, steps=10**6, **idle)
    assert far.benefit == distivm.evaluate(social, plain, cascades=200).benefit


def test_adoption_shares_the_arcs_and_keeps_untouched_rows_uniform(social):
    graph, label = social.graph, social.graph.labels.take(np.array([7]))
    left = {
        m: make_instance(social, check_settings(budget=1, adopted=label, model=m)).problem
        for m in ("ic", "lt")
    }
    assert all(problem.graph.sources is graph.sources for problem in left.values())
    assert not len(left["ic"].graph.mixed_probability)
    degrees = np.diff(graph.offsets)
    touched = degrees[np.repeat(np.arange(graph.node_count), degrees)[graph.sources == 7]]
    assert len(left["lt"].graph.mixed_probability) == touched[touched > 1].sum() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acceptance": 1.5}, "acceptance must be a number between 0 and 1, not 1.5"),
        ({"acceptance": "-5%"}, "acceptance must be a number between 0 and 1"),
        ({"acceptance": math.nan}, "acceptance must be a number"),
        ({"acceptance": [0.5] * 4}, "a mapping from labels to numbers, not a list"),
        ({"acceptance": {"b": 60}}, "gives 'b' the acceptance 60.0"),
        ({"acceptance": {"b": "often"}}, "gives 'b' the acceptance 'often'"),
        ({"acceptance": {"z": 0.5}}, "not in the graph: 'z'"),
        ({"acceptance": pd.Series([0.5, 0.6], ["b", "b"])}, "names 'b' twice"),
        ({"adopted": ["z"]}, "adopted names nodes that are not in the graph: 'z'"),
        ({"adopted": ["a"], "include": ["a"]}, "names 'a', who is in `adopted` too"),
        ({"steps": -1}, "steps must be a whole number from 0"),
        ({"goal": 3}, "`budget` or `goal`, but not both"),
        ({"budget": None}, "Give `budget`, .* or `goal`"),
        ({"budget": None, "goal": 2, "algorithm": "bct"}, "cannot work towards a `goal`"),
        ({"budget": None, "goal": 0}, "goal must be a number above 0"),
    ],
)
def test_bad_campaigns_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        distivm.solve(make_problem(CHAIN), **{"budget": 2} | options)


def test_an_adopter_cannot_be_scored_as_a_seed():
    with pytest.raises(InputError, match="The seed list names 'a', who is in `adopted` too"):
        distivm.evaluate(make_problem(CHAIN), ["a"], adopted=["a"])


def test_heavy_weights_are_judged_on_the_whole_graph():
    with pytest.raises(InputError, match=r"into 'c' sum to 1\.5"):
        distivm.solve(make_problem([("a", "c", 1.0), ("b", "c", 0.5)]), 1, model="lt", adopted=["a"])
