"""HiGHS runs beside other solves of the same process, and says when it fails."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from pathlib import Path

import highspy
import pytest

import distivm

DEMO = Path(__file__).parents[2] / "configs" / "demo"


def solve_hubs(budget=2, **options):
    """Any two of four hubs share five leaves. Half of each hub would reach all 30, but two hubs reach 25.

    So the optimum is 27, and the dual alone proves at most 27 / 32.
    """
    pairs = combinations("abcd", 2)
    arcs = [(hub, f"{pair}{leaf}") for pair in pairs for hub in pair for leaf in range(5)]
    return distivm.solve(distivm.load(arcs, probability=1), budget, workers=1, **options)


def test_two_solves_are_inside_the_solver_at_once(monkeypatch):
    def meet(solver):
        barrier.wait(60)
        return run(solver)

    run, barrier = highspy.Highs.run, threading.Barrier(2)
    monkeypatch.setattr(highspy.Highs, "run", meet)
    with ThreadPoolExecutor(2) as pool:
        assert min(pool.map(lambda _: solve_hubs(algorithm="tiptop").certified_ratio, range(2))) >= 0.9


def own_programme():
    """Solve a programme of the caller's own, on two threads."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.maximize(highs.addVariable(0, 3))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.mark.parametrize("caller_is_first", [True, False])
def test_a_caller_with_other_threads_gets_the_right_answer_and_can_go_on(caller_is_first):
    def program():
        if caller_is_first:
            own_programme()
        result = distivm.solve(problem, 2000, max_seeds=10, workers=1)
        assert (result.stop_reason, result.remarks) == ("target", [])
        assert result.certified_ratio >= 0.9
        assert solve_hubs(algorithm="tiptop").certified_ratio >= 0.9
        own_programme()

    problem = distivm.load(DEMO / "edges.csv", nodes=DEMO / "nodes.csv")
    with ThreadPoolExecutor(1) as thread:  # HiGHS has never run on it, whichever tests came before
        thread.submit(program).result()


@pytest.mark.parametrize("options", [{"algorithm": "tiptop"}, {"budget": 3, "max_seeds": 2}])
@pytest.mark.parametrize("calls", [["run"], ["passModel", "addRows"]])
def test_a_failure_is_reported_and_is_no_bound(monkeypatch, options, calls):
    for call in calls:
        monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    result = solve_hubs(**options)
    assert sum("HiGHS solver failed" in remark for remark in result.remarks) == 1
    assert result.optimum_upper >= 27
