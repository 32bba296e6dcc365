"""Problems at the edges: tiny chances, huge benefits, sure goals, dear recruits. Each stands for its kind."""

import itertools

import numpy as np
import pytest

import distivm
from tests.naive import make_problem

BARRED = np.inf


@pytest.mark.parametrize("chance", [1e-7, 1e-13])
@pytest.mark.parametrize("hops", [1, 2])
def test_tiny_chances_of_huge_benefits(chance, hops):
    arcs, nodes = [], {}
    for hub, leaf in itertools.product(range(100), range(5)):
        end = f"{hub}-{leaf}"
        arcs += [(hub, end, chance)] if hops == 1 else [(hub, "via " + end, 1.0), ("via " + end, end, chance)]
        nodes |= {hub: (1, 0), end: (BARRED, 1 / chance)} | ({"via " + end: (BARRED, 0)} if hops == 2 else {})
    result = distivm.solve(
        make_problem([(str(u), v, p) for u, v, p in arcs], {str(k): v for k, v in nodes.items()}), 10
    )
    assert result.stop_reason == "target"
    assert result.benefit == pytest.approx(50, abs=4 * result.benefit.standard_error + 1e-3)
    assert result.benefit.lower <= 50 <= result.optimum_upper


@pytest.mark.parametrize("goal", [9998, 10_001])
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    "arcs", [[("a", "b", 1)], [("a", "m", 1), ("m", "b", 1), ("z", "y", 0.5)]], ids=["near", "far"]
)
def test_a_goal_that_is_sure_is_met(arcs, model, goal):
    nodes = {label: (BARRED, 0) for arc in arcs for label in arc[:2]} | {"a": (1, 1), "b": (1, 10_000)}
    result = distivm.solve(make_problem(arcs, nodes), goal=goal, exclude=["b"], model=model)
    assert (result.seeds, result.stop_reason) == (["a"], "target")
    assert goal <= result.benefit.lower <= 10_001


@pytest.mark.parametrize("huge", [1e9, 1e13])
def test_a_huge_benefit_out_of_reach_hides_nothing(huge):
    nodes = {"a": (1, 1), "b": (BARRED, 2), "c": (BARRED, 0), "d": (BARRED, huge)}
    problem = make_problem([("a", "b", 0.5), ("c", "d", 0.5)], nodes)
    assert distivm.solve(problem, goal=1.5).seeds == ["a"]
    result = distivm.solve(problem, 1)
    assert (result.stop_reason, result.benefit.lower <= 2 <= result.optimum_upper <= 3) == ("target", True)
    with pytest.raises(distivm.InputError, match="cannot be reached") as refusal:
        distivm.solve(problem, goal=2.5)
    assert refusal.value.kind == "unreachable_goal"


def test_a_goal_is_called_unreachable_only_with_a_proof():
    problem = make_problem([("a", "b", 0.5), ("b", "c", 0.5)], {"b": (BARRED, 2), "c": (BARRED, 4)})
    with pytest.raises(distivm.InputError, match="cannot be shown to be reached"):
        distivm.solve(problem, goal=3)  # exactly what the one possible plan expects


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_two_standard_errors_cover_rare_large_benefits(model):
    """Of 100 runs, fewer than 86 covered is a false alarm once in 7,000 at a true 95 %."""
    arcs = [
        arc
        for at in range(20)
        for arc in ((f"a{at}", f"b{at}", 0.5), (f"b{at}", f"c{at}", 0.001), (f"c{at}", f"d{at}", 1))
    ]
    nodes = {
        f"{kind}{at}": value
        for at in range(20)
        for kind, value in zip("abcd", [(1, 1), (BARRED, 1), (BARRED, 1), (BARRED, 100)], strict=True)
    }
    problem, covered = make_problem(arcs, nodes), 0
    for seed in range(100):
        benefit = distivm.solve(problem, 20, target=0.8, random_seed=seed, model=model, workers=1).benefit
        assert benefit.standard_error > 0
        covered += abs(benefit - 20 * (1.5 + 0.0005 * 101)) <= 2 * benefit.standard_error
    assert covered >= 86


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_gains_of_included_seeds(model):
    problem = make_problem([("a", "b", 0.9), ("b", "c", 0.5)], {"b": (1, 100), "c": (1, 0)})
    assert distivm.solve(problem, 2, include=["a", "b"], model=model).seed_gains == pytest.approx(
        [91, 10], abs=1
    )
    assert distivm.solve(problem, 2, include=["b", "a"], model=model).seed_gains == pytest.approx(
        [100, 1], abs=1
    )


