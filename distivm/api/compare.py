"""`distivm.compare`: solve one problem with several algorithms at several budgets."""

import inspect
import itertools
import logging
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from distivm.api.campaign import plan_campaign
from distivm.api.keywords import naming_keywords
from distivm.api.load import load
from distivm.api.solve import solve
from distivm.display import amount
from distivm.engine.descriptions import describe_graph, describe_settings, require_problem
from distivm.engine.limits import Limits
from distivm.errors import InputError, import_extra, suggestion
from distivm.options.checks import choice, number
from distivm.problem import Problem
from distivm.result import Comparison, Result
from distivm.settings import ALGORITHMS, Settings, check_settings

log = logging.getLogger("distivm")

DEFAULT_ALGORITHMS = ("ivm", "bct", "degree", "random")
# The grid sets the first two. A resumed run's time would say nothing of its algorithm.
_OPTIONS = set(inspect.signature(solve).parameters) - {
    "budget",
    "goal",
    "algorithm",
    "checkpoint",
    "problem",
    "reach",
}


@naming_keywords
def compare(
    problem: Problem,
    budgets: Iterable[float] | float | str,
    algorithms: Iterable[str] | str = DEFAULT_ALGORITHMS,
    **options: Any,
) -> Comparison:
    """Run every algorithm at every budget, and score all their answers in the same way.

    The options are those of `solve`, but for `goal`, `checkpoint` and `reach`; `time_limit` is for each run.
    Ctrl-C and SIGTERM return the rows so far.
    """
    require_problem(problem)
    if unknown := sorted(options.keys() - _OPTIONS):
        raise InputError(f"compare has no option {unknown[0]!r}.{suggestion(unknown[0], _OPTIONS)}")
    budgets, algorithms = check_grid(budgets, algorithms)
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    on_round = options.pop("on_round", None)
    settings = check_settings(budget=budgets[0], **options)
    instance = plan_campaign(problem, settings)  # what fits the least budget fits them all

    rows: list[dict[str, Any]] = []
    runs, interrupted = list(itertools.product(budgets, algorithms)), True
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        if settings.ray:
            from distivm.executors.ray_connection import ray_connection

            resources.enter_context(ray_connection(settings.ray, settings.workers, _table_bytes(problem)))
        limits = resources.enter_context(Limits(None))
        _rehearse(algorithms, settings, limits)
        for budget, algorithm in runs:
            if limits.interrupted:
                break
            log.info(f"Run {len(rows) + 1} of {len(runs)}: {algorithm}, budget {amount(budget)}.")
            result = solve(problem, budget, algorithm=algorithm, on_round=on_round, **options)
            rows.append(_row(result))
        interrupted = limits.interrupted
    parameters = {
        "budgets": budgets,
        "algorithms": algorithms,
        **{
            name: value
            for name, value in describe_settings(instance).items()
            if name not in ("budget", "goal")
        },
        "target": None if options.get("target") is None else settings.target,  # tiptop has its own default
    }
    return Comparison(rows, interrupted, describe_graph(instance.problem), parameters)


def check_grid(budgets: Any, algorithms: Any) -> tuple[list[float], list[str]]:
    """Return the budgets in rising order and the algorithms as given, each once."""
    if isinstance(budgets, str) and re.search(r"\d,0\d\d", budgets):
        raise InputError(f"--budgets {budgets}: a comma separates budgets, so write 1000 and not 1,000.")
    amounts = {number("Each of --budgets", item, 0, math.inf) for item in _items("--budgets", budgets)}
    names = [choice("Each of --algorithms", item, ALGORITHMS) for item in _items("--algorithms", algorithms)]
    if "tiptop" in names:
        import_extra("highspy", "tiptop", "tiptop")
    return sorted(amounts), list(dict.fromkeys(names))


def _items(name: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        items = given.replace(",", " ").split()
    else:
        items = list(given) if isinstance(given, Iterable) else [given]
    if not items:
        raise InputError(f"{name} is empty. Give one or more, separated by commas.")
    return items


def _table_bytes(problem: Problem) -> int:
    """Bound the size of the sampler's tables, without building them."""
    graph = problem.graph
    return graph.sources.nbytes + graph.mixed_probability.nbytes + 48 * (graph.node_count + 1)


def _rehearse(algorithms: list[str], settings: Settings, limits: Limits) -> None:
    """Solve a toy problem with each algorithm, so that no row's time includes loading the kernels."""
    nodes = np.arange(100)
    ring = load((nodes, np.roll(nodes, 1)), probability=0.99, workers=1)
    shared: dict[str, Any] = {"model": settings.model, "workers": settings.workers, "ray": settings.ray}
    shared |= {"steps": settings.steps, "acceptance": None if settings.acceptance is None else 0.99}
    # The ring's samples are large, and only BCT takes enough rounds on it to look for sentinels.
    for algorithm in dict.fromkeys(["bct", *algorithms]):
        if not limits.interrupted:
            solve(ring, 2.5, algorithm=algorithm, target=0.5, epsilon=0.3, solver_time_limit=0.1, **shared)
    # Two more steps: one dear node beats greedy's cheap one, and a large round lists only some nodes.
    values = {"node": nodes, "cost": np.where(nodes == 50, 0.5, 2), "benefit": np.where(nodes, 1, 3)}
    uneven = load((nodes, np.roll(nodes, 1)), nodes=values, probability=0.5, workers=1)
    for budget, target in ((2, 0.5), (4.5, 0.95)):
        if not limits.interrupted:
            solve(uneven, budget, target=target, **shared)


def _row(result: Result) -> dict[str, Any]:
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
        "seconds": result.seconds["choose"],
        "index_bytes": int(result.statistics.get("index_bytes", 0)),
        "standard_error": result.benefit.standard_error,
    }
