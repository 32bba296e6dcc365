"""`distivm.evaluate`: score any seed list by forward simulation, and certify it against a budget."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from distivm.analysis.evaluation import evaluate_seeds
from distivm.analysis.reach import check_reach
from distivm.assembly.campaign import plan_campaign
from distivm.errors import InputError, flag, public
from distivm.options.checks import node_list, whole_number
from distivm.options.declaration import check_values
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.report.presentation import Presentation
from distivm.result import Evaluation, Result, Round
from distivm.settings import check_settings
from distivm.solver.instance import find_nodes, refuse_adopters
from distivm.solver.limits import Limits

MOST_CASCADES = 10**8


@public
def evaluate(
    problem: Problem,
    seeds: Iterable[Hashable] | Result,
    *,
    budget: float | None = None,
    model: str = "ic",
    cascades: int | None = None,
    target: float | None = None,
    delta: float | None = None,
    random_seed: int = 0,
    include: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    adopted: Iterable[Hashable] | None = None,
    customers: Iterable[Hashable] | None = None,
    acceptance: float | str | Mapping[Any, float] | None = None,
    steps: int | None = None,
    organic: float | str | Mapping[Any, float] | None = None,
    scenarios: str | Iterable[str | float] | None = None,
    group: str | Mapping[Any, Hashable] | None = None,
    explain: bool = False,
    compare_with: Any = None,
    currency: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    time_limit: float | str | None = None,
    memory_limit: int | str | None = None,
    reach: str | os.PathLike[str] | None = None,
    on_round: Callable[[Round], None] | None = None,
    strict: bool = False,
) -> Evaluation:
    """Return the expected benefit and the cost of a list of seeds, by simulating campaigns.

    Args:
        problem: What `distivm.load` returned.
        seeds: A list of labels, or a `Result`.
        budget: Also prove what share of the best possible within this budget the seeds reach.
        model: "ic" (Independent Cascade) or "lt" (Linear Threshold).
        cascades: How many campaigns to simulate. Default: to an error of 0.1 %, or 16,384.
        target: How closely to bound the best possible, as in `solve`. Default: 0.9.
        delta: The chance that any bound of the result is wrong. Default: 1 / the nodes, at most 0.01.
        random_seed: Any integer in [0, 2^64).
        include: The labels of nodes that the best possible plan must have.
        exclude: The labels of nodes that the best possible plan must not have.
        adopted: The labels of people already won. They bring no more benefit and pass nothing on.
        customers: The labels of people already won who can still be recruited. They bring no benefit
            themselves, and pass the word on only if recruited.
        acceptance: The chance that an invited person says yes: a number, a column of the node table, or a
            mapping from labels.
        steps: Count only those reached within so many steps of the seeds.
        organic: The chance that a person adopts anyway, and passes it on: a number, a column, a mapping, or
            "learned". The benefit is then the lift: what the seeds add.
        scenarios: Other probabilities to judge the seeds under, such as ["0.5x", "2x"]. Without a `budget`,
            they are compared with the best plan for their own cost.
        group: A column of the node table, or a mapping from labels: the share reached of each group.
        explain: Also put the figures of `explain()` in the result's `explanation`, and so in its JSON.
        compare_with: A seed list of your own, or a dict of them by name, to score beside it.
        currency: Labels the costs, such as "$" or "EUR".
        workers: Threads, or the most Ray tasks at work. Default: all usable cores.
        ray: Simulate on Ray: "local", "auto" or "HOST:PORT".
        time_limit: End the simulations and the proofs after so many seconds, or after a time such as "2h".
        memory_limit: Spill samples to disk past so many bytes, or a size such as "8GB".
        reach: A file in which to write each node's chance of being reached.
        on_round: Called with a `Round` after each round of the proof.
        strict: Raise `WarningError`, with the answer as its `result`, if there is any warning.
    """
    given = dict(locals())
    settings = check_settings(**given | {"budget": 0 if budget is None else budget})
    bounding = bool(settings.scenarios) or settings.group is not None
    for name in ("include", "exclude") if bounding else ("include", "exclude", "target", "delta"):
        if budget is None and given[name] is not None:
            raise InputError(f"{flag(name)} steers a proof, so it applies only with {flag('budget')}.")
    if cascades is not None:
        cascades = whole_number(flag("cascades"), cascades, 2, MOST_CASCADES)
    check_reach(reach)
    limits = Limits(settings.time_limit)
    instance = plan_campaign(problem, settings)
    nodes = find_nodes(problem, node_list("The seed list", seeds), "The seed list")
    refuse_adopters(problem, nodes, instance.adopted, "The seed list")
    presentation = Presentation(instance, check_values(PRESENTING, given), limits)
    evaluation = evaluate_seeds(
        instance,
        nodes,
        limits,
        has_budget=budget is not None,
        cascades=cascades,
        reach=reach,
        on_round=on_round,
    )
    return presentation.attach(evaluation)
