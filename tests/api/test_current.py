"""`current`: as few changes as the target allows, with bounds that hold."""

import numpy as np
import pytest

import distivm
from distivm import DistivmWarning, InputError
from tests.naive import make_problem, random_tiny
from tests.outcomes import worth_of_every_set

GOOD, POOR = [f"good{at}" for at in range(12)], [f"poor{at}" for at in range(12)]


@pytest.fixture(scope="module")
def hubs():
    """A good hub brings 10 and a poor one 2. The best ten bring 100."""
    return make_problem(
        [(hub, f"{hub}.{at}", 1.0) for hub in GOOD + POOR for at in range(9 if hub in GOOD else 1)]
    )


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    ("poor", "target", "swaps"), [(1, 0.88, 0), (1, 0.95, 1), (6, 0.72, 3), (10, 0.88, 9)]
)
def test_the_fewest_swaps(hubs, model, poor, target, swaps):
    current = POOR[:poor] + GOOD[poor:10]
    result = distivm.solve(hubs, 10, current=current, target=target, model=model)
    assert (len(result.changes.added), len(result.changes.removed)) == (swaps, swaps)
    assert {*result.seeds} == {*current, *result.changes.added} - {*result.changes.removed}
    assert result.benefit.lower <= 100 - 8 * (poor - swaps) + 1e-6
    assert result.optimum_upper >= 100 - 1e-6
    assert (result.stop_reason, result.parameters["target"], result.parameters["include"]) == (
        "target",
        target,
        [],
    )
    assert result.certified_ratio == result.benefit.lower / result.optimum_upper >= target


def test_a_plan_is_kept_while_nothing_changes(social):
    plan = distivm.solve(social, 100)
    again = distivm.solve(social, 100, current=plan, random_seed=1)
    assert (again.seeds, again.to_dict()["changes"]) == (plan.seeds, {"added": [], "removed": []})
    assert plan.to_dict()["changes"] is None


def test_a_smaller_budget_drops_the_weakest(hubs):
    changes = distivm.solve(hubs, 4, current=POOR[:2] + GOOD[8:]).changes
    assert (changes.added, changes.removed) == ([], POOR[:2])


def test_a_larger_budget_adds_only_as_many_as_the_target_needs(hubs):
    changes = distivm.solve(hubs, 10, current=GOOD[:4], target=0.62).changes
    assert (len(changes.added), changes.removed) == (3, [])


def test_those_who_cannot_stay_are_removed_and_the_required_added(hubs):
    options = {"exclude": ["good0"], "adopted": ["good1"], "include": ["poor0"]}
    changes = distivm.solve(hubs, 2, current=["left", *GOOD[:3]], **options).changes
    assert (changes.added, changes.removed) == (["poor0"], ["left", "good0", "good1"])


def test_an_empty_list_gets_a_new_plan(hubs):
    result = distivm.solve(hubs, 3, current=[])
    assert result.changes.added == result.seeds
    assert len(result.seeds) == 3


def test_scenarios_are_about_the_list_that_is_kept(hubs):
    result = distivm.solve(hubs, 2, current=["good0", "poor0"], target=0.5, scenarios="0.5x")
    assert result.scenarios[-1].benefit == pytest.approx(2 + 10 / 2, rel=0.05)


def test_a_run_that_is_cut_short_says_so(social):
    with pytest.warns(DistivmWarning):
        result = distivm.solve(social, 100, current=distivm.solve(social, 10), time_limit=1e-6)
    assert result.stop_reason == "time_limit"
    assert result.cost <= 100


@pytest.mark.filterwarnings("ignore:The run ended")
@pytest.mark.parametrize("number", range(8))
def test_the_bounds_hold_against_enumeration(number):
    """Each run may be wrong with a chance of 1 in 10,000."""
    tiny = random_tiny(np.random.default_rng(number), "ic")
    worth, budget = worth_of_every_set(tiny), 2 * float(sorted(tiny.cost)[2])
    members = [[node for node in range(len(tiny.cost)) if mask >> node & 1] for mask in range(len(worth))]
    best = max(
        value
        for value, nodes in zip(worth, members, strict=True)
        if sum(tiny.cost[n] for n in nodes) <= budget
    )
    result = distivm.solve(tiny.load(), budget, current=[0, 1], delta=1e-4)
    assert result.cost <= budget
    assert result.benefit.lower <= worth[sum(1 << node for node in result.seeds)] + 1e-6
    assert result.optimum_upper >= best - 1e-6


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"budget": None, "goal": 5}, "`goal`"),
        ({"algorithm": "degree"}, "algorithm='degree'"),
        ({"max_seeds": 2}, "`max_seeds`"),
        ({"robust": True, "scenarios": "2x"}, "`robust`"),
    ],
)
def test_what_it_cannot_be_combined_with(hubs, options, named):
    with pytest.raises(InputError, match=f"current cannot be combined with {named}"):
        distivm.solve(hubs, current=GOOD[:2], **{"budget": 2} | options)


@pytest.mark.parametrize("current", ["good0", ["ann", "bob"]])
def test_a_list_that_is_not_of_this_graph_is_refused(hubs, current):
    with pytest.raises(InputError, match=r"^current (must be a list|names nodes)"):
        distivm.solve(hubs, 2, current=current)


def test_the_estimate_of_a_kept_list_is_within_the_bounds():
    """The list is the best plan, and its worth is so near the upper bound that an estimate may pass it."""
    chain = make_problem([(at, at + 1, 0.5) for at in range(4)])
    for random_seed in range(30):
        result = distivm.solve(chain, 1, current=[0], target=0.5, delta=0.9, random_seed=random_seed)
        assert result.benefit.lower <= result.benefit.estimate <= result.optimum_upper
        assert sum(result.seed_gains) == pytest.approx(result.benefit.estimate)
