"""Rules on graphs that are worked out by hand, and the errors of rules that cannot hold."""

import inspect
import json

import numpy as np
import pytest

import distivm
from distivm.errors import InputError
from distivm.rules.groups import MOST_GROUPS
from distivm.rules.unmet_floors import IMPOSSIBLE, NOT_SHOWN
from tests.naive import make_problem

GROUP = {node: "Y" if node in "gd" else "X" for node in "habckefgd"}


@pytest.fixture(scope="module")
def stars():
    return make_problem(
        [(hub, leaf, 1) for hub, leaves in (("h", "abc"), ("k", "ef"), ("g", "d")) for leaf in leaves]
    )


@pytest.fixture(scope="module")
def hedges():
    """A is best as given and at half, B at double, and C is never far from the best."""
    barred = float("inf")
    nodes = {"A": (1, 10), "B": (1, 0), "C": (1, 6), "x": (barred, 0), "y": (barred, 40), "z": (barred, 9)}
    return make_problem([("B", "x", 0.4), ("x", "y", 0.4), ("C", "z", 0.4)], nodes)


@pytest.mark.parametrize(
    ("rules", "seeds", "benefit"),
    [
        ({}, "hk", 7),
        ({"min_reach": "Y=40%"}, "hg", 6),
        ({"min_reach": {"X": 0.5}}, "hk", 7),
        ({"fair": True}, "hg", 6),
        ({"max_seeds": 1}, "h", 4),
        ({"max_seeds": 0}, "", 0),
        ({"quota": "Y=1.."}, "hg", 6),
        ({"quota": "X=..0"}, "g", 2),
        ({"quota": "1"}, "hg", 6),
        ({"quota": {"Y": 2}}, "gd", 2),
        ({"quota": "Y=1", "include": ["k"]}, "kg", 5),
        ({"fair": True, "exclude": ["h"]}, "kg", 5),
    ],
)
def test_each_rule_on_three_stars(stars, rules, seeds, benefit):
    result = distivm.solve(stars, 2, group=GROUP, **rules)
    assert "".join(result.seeds) == seeds
    assert result.benefit == pytest.approx(benefit, rel=0.01)
    assert result.certified_ratio >= 0.9
    assert [(group.name, group.size) for group in result.groups] == [("X", 7), ("Y", 2)]
    assert [group.cost for group in result.groups] == [
        sum(GROUP[seed] == name for seed in seeds) for name in "XY"
    ]
    json.dumps(result.to_dict(), allow_nan=False)


def test_fairness_says_what_it_costs(stars):
    result = distivm.solve(stars, 2, group=GROUP, fair=True)
    least = result.least_share
    assert least.lower <= 4 / 7 <= least.upper
    assert least.estimate == pytest.approx(4 / 7, rel=0.01)
    assert result.certified_ratio == least.lower / least.upper
    assert result.plain_plan.benefit == pytest.approx(7, rel=0.01)
    assert result.plain_plan.least_share == 0
    assert result.seed_gains == pytest.approx([4, 2], rel=0.02)


def test_gains_of_included_seeds_are_measured(stars):
    result = distivm.solve(stars, 3, group=GROUP, quota="Y=1", include=["a", "h"])
    assert (result.seeds, result.gains_measured) == (["a", "h", "g"], True)
    assert result.seed_gains == pytest.approx([1, 3, 2], rel=0.02)


def test_two_limits_beat_greedy():
    problem = make_problem([], {"a": (1, 2), "b": (1, 2), "c": (1, 2), "d": (3, 5)})
    result = distivm.solve(problem, 3, max_seeds=2)
    assert (result.seeds, result.benefit) == (["d"], 5)
    assert 5 <= result.optimum_upper < 5.1


def test_a_free_node_does_not_take_a_better_ones_seat():
    problem = make_problem([], {"free": (0, 1), "dear": (1, 9)})
    assert distivm.solve(problem, 1, max_seeds=1).seeds == ["dear"]


def test_floors_that_cannot_be_met(stars):
    with pytest.raises(
        InputError, match=r"proven that no plan .* 'X' has 5[5-7].* floor of 5[5-7]"
    ) as caught:
        distivm.solve(stars, 2, group=GROUP, min_reach="90%")
    assert (caught.value.kind, caught.value.fields["short"]) == (IMPOSSIBLE, ["X"])


def test_a_floor_that_is_met_with_nothing_to_spare_is_only_not_shown():
    problem = make_problem([("a", "b", 0.5)], {"b": (9, 1)})
    with pytest.raises(InputError, match="nor is that proven impossible") as caught:
        distivm.solve(problem, 1, group={"a": "A", "b": "B"}, min_reach="B=50%")
    assert caught.value.kind == NOT_SHOWN


