"""HiGHS runs beside other solves of the same process."""

import threading
from concurrent.futures import ThreadPoolExecutor

from highspy._core import _Highs

import distivm


def test_two_solves_are_inside_the_solver_at_once(monkeypatch):
    """Greedy starts with c, which reaches 8, and ends at 12. Only the programme finds a and b, worth 14."""

    def meet(solver):
        barrier.wait(60)
        return run(solver)

    def solve(_):
        return sorted(distivm.solve(problem, 2, algorithm="tiptop", workers=1).seeds)

    arcs = [(hub, f"{hub}{leaf}") for hub in "ab" for leaf in range(6)]
    problem = distivm.load(arcs + [("c", leaf) for _, leaf in arcs if leaf[1] < "4"], probability=1)
    run, barrier = _Highs.run, threading.Barrier(2)
    monkeypatch.setattr(_Highs, "run", meet)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, range(2))) == [["a", "b"]] * 2
