"""`distivm.solve`: check the settings, run the algorithm, and put its answer in the user's terms."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from distivm.analysis.fewest_changes import solve_from_current
from distivm.analysis.reach import check_reach
from distivm.assembly.campaign import plan_campaign
from distivm.errors import public
from distivm.options.declaration import check_values
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.report.presentation import Presentation
from distivm.result import Result, Round
from distivm.rules.judgement import solve_and_judge
from distivm.settings import check_settings
from distivm.solver.limits import Limits


@public
def solve(
    problem: Problem,
    budget: float | None = None,
    *,
    goal: float | None = None,
    model: str = "ic",
    algorithm: str | Callable[[Problem, float], Iterable[Hashable]] = "ivm",
    target: float | None = None,
    epsilon: float = 0.1,
    delta: float | None = None,
    random_seed: int = 0,
    include: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    current: Iterable[Hashable] | Result | None = None,
    adopted: Iterable[Hashable] | None = None,
    customers: Iterable[Hashable] | None = None,
    acceptance: float | str | Mapping[Any, float] | None = None,
    steps: int | None = None,
    organic: float | str | Mapping[Any, float] | None = None,
    scenarios: str | Iterable[str | float] | None = None,
    group: str | Mapping[Any, Hashable] | None = None,
    max_seeds: int | None = None,
    quota: str | Mapping[Any, Any] | None = None,
    min_reach: float | str | Mapping[Any, float | str] | None = None,
    fair: bool = False,
    robust: bool = False,
    explain: bool = False,
    compare_with: Any = None,
    currency: str | None = None,
    keep: str | Iterable[str] | None = None,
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
    strict: bool = False,
) -> Result:
    """Choose seeds that cost at most `budget`, and prove how near the best possible they are.

    Ctrl-C and SIGTERM end the search and return the best answer so far. Progress goes to the logger
    "distivm", at level INFO. Warnings are issued as `DistivmWarning`. A share may be 0.2 or "20%".

    Args:
        problem: What `distivm.load` returned.
        budget: The most that the seeds may cost together.
        goal: In place of a budget: find the cheapest seeds that are proven to expect this benefit.
        model: "ic" (Independent Cascade) or "lt" (Linear Threshold).
        algorithm: "ivm", "ivm-paper", "bct", "tiptop", "degree" or "random"; or your own function, which
            takes the problem and a budget, and returns labels.
        target: The share of the best possible to prove. Default: 0.9, and 0.99 for "tiptop".
        epsilon: The precision of "ivm-paper" and "bct". For the others, a floor of 0.393 - ε under `target`.
        delta: The chance that any bound of the result is wrong. Default: 1 / the nodes, at most 0.01.
        random_seed: Any integer in [0, 2^64). The same seed gives the same answer on any back end.
        include: The labels of nodes that must be seeds.
        exclude: The labels of nodes that must not be seeds.
        current: The labels of the list in use, or its `Result`. As few people change as the target allows,
            and the result's `changes` lists them.
        adopted: The labels of people already won. They bring no more benefit and pass nothing on.
        customers: The labels of people already won who can still be recruited. They bring no benefit
            themselves, and pass the word on only if recruited.
        acceptance: The chance that an invited person says yes: a number, a column of the node table, or a
            mapping from labels.
        steps: Count only those reached within so many steps of the seeds.
        organic: The chance that a person adopts anyway, and passes it on: a number, a column, a mapping, or
            "learned". Every benefit and bound is then the lift: what the seeds add.
        scenarios: Other probabilities to judge the plan under, such as ["0.5x", "2x"].
        group: A column of the node table, or a mapping from labels, that puts people in groups.
        max_seeds: The most seeds that the plan may have.
        quota: How many seeds groups have: "jazz=2..5,bike=..10", or {"jazz": (2, 5), "bike": (0, 10)}.
        min_reach: The share of its benefit to be proven reached in every group, or a mapping from groups.
        fair: Make the least share of a group as great as it can be.
        robust: Make the least share of the best possible, over the given probabilities and `scenarios`,
            as great as it can be.
        explain: Also put the figures of `explain()` in the result's `explanation`, and so in its JSON.
        compare_with: A seed list of your own, or a dict of them by name, to score beside it.
        currency: Labels the costs, such as "$" or "EUR".
        keep: Columns of the node table to carry into the list of seeds.
        workers: Threads, or the most Ray tasks at work. Default: all usable cores.
        ray: Sample on Ray: "local", "auto" or "HOST:PORT".
        time_limit: Return the best answer so far after so many seconds, or after a time such as "2h". It
            covers `explain` and `reach` too.
        memory_limit: Spill samples to disk past so many bytes, or a size such as "8GB".
        checkpoint: A folder or s3:// address in which to save each round. The same call resumes from it.
        spill_dir: Where samples spill. Default: the checkpoint's folder, else TMPDIR.
        sentinels: Cut giant samples short where it helps.
        solver_time_limit: For "tiptop": the time that HiGHS has each round. Default: 30 seconds.
        reach: A file in which to write each node's chance of being reached.
        on_round: Called with a `Round` after each round.
        strict: Raise `WarningError`, with the answer as its `result`, if the target is not proven or there is
            any other warning.
    """
    given = dict(locals())
    settings = check_settings(**given)
    shown = check_values(PRESENTING, given)
    check_reach(reach)
    limits = Limits(settings.time_limit)
    instance = plan_campaign(problem, settings, shown.get("keep", ()))
    presentation = Presentation(instance, shown, limits)
    search = solve_and_judge if settings.current is None else solve_from_current
    return presentation.attach(search(instance, limits, on_round), reach)