def test_scenarios_and_the_robust_plan(hedges):
    result = distivm.solve(hedges, 1, scenarios="0.5x,2x", target=0.99)
    assert result.seeds == ["A"]
    assert [each.name for each in result.scenarios] == ["0.5x", "2x"]
    for scenario, share in zip(result.scenarios, (1, 10 / 25.6), strict=True):
        assert 0.97 * share <= scenario.certified_ratio <= share
    robust = distivm.solve(hedges, 1, scenarios=["0.5x", "2x"], robust=True)
    assert robust.seeds == ["C"]
    assert robust.least_share.lower <= 13.2 / 25.6 <= robust.least_share.upper
    assert robust.certified_ratio >= 0.9
    assert robust.plain_plan.least_share == pytest.approx(10 / 25.6, rel=0.03)


def test_scenarios_of_a_goal_and_of_a_list_are_judged_by_their_own_cost(hedges):
    for answer in (
        distivm.solve(hedges, goal=9.9, scenarios="2x"),
        distivm.evaluate(hedges, ["A"], scenarios="2x"),
    ):
        assert 25.6 <= answer.scenarios[0].optimum_upper <= 25.6 / 0.9
    unpriced = distivm.evaluate(hedges, ["x"], scenarios=[1]).scenarios[0]
    assert (unpriced.name, unpriced.benefit, unpriced.optimum_upper) == (
        "1",
        pytest.approx(40, rel=0.02),
        None,
    )


def test_groups_come_from_a_column_with_notices(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,benefit,club\na,1,Jazz\nb,1,jazz\nc,1,\nd,0,idle\n")
    problem = distivm.load((list("abc"), list("bcd")), nodes=tmp_path / "nodes.csv", probability=0.5)
    answer = distivm.evaluate(problem, ["a"], group="club")
    shares = {group.name: group.share.estimate for group in answer.groups}
    assert shares == pytest.approx({"Jazz": 0.75, "idle": 1}, abs=0.02)
    notices, warnings = (" ".join(answer.graph[kind]) for kind in ("notices", "warnings"))
    assert "No group is given for 1 person, such as 'c'" in notices
    assert "The group 'jazz' was taken to be 'Jazz'" in notices
    assert "'idle' has no benefit" in warnings
    assert "No group" not in warnings
    assert answer.parameters["group"] == "club"


def test_fifty_groups_and_too_many():
    hubs = np.arange(MOST_GROUPS + 1)
    problem = distivm.load((hubs, hubs + 1000), probability=1)
    group = {node: f"g{node % 1000}" for node in [*hubs[:50], *hubs[:50] + 1000]}
    assert sorted(distivm.solve(problem, 50, group=group, fair=True, target=0.7).seeds) == list(range(50))
    with pytest.raises(InputError, match=f"limit is {MOST_GROUPS} groups"):
        distivm.solve(problem, 1, group={node: node for node in hubs})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fair": True, "group": None}, "fair needs `group`"),
        ({"robust": True}, "needs `scenarios`"),
        ({"fair": True, "robust": True, "scenarios": "2x"}, "fair=True cannot be combined with robust=True"),
        ({"max_seeds": 1, "budget": None, "goal": 2}, "max_seeds cannot be combined with `goal`"),
        ({"quota": "1", "algorithm": "bct"}, "quota cannot be combined with algorithm='bct'"),
        ({"quota": "X=2..,Y=1..", "budget": 9, "max_seeds": 2}, "quota needs 3 seeds, more than max_seeds=2"),
        ({"quota": "X=2..,Y=1.."}, "cost at least 3, more than budget=2"),
        ({"quota": "Y=2", "exclude": ["d"]}, "2 seeds in the group 'Y', but only 1"),
        (
            {"quota": "X=..1", "include": ["a", "b"]},
            "include names 2 nodes of the group 'X', but `quota` allows it 1",
        ),
        ({"max_seeds": 1, "include": ["a", "b"]}, "include names 2 nodes, more than max_seeds=1"),
        ({"quota": "X=5..2"}, "at least 5 seeds and at most 2"),
        ({"quota": "X=two"}, "a count or a range"),
        ({"quota": "X=1,X=2"}, "'X' twice"),
        ({"quota": "X=1,Y"}, "must be written as in"),
        ({"min_reach": "Z=1%"}, "names the group 'Z', but the groups are 'X', 'Y'"),
        ({"min_reach": 10}, "For 10 per cent, write 10%"),
        ({"max_seeds": -1}, "whole number"),
        ({"scenarios": "0.5x,,2x"}, "must list probabilities"),
        ({"group": {"zed": "X"}}, "not in the graph: 'zed'"),
        ({"group": {"a": None}}, "puts nobody in a group"),
        ({"organic": "learned"}, "needs probabilities that `distivm learn` made"),
        ({"organic": {"a": 2}}, "gives 'a' the organic chance 2.0"),
    ],
)
def test_bad_rules_are_named(stars, options, message):
    with pytest.raises(InputError, match=message):
        distivm.solve(stars, **{"budget": 2, "group": GROUP} | options)


@pytest.mark.parametrize("function", [distivm.solve, distivm.evaluate])
def test_help_explains_every_parameter(function):
    assert [
        name for name in inspect.signature(function).parameters if f" {name}: " not in function.__doc__
    ] == []