@pytest.mark.parametrize("benefit", [1e-300, 1, 1e300])
@pytest.mark.parametrize("cost", [1e-300, 1e-200, 1, 1e300])
@pytest.mark.parametrize("aim", ["budget", "goal"])
def test_extreme_units_give_an_answer_or_a_refusal(benefit, cost, aim):
    nodes = {"a": (cost, benefit), "b": (cost, benefit), "c": (2 * cost, benefit)}
    problem = make_problem([("a", "b", 0.5), ("b", "c", 0.5)], nodes)
    options = {"budget": cost} if aim == "budget" else {"goal": 1.6 * benefit}
    if benefit / 1e305 > cost:
        with pytest.raises(distivm.InputError, match="too small beside benefits"):
            distivm.solve(problem, **options)
    else:
        result = distivm.solve(problem, **options)
        assert result.benefit.lower <= 1.75 * benefit * len(result.seeds)
        assert result.seeds == ["a"] or benefit / cost < 1e-305


def test_a_budget_is_not_spent_in_fractions_of_equal_people():
    problem = make_problem([(u, u + 1000, 0.5) for u in range(1000)], dict.fromkeys(range(2000), (30, 1)))
    result = distivm.solve(problem, 110, target=0.95)
    assert (result.stop_reason, len(result.seeds)) == ("target", 3)
    assert result.optimum_upper >= 4.5


def test_two_middling_hubs_beat_the_best_buy():
    arcs = [
        (hub, f"{hub}{leaf}", 0.5)
        for hub, leaves in (("a", 140), ("b", 100), ("c", 100))
        for leaf in range(leaves)
    ]
    nodes = {v: (BARRED, 1) for _, v, _ in arcs} | {"a": (6.1, 0), "b": (5.03, 0), "c": (4.9, 0)}
    result = distivm.solve(make_problem(arcs, nodes), 10, target=0.97)
    assert (sorted(result.seeds), result.stop_reason) == (["b", "c"], "target")


def test_a_goal_leaves_out_a_best_buy_that_later_picks_make_needless():
    nodes = {"a": (1, 3), "b": (10, 20), "c": (10, 20)}
    assert sorted(distivm.solve(make_problem([], nodes), goal=40).seeds) == ["b", "c"]


def test_a_run_ends_where_samples_cannot_see_the_optimum():
    """All the root mass is behind two rare arcs, so that even billions of samples would prove nothing."""
    nodes = {"a": (1, 0), "b": (BARRED, 0), "c": (BARRED, 0), "d": (BARRED, 1e18)}
    result = distivm.solve(
        make_problem([("a", "b", 1e-9), ("b", "c", 1e-9), ("c", "d", 1)], nodes), 1, model="lt"
    )
    assert result.stop_reason == "gap"
    assert result.benefit.lower <= 1 <= result.optimum_upper


def test_a_plan_that_is_just_over_the_budget_does_not_loosen_the_bound():
    """Twelve of the cheapest cost 49 tenths, which rounded costs would let into a budget of 48.95."""
    nodes = {f"a{at}": (0.4, 1) for at in range(11)} | {f"b{at}": (0.5, 1.15) for at in range(20)}
    result = distivm.solve(make_problem([], nodes), 4.895, target=0.99)
    assert result.benefit == pytest.approx(7 + 4 * 1.15)
    assert result.stop_reason == "target"
