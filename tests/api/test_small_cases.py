"""Graphs small enough to work out by hand."""

import itertools
import math

import pytest

import distivm
from distivm import InputError
from distivm.settings import ALGORITHMS
from tests.naive import make_problem

FOUR = [(1, 2, 0.3), (2, 3, 0.5), (1, 3, 0.4), (1, 4, 0.2)]
KNAPSACK = {"a": (6, 7), "b": (5, 5), "c": (5, 5)}


def assert_worth(problem, seeds, exact, **options):
    benefit = distivm.evaluate(problem, seeds, cascades=200_000, **options).benefit
    assert benefit == pytest.approx(exact, abs=5 * benefit.standard_error + 1e-12)


@pytest.mark.parametrize(("model", "best"), [("ic", 2.9), ("lt", 3.1)])
def test_the_model_itself(model, best):
    problem = make_problem(FOUR)
    assert_worth(problem, [1], 1.99)
    assert_worth(problem, [1, 2], best, model=model)
    result = distivm.solve(problem, 2, model=model, target=0.98)
    assert sorted(result.seeds) == [1, 2]
    assert result.benefit.lower <= best <= result.optimum_upper
    assert result.benefit == pytest.approx(best, rel=0.01)


def test_arc_direction_and_sure_arcs():
    result = distivm.solve(make_problem([("a", "b", 1.0), ("b", "c", 1.0)]), 1)
    assert (result.seeds, result.benefit, result.optimum_upper) == (["a"], 3, 3)


def test_paths_that_merge():
    arcs = [(u, v, 0.5) for u, v in ("sa", "sb", "at", "bt")]
    problem = make_problem(arcs, {"s": (1, 0), "a": (9, 0), "b": (9, 0), "t": (9, 16)})
    assert_worth(problem, ["s"], 7)
    result = distivm.solve(problem, 1, target=0.98)
    assert (result.seeds, result.benefit) == (["s"], pytest.approx(7, rel=0.01))


def test_direction_survives_reading():
    problem = make_problem([("a", "b", 0.9), ("b", "a", 0.1)])
    assert_worth(problem, ["a"], 1.9)
    assert_worth(problem, ["b"], 1.1)


def test_weighted_cascade_takes_the_targets_degree():
    problem = make_problem([("hub", leaf) for leaf in "xyz"], undirected=True)
    assert_worth(problem, ["hub"], 4)
    assert_worth(problem, ["x"], 2)


def test_gains_are_marginal():
    arcs = [(hub, leaf, 1.0) for hub in "AB" for leaf in "vwxyz"] + [("C", "s", 1.0), ("C", "t", 1.0)]
    result = distivm.solve(make_problem(arcs), 3)
    assert result.seeds == ["A", "C", "B"]
    assert result.seed_gains == pytest.approx([6, 3, 1], abs=0.01)


def test_the_best_single_node_beats_ratio_greedy():
    result = distivm.solve(make_problem([], {"a": (1, 2), "b": (10, 10)}), 10)
    assert (result.seeds, result.benefit, result.benefit.lower) == (["b"], 10, 10)


@pytest.mark.parametrize("algorithm", ["ivm", "tiptop"])
def test_the_knapsack_is_packed_in_whole_nodes(algorithm):
    result = distivm.solve(make_problem([], KNAPSACK), 10, algorithm=algorithm)
    assert (sorted(result.seeds), result.benefit, result.stop_reason) == (["b", "c"], 10, "target")
    sampled = make_problem([("a", "d", 0.5)], KNAPSACK | {"d": (50, 0.5)})
    assert sorted(distivm.solve(sampled, 10, algorithm=algorithm).seeds) == ["b", "c"]


def test_a_gap_is_reported_and_tiptop_closes_it():
    """Each pair of four nodes has a customer. Two nodes win five, where half of each would win all six."""
    customers = {one + other: (9, 1) for one, other in itertools.combinations("abcd", 2)}
    arcs = [(node, customer, 1) for customer in customers for node in customer]
    problem = make_problem(arcs, dict.fromkeys("abcd", (1, 0)) | customers)
    result = distivm.solve(problem, 2, target=0.95)
    assert (result.benefit, result.stop_reason) == (pytest.approx(5, rel=0.02), "gap")
    assert 0.75 < result.certified_ratio <= 5 / 6
    assert distivm.solve(problem, 2, target=0.95, algorithm="tiptop").stop_reason == "target"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_rounding_at_the_budget(algorithm):
    result = distivm.solve(make_problem([], {"a": (0.1, 1), "b": (0.2, 1)}), 0.3, algorithm=algorithm)
    assert (sorted(result.seeds), result.cost) == (["a", "b"], 0.3)


def test_rounding_does_not_build_up_or_forgive_real_excess():
    assert len(distivm.solve(make_problem([], dict.fromkeys(range(9000), (0.1, 1))), 700).seeds) == 7000
    assert len(distivm.solve(make_problem([], {"a": (5e12, 1), "b": (5e12 + 1, 1)}), 1e13).seeds) == 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("arcs", "nodes", "budget", "benefit", "remark"),
    [
        (FOUR, {}, 0.5, 0, "under every cost"),
        (FOUR, {}, 0, 0, "under every cost"),
        (FOUR, {}, 1e300, 4, "covers every node"),
        (FOUR, dict.fromkeys((1, 2, 3, 4), (1, 0)), 2, 0, "Every benefit is 0"),
        ([], {"only": (1, 3)}, 1, 3, "covers every node"),
    ],
)
def test_degenerate_problems_get_a_clean_answer(algorithm, arcs, nodes, budget, benefit, remark):
    result = distivm.solve(make_problem(arcs, nodes), budget, algorithm=algorithm)
    assert result.benefit == pytest.approx(benefit)
    assert (result.certified_ratio, result.stop_reason) == (1, "target")
    assert any(remark in text for text in result.remarks)
    assert result.parameters["delta"] == 0.01


