"""Rules on the demo: the answer against forward cascades, and its sameness however the run is cut up."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.csv
import pytest

import distivm
from distivm import tuning
from distivm.errors import InputError
from distivm.rules import branching, local_search, pool, pool_solution, rule_search
from tests.shared_data import DATA, needs_shared

DEMO = Path(__file__).parents[2] / "configs/demo"
FAIR = {"budget": 2000, "group": "group", "fair": True, "max_seeds": 12, "target": 0.8}


@pytest.fixture(scope="module")
def demo():
    return distivm.load(DEMO / "edges.csv", nodes=DEMO / "nodes.csv")


@pytest.fixture(scope="module")
def fair(demo):
    return distivm.solve(demo, workers=1, **FAIR)


def essence(result):
    return (
        result.seeds,
        result.seed_gains,
        result.benefit,
        result.least_share,
        result.groups,
        result.stop_reason,
    )


def test_shares_agree_with_forward_cascades(demo, fair, tmp_path):
    distivm.evaluate(demo, fair, cascades=20_000, reach=tmp_path / "reach.csv")
    reach = pyarrow.csv.read_csv(tmp_path / "reach.csv")
    chances = dict(zip(reach.column(0).to_pylist(), reach.column(1).to_pylist(), strict=True))
    people = pyarrow.csv.read_csv(DEMO / "nodes.csv").to_pylist()
    for group in fair.groups:
        own = [row for row in people if row["group"] == group.name]
        share = np.average(
            [chances.get(row["node"], 0) for row in own], weights=[row["benefit"] for row in own]
        )
        assert group.share.lower < share == pytest.approx(group.share.estimate, rel=0.06)
        assert group.cost == sum(row["cost"] for row in own if row["node"] in fair.seeds)


def test_a_head_count_and_floors_are_proven(demo, fair):
    floor = fair.least_share.estimate / 2
    result = distivm.solve(demo, 2000, group="group", max_seeds=10, min_reach=floor)
    assert len(result.seeds) <= 10
    assert result.cost <= 2000
    assert min(group.share.lower for group in result.groups) >= floor
    assert result.certified_ratio >= 0.9


def test_groups_and_scenarios_do_not_change_the_plain_plan(demo):
    plain, judged = distivm.solve(demo, 2000), distivm.solve(demo, 2000, group="group", scenarios="2x")
    assert (plain.seeds, plain.optimum_upper) == (judged.seeds, judged.optimum_upper)


def test_any_number_of_threads(demo, fair):
    assert essence(distivm.solve(demo, workers=3, **FAIR)) == essence(fair)


def test_few_candidates_and_merged_worths_keep_the_bound(demo, fair, monkeypatch):
    """A large graph's shortcuts, forced on a small one, may loosen the bound but not break it."""
    for name, value in {"_FEW": 4, "_CANDIDATES_A_PART": 1, "_MOST_WIDENINGS": 0}.items():
        monkeypatch.setattr(pool_solution, name, value)
    monkeypatch.setattr(tuning, "LISTING_RATE", 3)
    monkeypatch.setattr(pool, "_LEAST_ENTRIES", 14)
    monkeypatch.setattr(pool, "_ENTRIES_A_NODE", 0)
    monkeypatch.setattr(rule_search, "weighted_bound", lambda *_: np.inf)
    monkeypatch.setattr(pool, "_MOST_WORK", (1 << 20, 0))
    monkeypatch.setattr(branching, "_MOST_BRANCHES", 20)
    assert distivm.solve(demo, **FAIR).rounds[-1].upper >= fair.least_share.estimate


@pytest.mark.parametrize("rules", [{}, {"fair": False, "min_reach": 0.08, "quota": "bike=..1"}])
def test_the_plain_solvers_bound_under_weights_holds(demo, rules, monkeypatch):
    bounds, bound = [], rule_search.weighted_bound
    monkeypatch.setattr(rule_search, "weighted_bound", lambda *given: bounds.append(bound(*given)) or np.inf)
    monkeypatch.setattr(rule_search.RuleSearch, "ratio", 0.0)
    monkeypatch.setattr(rule_search.Gap, "is_stuck", True)
    monkeypatch.setattr(pool, "_MOST_WORK", (1 << 20, 0))
    monkeypatch.setattr(rule_search, "solve_pool", not_searched_out(rule_search.solve_pool))
    result = distivm.solve(demo, **FAIR | rules)
    value = result.least_share.estimate if result.least_share else result.benefit
    assert value <= bounds[0] <= 1.5 * value


@needs_shared
def test_a_limit_on_seeds_is_proven_among_giants_once_the_pool_can_grow_no_more(monkeypatch):
    """The pool alone proves under a half here. Long runs find seeds that are worth 811."""
    monkeypatch.setattr(pool, "_MOST_WORK", (1 << 25, 0))
    graph = DATA / "graphs/soc-Epinions1.txt.gz"
    problem = distivm.load(graph, probability="trivalency", cost="degree", benefit="random:0.2")
    result = distivm.solve(problem, 100, max_seeds=10)
    assert 805 < result.optimum_upper < 900


def test_a_first_round_never_builds_a_large_plan_seed_by_seed(social, monkeypatch):
    """A time limit cannot cut that round short, and each greedy step looks at every candidate."""
    steps, merit = [], local_search.Draft.merit
    monkeypatch.setattr(
        local_search.Draft, "merit", lambda *given, **how: steps.append(1) or merit(*given, **how)
    )
    groups = {label: at % 3 for at, label in enumerate(social.nodes()["node"].to_pylist())}
    result = distivm.solve(social, 150, group=groups, fair=True, time_limit=1e-6)
    assert len(result.seeds) > 250
    assert len(steps) < len(result.seeds) / 2


def not_searched_out(solve_pool):
    return lambda *given: replace(solve_pool(*given), searched_out=False)


def test_a_checkpoint_resumes_to_the_same_answer(demo, fair, tmp_path):
    def crash(_):
        raise MemoryError

    with pytest.raises(MemoryError):
        distivm.solve(demo, checkpoint=tmp_path, on_round=crash, **FAIR)
    for expected in (list(range(2, len(fair.rounds) + 1)), []):
        rounds = []
        assert essence(distivm.solve(demo, checkpoint=tmp_path, on_round=rounds.append, **FAIR)) == essence(
            fair
        )
        assert [entry.round for entry in rounds] == expected
    (stored,) = tmp_path.glob("rules-*/state.json")
    stored.write_bytes(stored.read_bytes()[:200])
    with pytest.raises(InputError, match="is damaged"):
        distivm.solve(demo, checkpoint=tmp_path, **FAIR)


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
def test_a_run_that_is_cut_short_still_obeys_the_limits(demo, fair, stop):
    def terminate(_):
        os.kill(os.getpid(), signal.SIGTERM)

    cutting = {"time_limit": 1e-6} if stop == "time_limit" else {"on_round": terminate}
    result = distivm.solve(demo, quota="jazz=3..", scenarios="2x", **FAIR | cutting)
    assert result.stop_reason == stop
    assert (
        3 <= next(group.seeds for group in result.groups if group.name == "jazz") <= len(result.seeds) <= 12
    )
    assert result.cost <= 2000
    assert result.least_share.lower <= fair.least_share.upper
    if stop == "interrupted":  # after a time limit, they have a moment of their own
        assert "The scenarios were cut short" in " ".join(result.remarks)
