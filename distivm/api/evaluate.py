"""`distivm.evaluate`: score any seed list by forward simulation, and certify it against a budget."""

import math
import time
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from distivm.algorithms.certify import certify
from distivm.api.describing import describe_graph, require_problem
from distivm.engine.bounds import ratio_of
from distivm.engine.instance import Instance, find_nodes, make_instance, total_cost
from distivm.engine.limits import Limits
from distivm.engine.run import open_context
from distivm.errors import InputError
from distivm.options.checks import whole_number
from distivm.problem import Problem
from distivm.result import Certificate, Evaluation, Result, Round, SimulatedBenefit
from distivm.runtime.machine import usable_cores
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool
from distivm.sampling.forward import build_out_arcs, independent_cascades, threshold_cascades
from distivm.sampling.tables import read_only
from distivm.settings import Settings, check_settings

MOST_CASCADES = 10**8
_PRECISION = 0.001  # by default, cascades run until the standard error is this share of the mean
_DEFAULT_CASCADES = (256, 1024, 4096, 16384)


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
    workers: int | None = None,
    ray: str | None = None,
    time_limit: float | str | None = None,
    memory_limit: int | str | None = None,
    on_round: Callable[[Round], None] | None = None,
) -> Evaluation:
    """Return the expected benefit and the cost of `seeds`, a list of labels or a `Result`.

    With a `budget`, also prove what share of the best possible within it they reach. The options
    from `target` on, but for `random_seed` and `workers`, steer that proof as they do in `solve`.
    """
    settings = check_settings(**locals() | {"budget": 0 if budget is None else budget})
    require_problem(problem)
    if budget is None and any(
        value is not None for value in (target, delta, include, exclude, ray, time_limit)
    ):
        raise InputError(
            "--target, --delta, --include, --exclude, --ray and --time-limit apply only with --budget."
        )
    stages = (
        _DEFAULT_CASCADES if cascades is None else (whole_number("--cascades", cascades, 2, MOST_CASCADES),)
    )
    nodes = find_nodes(problem, seeds.seeds if isinstance(seeds, Result) else seeds, "The seed list")
    instance = None if budget is None else make_instance(problem, settings)
    started = time.perf_counter()
    benefit, count = _simulate(problem, nodes, settings, stages)
    cost, remarks = total_cost(problem.cost, nodes, settings.budget), []
    if math.isinf(cost):
        remarks.append("Some seeds have no finite cost, so `solve` could not choose them.")
    certificate = None
    if instance:
        allowed = total_cost(instance.cost, nodes, settings.budget) <= settings.budget
        allowed = allowed and bool(np.isin(instance.included, nodes).all())
        if not allowed:
            remarks.append(
                "These seeds break the budget or the constraints, so they may beat the best that keeps them."
            )
        certificate = _certificate(instance, nodes, allowed, on_round)
    return Evaluation(
        seeds=problem.graph.labels.take(nodes),
        cost=cost,
        benefit=benefit,
        cascades=count,
        certificate=certificate,
        seconds={"load": problem.load_seconds, "evaluate": time.perf_counter() - started},
        graph=describe_graph(problem),
        parameters={"model": settings.model, "random_seed": settings.random_seed},
        remarks=remarks,
    )


def _simulate(
    problem: Problem, nodes: np.ndarray, settings: Settings, stages: tuple[int, ...]
) -> tuple[SimulatedBenefit, int]:
    out, benefit = build_out_arcs(problem, settings.model), read_only(problem.benefit)
    cascades = independent_cascades if settings.model == "ic" else threshold_cascades
    key, totals, done = stream_key(settings.random_seed, "cascades"), np.empty(stages[-1]), 0
    seeds, abandoned = np.sort(nodes), False

    def simulate(span: tuple[int, int]) -> None:
        active, queue = np.zeros(len(benefit), np.uint8), np.empty(len(benefit) + 1, np.uint32)
        first, last, step = done + span[0], done + span[1], 4
        while first < last and not abandoned:  # in short steps, so that Ctrl-C is heard
            began, part = time.perf_counter(), totals[first : min(first + step, last)]
            cascades(out, benefit, seeds, key, first, part, active, queue)
            first, step = first + step, step * (4 if time.perf_counter() - began < 0.05 else 1)

    with ThreadPool(min(settings.workers or usable_cores(), usable_cores())) as pool:
        try:
            for count in stages:
                pool.map(simulate, pool.spans(count - done))
                done, scale = count, totals[:count].max() or 1.0
                mean, error = (
                    totals[:count].mean(),
                    scale * (totals[:count] / scale).std(ddof=1) / math.sqrt(count),
                )
                if 0 < error <= _PRECISION * mean:  # no spread yet may only mean that cascades are rare
                    break
        finally:
            abandoned = True
    return SimulatedBenefit(float(mean), float(error)), done


def _certificate(
    instance: Instance, nodes: np.ndarray, allowed: bool, on_round: Callable[[Round], None] | None
) -> Certificate:
    settings = instance.settings
    delta = settings.failure_chance(len(instance.cost))
    with open_context(instance, Limits(settings.time_limit), on_round) as context:
        bounds = certify(context, nodes, delta, with_gains=False)
    reference, lower, upper = bounds.reference, bounds.answer.lower, bounds.benefit_upper
    assert reference.best is not None
    assert reference.stop_reason is not None
    optimum_lower = max(reference.best.lower, lower * allowed)
    optimum_upper = max(reference.upper, optimum_lower)
    if allowed:
        ratios = ratio_of(lower, optimum_upper), ratio_of(upper, optimum_lower)
    elif optimum_lower:
        ratios = lower / optimum_upper, upper / optimum_lower
    else:
        raise InputError(
            f"Nothing of any benefit fits a budget of {settings.budget:g}, so there is no best choice."
        )
    return Certificate(
        settings.budget, lower, upper, optimum_lower, optimum_upper, *ratios, delta, reference.stop_reason
    )
