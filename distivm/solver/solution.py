"""Solve an instance, and put the answer in the user's terms."""

from collections.abc import Callable, Iterator

import numpy as np

from distivm.display import amount, bound
from distivm.result import Benefit, Result, Round, SimulatedBenefit
from distivm.result.estimates import capped
from distivm.solver.algorithms import run_algorithm
from distivm.solver.bounds import ratio_of
from distivm.solver.context import Context, open_context
from distivm.solver.descriptions import describe_graph, describe_settings
from distivm.solver.instance import Instance, total_cost
from distivm.solver.limits import Limits
from distivm.solver.organic import organic_benefit
from distivm.solver.shared_samples import SharedSamples
from distivm.solver.state import State


def solve_instance(
    instance: Instance,
    limits: Limits,
    on_round: Callable[[Round], None] | None = None,
    is_enough: Callable[[State], bool] = lambda _: False,
    shared: SharedSamples | None = None,
) -> Result:
    """After each round, `is_enough` may end the run short of its target."""
    with open_context(instance, limits, on_round) as context:
        state, choosing_seconds = run_algorithm(context, is_enough, shared)
        organic = organic_benefit(context)
    return _result(context, state, choosing_seconds, organic)


def _nothing_affordable(instance: Instance) -> str:
    cheapest = int(instance.cost.argmin())
    if (cost := instance.cost[cheapest]) == np.inf:
        return "No node can be a seed: each is excluded, has adopted, or has no cost."
    label = instance.problem.graph.label(cheapest)
    least_budget = bound(float(cost), up=True)  # so that this budget would buy it
    return (
        "No node can be afforded: the budget is under every cost. The cheapest is "
        f"{label!r}, at {least_budget}."
    )


def _remarks(instance: Instance, state: State, seeds: np.ndarray, ratio: float) -> Iterator[str]:
    settings, cost = instance.settings, instance.cost
    if settings.goal is not None:
        if state.certificate.best and state.certificate.best.lower < settings.goal:
            yield f"These seeds are not proven to reach the goal of {amount(settings.goal)}."
    elif not instance.problem.benefit.any():
        left = " of those who have not adopted" if len(instance.adopted) else ""
        yield f"Every benefit{left} is 0, so no choice is worth anything."
    elif not len(seeds) and cost.min(initial=np.inf) > settings.budget:
        yield _nothing_affordable(instance)
    elif not len(seeds):
        yield "No affordable node was seen to reach any benefit."
    elif cost.sum(where=cost < np.inf) <= settings.budget:
        yield "The budget covers every node; those that would add nothing are left out."
    if state.stop_reason not in ("target", "gap"):
        why = {"interrupted": "was interrupted"}.get(
            state.stop_reason or "", "reached its " + str(state.stop_reason)
        )
        yield f"The run {why.replace('_', ' ')}; this is the best answer so far, with the ratio it proved."
    elif state.stop_reason == "gap" and settings.algorithm in ("ivm", "tiptop") and len(seeds):
        advice = (
            " --algorithm tiptop may prove more." if settings.algorithm == "ivm" and not settings.goal else ""
        )
        yield f"More samples cannot bring the proof to the target of {settings.target:g}.{advice}"
    if len(seeds) > 1 and state.certificate.best and not state.certificate.best.gains_measured:
        yield "What each seed adds could not be measured. The gains shown only share out the total."
    if ratio < settings.guarantee and settings.goal is None:
        yield f"The proven ratio is under the guarantee of {settings.guarantee:.3f}."


def _result(
    context: Context, state: State, choosing_seconds: float | None, organic: SimulatedBenefit | None
) -> Result:
    instance, answer = context.instance, state.certificate.best
    problem, settings = instance.problem, instance.settings
    assert answer is not None
    assert state.stop_reason is not None
    cost, parameters = total_cost(instance.cost, answer.seeds, settings.budget), describe_settings(instance)
    if settings.goal is None:
        upper, cost_lower = max(state.certificate.upper, answer.lower), None
        ratio = ratio_of(answer.lower, upper)
    else:
        upper = max(float(problem.benefit.sum()), answer.lower)
        cost_lower = min(state.certificate.cost_lower or 0.0, cost)
        # A plan that falls short of the goal is no answer, however cheap.
        ratio = ratio_of(cost_lower, cost) if answer.lower >= settings.goal else 0.0
        parameters["budget"] = cost
    parameters["workers"] = settings.workers or (None if settings.ray else context.pool.size)
    seeds = problem.graph.labels.take(answer.seeds)
    remarks = [*_remarks(instance, state, answer.seeds, ratio), *context.remarks]
    seconds = context.limits.elapsed
    benefit = capped(Benefit(answer.estimate or 0.0, answer.lower, answer.standard_error), upper)
    return Result(
        algorithm=settings.algorithm,
        seeds=seeds,
        seed_costs=instance.cost[answer.seeds].tolist(),
        seed_gains=(answer.gains * (benefit / answer.estimate if answer.estimate else 1.0)).tolist(),
        cost=cost,
        benefit=benefit,
        optimum_upper=upper,
        certified_ratio=ratio,
        stop_reason=state.stop_reason,
        samples={"selection": state.selection_samples, "validation": state.validation_samples},
        seconds={"load": problem.load_seconds, "solve": seconds, "choose": choosing_seconds or seconds},
        graph=describe_graph(problem),
        rounds=state.rounds,
        parameters=parameters,
        statistics={**context.statistics, "unspent_delta": state.certificate.unspent_delta},
        claims=state.claims,
        remarks=remarks,
        gains_measured=answer.gains_measured,
        cost_lower=cost_lower,
        organic_benefit=organic,
    )