def test_a_budget_that_buys_no_benefit_ends():
    problem = make_problem(
        [("a", "b", 0.5), ("c", "d", 0.5)], {"a": (1, 0), "b": (1, 0), "c": (9, 0), "d": (9, 1)}
    )
    result = distivm.solve(problem, 2)
    assert (result.seeds, result.benefit) == ([], 0)
    assert result.optimum_upper < 1e-4


@pytest.mark.parametrize("scale", [1000, 1e-30, 1e200])
def test_scaling_the_benefits_scales_the_answer(scale):
    plain = distivm.solve(make_problem(FOUR), 2)
    scaled = distivm.solve(make_problem(FOUR, dict.fromkeys((1, 2, 3, 4), (1, scale))), 2)
    assert scaled.certified_ratio == pytest.approx(plain.certified_ratio, rel=1e-3)
    assert scaled.benefit / scale == pytest.approx(plain.benefit, rel=1e-3)


def test_free_nodes_are_taken_only_if_they_can_add_benefit():
    nodes = {"sink": (0, 2), "useless": (0, 0), "helper": (0, 0), "far": (9, 1), "a": (1, 1)}
    result = distivm.solve(make_problem([("a", "useless", 1.0), ("helper", "far", 0.5)], nodes), 1)
    assert result.seeds == ["sink", "helper", "a"]


def test_a_barred_node_is_never_a_seed():
    problem = make_problem([("a", "b", 1.0)], {"a": (math.inf, 1)})
    assert distivm.solve(problem, 1e308).seeds == ["b"]
    assert distivm.evaluate(problem, ["a"]).to_dict()["cost"] is None


def test_random_seeds_do_not_overflow():
    problem = make_problem(FOUR)
    results = [distivm.solve(problem, 1, random_seed=seed) for seed in (0, 2**32, 2**63 + 1, 2**64 - 1)]
    assert len({(result.benefit, result.optimum_upper) for result in results}) == 4
    for seed in (-1, 2**64, 1.5, True):
        with pytest.raises(InputError, match="random_seed must be a whole number from 0"):
            distivm.solve(problem, 1, random_seed=seed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "budget must be a number of at least 0"),
        ({"budget": math.nan}, "budget must be a number"),
        ({"budget": math.inf}, "budget must be a number"),
        ({"target": 90}, "target must be a number between 0 and 1"),
        ({"delta": 0}, "delta must be a number between 0 and 1, exclusive"),
        ({"epsilon": 0.5}, "epsilon must be a number between 0 and 0.39"),
        ({"algorithm": "tiptopp"}, "Did you mean 'tiptop'"),
        ({"model": "sir"}, "model must be one of ic, lt"),
        ({"workers": 0}, "workers must be a whole number from 1"),
        ({"time_limit": "soon"}, "such as 90s"),
        ({"memory_limit": "8"}, "such as 500MB"),
        ({"checkpoint": "ftp://host/run"}, "on a disk, in s3:// or in gs://"),
        ({"include": [9]}, "include names nodes that are not in the graph: '9'"),
        ({"include": "12"}, "must be a list"),
        ({"include": [1, 2, 3]}, "cost 3, which is over the budget of 2"),
        ({"include": [1], "exclude": [1]}, "is in `exclude` too"),
    ],
)
def test_bad_settings_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        distivm.solve(make_problem(FOUR), **{"budget": 2} | options)


def test_linear_threshold_refuses_heavy_rows():
    problem = make_problem([("a", "c", 0.7), ("b", "c", 0.6)])
    with pytest.raises(InputError, match=r"those into 'c' sum to 1\.3"):
        distivm.solve(problem, 1, model="lt")
    with pytest.raises(InputError, match=r"those into 'c' sum to 1\.3"):
        distivm.evaluate(problem, ["a"], model="lt")
    rounded = make_problem([(source, "t", 0.166667) for source in "abcdef"])
    assert_worth(rounded, list("abcdef"), 7, model="lt")


def test_degree_and_random_keep_to_the_budget_and_the_lists():
    arcs = [("big", leaf, 0.1) for leaf in "xyz"] + [("mid", "x", 0.1), ("mid", "y", 0.1), ("low", "x", 0.1)]
    problem = make_problem(arcs, {"big": (3, 1), "mid": (2, 1)})
    assert distivm.solve(problem, 4, algorithm="degree").seeds == ["big", "low"]
    assert distivm.solve(problem, 4, algorithm="degree", include=["z"], exclude=["big"]).seeds == [
        "z",
        "mid",
        "low",
    ]
    picks = [distivm.solve(problem, 3, algorithm="random", random_seed=seed) for seed in range(8)]
    assert all(result.cost == 3 for result in picks)
    assert len({tuple(result.seeds) for result in picks}) > 3


def test_a_tiny_gain_beside_benefit_that_is_out_of_reach():
    nodes = {"node": ["a", "b", "c"], "cost": [1, 9, 9], "benefit": [1e-12, 0, 1]}
    result = distivm.solve(distivm.load([("b", "c", 0.5)], nodes=nodes), 1)
    assert (result.seeds, result.stop_reason) == (["a"], "target")
    assert result.samples["selection"] < 1 << 26


@pytest.mark.filterwarnings("error")
def test_a_vanishing_probability_is_no_trouble():
    result = distivm.solve(distivm.load([("a", "b", 1e-250)]), 1)
    assert (result.benefit, result.certified_ratio) == (1, 1)
