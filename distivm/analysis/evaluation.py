"""Score any seed list by forward simulation, and certify it against a budget."""

import math
from collections.abc import Callable

import numpy as np

from distivm.analysis.reach import knows_reach, write_reach
from distivm.analysis.simulation import CascadeModel, Simulation
from distivm.errors import Caution, InputError
from distivm.executors.backends import one_connection
from distivm.files.locations import Location
from distivm.result import Certificate, Evaluation, Round
from distivm.rules.judgement import judge_plan
from distivm.runtime.compile_clock import working_clock
from distivm.solver.bounds import ratio_of
from distivm.solver.certify import certify
from distivm.solver.context import open_context
from distivm.solver.descriptions import describe_campaign, describe_graph
from distivm.solver.instance import Instance, total_cost
from distivm.solver.limits import Limits
from distivm.solver.organic import organic_benefit

_PRECISION = 0.001  # by default, cascades run until the standard error is this share of the mean,
_DEFAULT_CASCADES = 256, 16384  # and their number lies between these


def evaluate_seeds(
    instance: Instance,
    nodes: np.ndarray,
    limits: Limits,
    *,
    has_budget: bool,
    cascades: int | None = None,
    reach: Location | None = None,
    on_round: Callable[[Round], None] | None = None,
) -> Evaluation:
    """Without `has_budget`, the budget of the settings means nothing, and no share of the best is proven."""
    problem, settings = instance.problem, instance.settings
    bounding = bool(settings.scenarios) or settings.group is not None
    failure_chance = settings.failure_chance(problem.node_count)
    started = working_clock()

    def enough(so_far: Simulation) -> bool:
        return cascades is not None or (_is_precise(so_far) and (reach is None or knows_reach(so_far)))

    cost, remarks, certificate = total_cost(problem.cost, nodes, settings.budget), list[str](), None
    if math.isinf(cost):
        remarks.append("Some seeds have no finite cost, so `solve` could not choose them.")
    least, counting, remote = cascades or _DEFAULT_CASCADES[0], reach is not None, bool(settings.ray)
    with one_connection(problem, settings, graphs=2 if bounding else 1):
        model = CascadeModel(instance, limits, must_answer=True)
        simulation = model.simulate(nodes, least, enough, counting=counting, remote=remote)
        del model  # the proofs need its memory
        if simulation.is_cut_short:
            count = f"only {simulation.count:,} campaigns"
            remarks.append(
                Caution(f"Because of the time limit, the figures are rough: they rest on {count}.")
            )
        if reach is not None:
            write_reach(problem, simulation, reach)
        if has_budget:
            allowed = total_cost(instance.cost, nodes, settings.budget) <= settings.budget
            allowed = allowed and bool(np.isin(instance.included, nodes).all())
            if not allowed:
                remarks.append(
                    "These seeds break the budget or the constraints, "
                    "so they may beat the best that keeps them."
                )
            with limits:
                own_delta = failure_chance / 2 if bounding else failure_chance
                certificate = _certificate(instance, nodes, allowed, own_delta, limits, on_round)
        judged = judge_plan(
            instance, nodes, settings.budget if has_budget else cost, failure_chance / 2, limits
        )
    with open_context(instance, limits, None) as context:
        organic = organic_benefit(context)
    return Evaluation(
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
    optimum_lower = max(reference.certificate.best.lower, lower if allowed else 0.0)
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
