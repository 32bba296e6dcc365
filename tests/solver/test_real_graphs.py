"""Public graphs, judged by a referee that shares no code with distivm."""

import importlib.util
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import distivm
from tests.shared_data import DATA, SHARED, needs_shared
from tests.solver.test_gains import assert_prefixes_agree

pytestmark = needs_shared

# Case, budget, the best known worth, and a bound on the optimum.
CASES = [
    ("gnutella-trivalency", 100, 840, 842),
    ("gnutella-wc", 100, 984, 993),
    ("epinions-trivalency", 100, 4523, 4627),
    ("epinions-wc", 100, 4022, 4041),
    ("epinions-wc", 1000, 9932, 9962),
    ("dblp-trivalency", 100, 1275, 1332),
    ("dblp-trivalency", 1000, 7323, 7433),
    ("dblp-wc", 100, 887, 926),
    ("dblp-wc", 1000, 7501, 7637),
    ("epinions-wc-unit", 50, 12068, 12190),
    ("dblp-wc-unit", 50, 5192, 5284),
    ("dblp-wc-unit", 1000, 38877, 39545),
]


@pytest.fixture(scope="module")
def referee():
    spec = importlib.util.spec_from_file_location("referee", SHARED / "tools/referee.py")
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    exec(spec.loader.get_source("referee"), module.__dict__)  # an import would write beside it
    module.make_case = cache(module.make_case)
    return module


def load(case):
    edges = {"source": case.labels[case.source], "target": case.labels[case.target], "p": case.probability}
    return distivm.load(edges, nodes={"node": case.labels, "cost": case.cost, "benefit": case.benefit})


@pytest.fixture(scope="module")
def problems(referee):
    return {name: load(referee.make_case(name)) for name in {name for name, *_ in CASES}}


@pytest.mark.parametrize(("case", "budget", "best_known", "at_most"), CASES)
def test_default_answers(referee, problems, case, budget, best_known, at_most):
    result = distivm.solve(problems[case], budget)
    runs = 2000 if best_known < 2000 else 300
    score, error, cost = referee.score(referee.make_case(case), result.seeds, runs)
    assert_prefixes_agree(result, lambda seeds: referee.score(referee.make_case(case), seeds, runs)[:2])
    assert result.certified_ratio >= 0.9
    assert score + 2 * error >= 0.995 * best_known
    assert cost <= budget
    assert result.benefit.lower <= min(score + 3 * error, at_most)
    assert result.optimum_upper >= best_known * 0.998


@pytest.mark.parametrize("random_seed", [2, 4])
def test_a_goal_that_free_recruits_mostly_meet_is_not_given_up_at_a_near_miss(referee, problems, random_seed):
    result = distivm.solve(problems["epinions-wc"], goal=3900, random_seed=random_seed)
    score, error, cost = referee.score(referee.make_case("epinions-wc"), result.seeds, 300)
    assert result.stop_reason == "target"
    assert 0.9 * cost <= result.cost_lower <= cost
    assert score + 3 * error >= 3900


def test_gains_where_giants_are_the_rule(referee):
    case = referee.make_case("slashdot-wc-unit")
    case = replace(case, probability=np.full(len(case.source), 0.05))
    result = distivm.solve(load(case), 50)
    assert result.statistics["cut_samples"] > 0
    assert_prefixes_agree(result, lambda seeds: referee.score(case, seeds, 200)[:2])


@pytest.mark.parametrize(
    ("case", "budget", "best_known", "at_most"), [case for case in CASES if case[2] not in (1275, 887, 5192)]
)
def test_a_higher_target_is_reached(problems, case, budget, best_known, at_most):
    """DBLP's small budgets take seconds each, and are left to the benchmarks."""
    result = distivm.solve(problems[case], budget, target=0.95)
    assert (result.stop_reason, result.certified_ratio >= 0.95) == ("target", True)
    assert result.benefit.lower <= at_most
    assert result.optimum_upper >= best_known * 0.998
    if not result.statistics["sentinels"]:  # or the peak is that of the whole samples before the cut
        offsets = 8 * result.samples["selection"]
        assert result.statistics["index_bytes"] - offsets <= 10 * result.statistics["index_members"]


@pytest.mark.parametrize(("case", "budget", "best_known", "at_most"), CASES[:2])
def test_tiptop_is_within_one_percent(problems, case, budget, best_known, at_most):
    result = distivm.solve(problems[case], budget, algorithm="tiptop")
    assert result.certified_ratio >= 0.99
    assert result.benefit.lower <= at_most
    assert result.optimum_upper >= best_known * 0.998


@pytest.mark.parametrize(("case", "samples"), [("epinions-trivalency", 1124), ("dblp-trivalency", 1267)])
def test_the_printed_algorithm_stops_where_the_paper_says(problems, case, samples):
    assert distivm.solve(problems[case], 1000, algorithm="ivm-paper").samples["selection"] == samples


def test_the_printed_lower_bound_is_false_and_ours_is_not(problems):
    result = distivm.solve(problems["dblp-trivalency"], 1000, algorithm="ivm-paper")
    worth = distivm.evaluate(problems["dblp-trivalency"], result).benefit
    assert result.benefit.lower <= worth < 7433 < result.claims["lower"]


def test_a_download_as_it_is():
    command = [
        sys.executable,
        "-m",
        "distivm",
        "solve",
        DATA / "graphs/soc-Epinions1.txt.gz",
        "--budget",
        "100",
    ]
    command += ["--probability", "trivalency", "--cost", "degree", "--benefit", "random:0.2"]
    summary = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "75,879 nodes, 508,837 links, directed" in summary
    assert re.search(r"at least 9\d\.\d % of the best possible", summary)
