"""`distivm.solve`: check the settings, run the algorithm, and put its answer in the user's terms."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from distivm.algorithms.solution import solve_instance
from distivm.analysis.reach import UNWRITTEN, check_reach, wrote_reach
from distivm.api.campaign import plan_campaign
from distivm.api.keywords import naming_keywords
from distivm.engine.descriptions import require_problem
from distivm.engine.limits import Limits
from distivm.errors import import_extra
from distivm.problem import Problem
from distivm.result import Result, Round
from distivm.settings import check_settings


@naming_keywords
def solve(
    problem: Problem,
    budget: float | None = None,
    *,
    goal: float | None = None,
    model: str = "ic",
    algorithm: str = "ivm",
    target: float | None = None,
    epsilon: float = 0.1,
    delta: float | None = None,
    random_seed: int = 0,
    include: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    adopted: Iterable[Hashable] | None = None,
    acceptance: float | str | Mapping[Any, float] | None = None,
    steps: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    time_limit: float | str | None = None,
    memory_limit: int | str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    spill_dir: str | os.PathLike[str] | None = None,
    sentinels: bool = True,
    solver_time_limit: float | str | None = None,
    reach: str | os.PathLike[str] | None = None,
    on_round: Callable[[Round], None] | None = None,
) -> Result:
    """Choose seeds that cost at most `budget`, and prove how near the best possible they are.

    With a `goal` in place of a budget, choose the cheapest seeds that are proven to expect that benefit.
    The options are those of `distivm solve`; docs/usage.md describes them. `target` is 0.9 unless
    given (0.99 for `tiptop`). `reach` names a file for each node's chance of being reached. `on_round`
    is called after each round. Ctrl-C and SIGTERM end the search and return the best answer so far.
    Notices go to the logger "distivm", at level INFO.
    """
    settings = check_settings(**locals())
    require_problem(problem)
    if settings.algorithm == "tiptop":
        import_extra("highspy", "tiptop", "--algorithm tiptop")
    check_reach(reach)
    limits = Limits(settings.time_limit)
    result = solve_instance(plan_campaign(problem, settings), limits, on_round)
    if reach is not None and not wrote_reach(result, reach):
        result.remarks.append(UNWRITTEN)
    return result
