"""Solve one problem with several algorithms at several budgets, and put each run in a row."""

import itertools
import logging
import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from distivm.analysis.baselines import own_lists
from distivm.analysis.evaluation import evaluate_seeds
from distivm.analysis.study import units_of
from distivm.assembly.digest import problem_digest
from distivm.display import amount
from distivm.errors import InputError, flag
from distivm.executors.backends import one_connection
from distivm.result import Comparison, Evaluation, Result, Round
from distivm.rules.judgement import solve_and_judge
from distivm.settings import default_target
from distivm.solver.descriptions import describe_graph, describe_settings
from distivm.solver.instance import Instance, total_cost, with_settings
from distivm.solver.limits import Limits
from distivm.solver.shared_samples import SharedSamples
from distivm.solver.solution import solve_instance

log = logging.getLogger("distivm")

_LONG_RUN = 10  # seconds, beside which the loading of kernels is no matter


def compare_runs(
    instance: Instance,
    budgets: list[float],
    algorithms: list[str],
    repeats: int,
    *,
    target: float | None,
    on_round: Callable[[Round], None] | None,
    compare_with: Mapping[str, Any] | None = None,
    currency: str | None = None,
) -> Comparison:
    """With no `target`, each algorithm has its own default. Ctrl-C returns the rows so far."""
    problem, settings = instance.problem, instance.settings
    lists = _lists_with_costs(instance, compare_with or {})
    rows: list[dict[str, Any]] = []
    seeds: list[list[Hashable]] = []
    # Each algorithm takes the budgets from the highest down, so that `ivm` can keep its samples.
    runs, interrupted = list(itertools.product(algorithms, range(repeats), budgets[::-1])), True
    shared = SharedSamples()
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        resources.enter_context(one_connection(problem, settings))
        limits = resources.enter_context(Limits(None))  # for Ctrl-C: each run has its own time limit
        resources.callback(shared.close)
        for algorithm, repeat, budget in runs:
            if limits.interrupted:
                break
            log.info(f"Run {len(rows) + 1} of {len(runs)}: {algorithm}, budget {amount(budget)}.")
            own = replace(
                settings,
                budget=budget,
                algorithm=algorithm,
                target=default_target(algorithm) if target is None else target,
                random_seed=(settings.random_seed + repeat) % 2**64,
            )
            is_first = budget == budgets[-1]
            run = partial(_solve, with_settings(instance, own), on_round, shared, is_first=is_first)
            if shared.runs and not is_first:  # it takes samples over, so it cannot be made twice
                result = run()
            else:
                result = _without_warm_up(run, limits, starts_workers=bool(settings.ray and not rows))
            rows.append(_row(result, repeat))
            seeds.append(result.seeds)
        for name, (nodes, cost) in lists.items():
            if limits.interrupted:
                break
            # The best possible for this cost is sought without the constraints, which the list may not fit.
            free = with_settings(instance, replace(settings, budget=cost, include=None, exclude=None))
            own_limits = Limits(settings.time_limit)
            evaluation = evaluate_seeds(free, nodes, own_limits, has_budget=True, on_round=on_round)
            rows.append(_list_row(name, evaluation))
            seeds.append(problem.graph.labels.take(nodes))
        interrupted = limits.interrupted
    order = sorted(range(len(rows)), key=lambda at: rows[at]["budget"] if at < len(runs) else math.inf)
    rows, seeds = [rows[at] for at in order], [seeds[at] for at in order]
    parameters = {
        "budgets": budgets,
        "algorithms": algorithms,
        "repeats": repeats,
        "compare_with": list(lists),
        **{
            name: value
            for name, value in describe_settings(instance).items()
            if name not in ("budget", "goal")
        },
        "target": target,
    }
    units, graph = units_of(instance, currency), describe_graph(instance.problem)
    return Comparison(
        rows,
        interrupted,
        graph,
        parameters,
        seeds,
        currency,
        units.counts_recruits,
        units.counts_people,
        problem_digest=problem_digest(instance),
    )


def _solve(
    instance: Instance, on_round: Callable[[Round], None] | None, shared: SharedSamples, *, is_first: bool
) -> Result:
    settings, limits = instance.settings, Limits(instance.settings.time_limit)
    if is_first:
        shared.start_anew()
    if settings.algorithm == "ivm" and not settings.rules:
        return solve_instance(instance, limits, on_round, shared=shared)
    return solve_and_judge(instance, limits, on_round)


def _lists_with_costs(instance: Instance, lists: Mapping[str, Any]) -> dict[str, tuple[np.ndarray, float]]:
    problem, costed = instance.problem, {}
    for name, nodes in own_lists(instance, lists).items():
        if len(without_cost := nodes[np.isinf(problem.cost[nodes])]):
            label = problem.graph.label(without_cost[0])
            raise InputError(
                f"{flag('compare_with')} {name!r} names {label!r}, "
                "who has no cost, so the list has no budget to be judged at. Score it with evaluate."
            )
        costed[name] = nodes, total_cost(problem.cost, nodes, math.inf)
    return costed


def _without_warm_up(run: Callable[[], Result], limits: Limits, *, starts_workers: bool) -> Result:
    """Make a short run again if it loaded kernels, here or on Ray, so that its time is its own."""
    with event.install_recorder("numba:compiler_lock") as loads:
        result = run()
    warmed_up = starts_workers or bool(loads.buffer)
    return run() if warmed_up and result.seconds["solve"] < _LONG_RUN and not limits.interrupted else result


def _row(result: Result, repeat: int = 0) -> dict[str, Any]:
    return {
        "algorithm": result.algorithm,
        "budget": result.parameters["budget"],
        "seed_count": len(result.seeds),
        "cost": result.cost,
        "estimate": result.benefit.estimate,
        "lower": result.benefit.lower,
        "optimum_upper": result.optimum_upper,
        "certified_ratio": result.certified_ratio,
        "claimed_estimate": result.claims.get("estimate"),
        "stop_reason": result.stop_reason,
        "samples": result.samples["selection"],
        "seconds": result.seconds["choose"] + result.statistics.get("shared_seconds", 0.0),
        "index_bytes": int(result.statistics.get("index_bytes", 0)),
        "standard_error": result.benefit.standard_error,
        "repeat": repeat,
        "list": None,
    }


def _list_row(name: str, evaluation: Evaluation) -> dict[str, Any]:
    proof = evaluation.certificate
    assert proof is not None
    return {
        "algorithm": "list",
        "budget": proof.budget,
        "seed_count": len(evaluation.seeds),
        "cost": evaluation.cost,
        "estimate": evaluation.benefit.estimate,
        "lower": proof.benefit_lower,
        "optimum_upper": proof.optimum_upper,
        "certified_ratio": proof.ratio_lower,
        "claimed_estimate": None,
        "stop_reason": proof.stop_reason,
        "samples": 0,
        "seconds": 0.0,
        "index_bytes": 0,
        "standard_error": evaluation.benefit.standard_error,
        "repeat": 0,
        "list": name,
    }
