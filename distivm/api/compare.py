"""`distivm.compare`: solve one problem with several algorithms at several budgets."""

import itertools
import logging
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from distivm.analysis.study import units_of
from distivm.api.campaign import plan_campaign
from distivm.api.evaluate import evaluate
from distivm.api.keywords import naming_keywords
from distivm.api.presentation import own_lists
from distivm.api.solve import solve
from distivm.display import amount
from distivm.engine.descriptions import describe_graph, describe_settings, require_problem
from distivm.engine.instance import Instance, total_cost
from distivm.engine.limits import Limits
from distivm.errors import InputError, flag, suggestion
from distivm.options.checks import choice, number, whole_number
from distivm.options.declaration import check_values, in_groups
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.result import Comparison, Evaluation, Result
from distivm.settings import ALGORITHMS, OPTIONS, check_settings

log = logging.getLogger("distivm")

DEFAULT_ALGORITHMS = ("ivm", "bct", "degree", "random")
MOST_REPEATS = 1000
_LONG_RUN = 10  # seconds, beside which the loading of kernels is no matter
_PROVING = set(in_groups(OPTIONS, "proving"))
_OPTIONS = {*_PROVING, *in_groups(OPTIONS, "searching"), "on_round"}


@naming_keywords
def compare(
    problem: Problem,
    budgets: Iterable[float] | float | str,
    algorithms: Iterable[str] | str = DEFAULT_ALGORITHMS,
    *,
    repeats: int = 1,
    compare_with: Any = None,
    currency: str | None = None,
    **options: Any,
) -> Comparison:
    """Run every algorithm at every budget, and score all their answers on fresh samples.

    problem: what `load` returned.
    budgets: the budgets to try. With several, the answer has a `recommendation`.
    algorithms: any of "ivm", "ivm-paper", "bct", "tiptop", "degree" and "random".
    repeats: how often to make each run. Repeat r has `random_seed` + r.
    compare_with: a seed list of your own, or a dict of them by name. Each is judged at its own cost.
    currency: labels amounts, such as "$" or "EUR".
    options: those of `solve` for the campaign, the proof and the resources, but for `checkpoint`.
        `time_limit` is for each run. Ctrl-C and SIGTERM return the rows so far.
    """
    require_problem(problem)
    if unknown := sorted(options.keys() - _OPTIONS):
        raise InputError(f"compare has no option {unknown[0]!r}.{suggestion(unknown[0], _OPTIONS)}")
    budgets, algorithms = check_grid(budgets, algorithms)
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    on_round = options.pop("on_round", None)
    settings = check_settings(budget=budgets[0], **options)
    instance = plan_campaign(problem, settings)  # what fits the least budget fits them all
    repeats = whole_number(flag("repeats"), repeats, 1, MOST_REPEATS)
    shown = check_values(PRESENTING, {"compare_with": compare_with, "currency": currency})
    lists = _priced_lists(instance, shown.get("compare_with", {}))

    rows: list[dict[str, Any]] = []
    seeds: list[list[Hashable]] = []
    runs, interrupted = list(itertools.product(budgets, algorithms, range(repeats))), True
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        if settings.ray:
            from distivm.executors.ray_connection import ray_connection

            resources.enter_context(ray_connection(settings.ray, settings.workers, _table_bytes(problem)))
        limits = resources.enter_context(Limits(None))
        for budget, algorithm, repeat in runs:
            if limits.interrupted:
                break
            log.info(f"Run {len(rows) + 1} of {len(runs)}: {algorithm}, budget {amount(budget)}.")
            reseeded: dict[str, Any] = options | {"random_seed": (settings.random_seed + repeat) % 2**64}
            run = partial(solve, problem, budget, algorithm=algorithm, on_round=on_round, **reseeded)
            result = _without_warm_up(run, limits, starts_workers=bool(settings.ray and not rows))
            rows.append(_row(result, repeat))
            seeds.append(result.seeds)
        for name, (labels, cost) in lists.items():
            if limits.interrupted:
                break
            # The best possible for this cost is sought without the constraints, which the list may not fit.
            proving = {key: options[key] for key in options.keys() & _PROVING - {"include", "exclude"}}
            rows.append(_list_row(name, evaluate(problem, labels, budget=cost, on_round=on_round, **proving)))
            seeds.append(labels)
        interrupted = limits.interrupted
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
        "target": None if options.get("target") is None else settings.target,  # tiptop has its own default
    }
    units, graph = units_of(instance, shown.get("currency")), describe_graph(instance.problem)
    return Comparison(
        rows,
        interrupted,
        graph,
        parameters,
        seeds,
        shown.get("currency"),
        units.counts_recruits,
        units.counts_people,
    )


def _priced_lists(instance: Instance, lists: Mapping[str, Any]) -> dict[str, tuple[list[Hashable], float]]:
    problem, priced = instance.problem, {}
    for name, nodes in own_lists(instance, lists).items():
        if len(priceless := nodes[np.isinf(problem.cost[nodes])]):
            label = str(problem.graph.labels.take(priceless[:1])[0])
            raise InputError(
                f"{flag('compare_with')} {name!r} names {label!r}, "
                "who has no cost, so the list has no budget to be judged at. Score it with evaluate."
            )
        priced[name] = problem.graph.labels.take(nodes), total_cost(problem.cost, nodes, math.inf)
    return priced


def check_grid(budgets: Any, algorithms: Any) -> tuple[list[float], list[str]]:
    """Return the budgets in rising order and the algorithms as given, each once."""
    if isinstance(budgets, str) and re.search(r"\d,0\d\d", budgets):
        raise InputError(
            f"{flag('budgets', budgets)}: a comma separates budgets, so write 1000 and not 1,000."
        )
    amounts = {
        number(f"Each of {flag('budgets')}", item, 0, math.inf) for item in _items(flag("budgets"), budgets)
    }
    names = [
        choice(f"Each of {flag('algorithms')}", item, ALGORITHMS)
        for item in _items(flag("algorithms"), algorithms)
    ]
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
        "seconds": result.seconds["choose"],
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
