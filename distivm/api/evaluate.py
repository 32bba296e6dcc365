"""`distivm.evaluate`: score any seed list by forward simulation, and certify it against a budget."""

import math
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from distivm.algorithms.certify import certify
from distivm.analysis.reach import check_reach, knows_reach, write_reach
from distivm.analysis.simulation import Simulation, simulate, spread_of
from distivm.api.campaign import plan_campaign
from distivm.api.keywords import naming_keywords
from distivm.api.presentation import plan_presentation
from distivm.engine.bounds import ratio_of
from distivm.engine.context import open_context
from distivm.engine.descriptions import describe_campaign, describe_graph, require_problem
from distivm.engine.instance import Instance, find_nodes, refuse_adopters, total_cost
from distivm.engine.limits import Limits
from distivm.engine.organic import organic_benefit
from distivm.errors import InputError, flag
from distivm.options.checks import node_list, whole_number
from distivm.problem import Problem
from distivm.result import Certificate, Evaluation, Result, Round
from distivm.rules.judgement import judge_plan
from distivm.rules.plain_runs import share_of
from distivm.runtime.compile_clock import working_clock
from distivm.sampling.forward import BYTES_PER_ARC
from distivm.settings import check_settings

MOST_CASCADES = 10**8
_BYTES_PER_NODE = 52  # at most, in the tables that workers share
_PRECISION = 0.001  # by default, cascades run until the standard error is this share of the mean,
_DEFAULT_CASCADES = 256, 16384  # and their number lies between these


@naming_keywords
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
        time_limit: End the proofs after so many seconds, or after a time such as "2h".
        memory_limit: Spill samples to disk past so many bytes, or a size such as "8GB".
        reach: A file in which to write each node's chance of being reached.
        on_round: Called with a `Round` after each round of the proof.
    """
    given = dict(locals())
    settings = check_settings(**given | {"budget": 0 if budget is None else budget})
    require_problem(problem)
    bounding = bool(settings.scenarios) or settings.group is not None
    for name in ("include", "exclude", *("target", "delta", "time_limit") * (not bounding)):
        if budget is None and given[name] is not None:
            raise InputError(f"{flag(name)} steers a proof, so it applies only with {flag('budget')}.")
    if cascades is not None:
        cascades = whole_number(flag("cascades"), cascades, 2, MOST_CASCADES)
    check_reach(reach)
    nodes = find_nodes(problem, node_list("The seed list", seeds), "The seed list")
    instance = plan_campaign(problem, settings)
    refuse_adopters(problem, nodes, instance.adopted, "The seed list")
    problem, presentation = instance.problem, plan_presentation(instance, given)
    failure_chance = settings.failure_chance(problem.node_count)
    started = working_clock()

    def enough(so_far: Simulation) -> bool:
        return cascades is not None or (_is_precise(so_far) and (reach is None or knows_reach(so_far)))

    cost, remarks, certificate = total_cost(problem.cost, nodes, settings.budget), [], None
    if math.isinf(cost):
        remarks.append("Some seeds have no finite cost, so `solve` could not choose them.")
    least, counting, remote = cascades or _DEFAULT_CASCADES[0], reach is not None, bool(settings.ray)
    with _connection(instance):
        simulation = simulate(
            spread_of(instance), nodes, settings, least, enough, counting=counting, remote=remote
        )
        if reach is not None:
            write_reach(problem, simulation, reach)
        limits = Limits(settings.time_limit)
        if budget is not None:
            allowed = total_cost(instance.cost, nodes, settings.budget) <= settings.budget
            allowed = allowed and bool(np.isin(instance.included, nodes).all())
            if not allowed:
                remarks.append(
                    "These seeds break the budget or the constraints, "
                    "so they may beat the best that keeps them."
                )
            time_share, own_delta = (
                1 / (1 + len(settings.scenarios or ()) + bounding / 4),
                failure_chance / (1 + bounding),
            )
            with limits:
                certificate = _certificate(
                    instance, nodes, allowed, own_delta, share_of(limits, time_share), on_round
                )
        judged = judge_plan(
            instance, nodes, cost if budget is None else settings.budget, failure_chance / 2, limits
        )
    with open_context(instance, Limits(None), None) as context:
        organic = organic_benefit(context)
    evaluation = Evaluation(
        seeds=problem.graph.labels.take(nodes),
        cost=cost,
        benefit=simulation.benefit,
        cascades=simulation.count,
        certificate=certificate,
        seconds={"load": problem.load_seconds, "evaluate": working_clock() - started},
        graph=describe_graph(problem),
        parameters={
            "model": settings.model,
            "random_seed": settings.random_seed,
            **describe_campaign(instance),
            **({"delta": failure_chance} if bounding else {}),
        },
        remarks=[*remarks, *judged.remarks],
        percentiles=simulation.percentiles,
        people=simulation.people,
        organic_benefit=organic,
        groups=judged.groups,
        scenarios=judged.scenarios,
    )
    return presentation.attach(evaluation)


def _connection(instance: Instance) -> AbstractContextManager[None]:
    """One connection serves the cascades and then the proof, so a local Ray has room for the larger graph."""
    problem, settings = instance.problem, instance.settings
    if not settings.ray:
        return nullcontext()
    from distivm.executors.ray_connection import ray_connection

    arcs = max(
        BYTES_PER_ARC * problem.arc_count, 4 * problem.arc_count + 8 * len(problem.graph.mixed_probability)
    )
    graphs = 1 + bool(settings.scenarios or settings.group is not None)
    return ray_connection(
        settings.ray, settings.workers, graphs * (arcs + _BYTES_PER_NODE * problem.node_count)
    )


def _is_precise(simulation: Simulation) -> bool:
    benefit = simulation.benefit  # no spread yet may only mean that cascades are rare
    return simulation.count >= _DEFAULT_CASCADES[1] or 0 < benefit.standard_error <= _PRECISION * benefit


def _certificate(
    instance: Instance,
    nodes: np.ndarray,
    allowed: bool,
    delta: float,
    limits: Limits,
    on_round: Callable[[Round], None] | None,
) -> Certificate:
    settings = instance.settings
    with open_context(instance, limits, on_round) as context:
        bounds = certify(context, nodes, delta, with_gains=False)
    reference, lower, upper = bounds.reference, bounds.answer.lower, bounds.benefit_upper
    assert reference.certificate.best is not None
    assert reference.stop_reason is not None
    optimum_lower = max(reference.certificate.best.lower, lower * allowed)
    optimum_upper = max(reference.certificate.upper, optimum_lower)
    if allowed:
        ratios = ratio_of(lower, optimum_upper), ratio_of(upper, optimum_lower)
    elif optimum_lower:
        ratios = lower / optimum_upper, upper / optimum_lower
    else:
        raise InputError(
            f"Nothing of any benefit fits a budget of {settings.budget:g}, so there is no best choice."
        )
    whole_delta = settings.failure_chance(len(instance.cost))  # within which every bound of the answer holds
    return Certificate(
        settings.budget,
        lower,
        upper,
        optimum_lower,
        optimum_upper,
        *ratios,
        whole_delta,
        reference.stop_reason,
    )
