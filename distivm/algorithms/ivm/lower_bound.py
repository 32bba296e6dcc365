"""Validation: the lower bound on the seeds' worth, from samples or cascades that no earlier step has seen.

A plain sample is a hit or a miss. A sample by exposure (sampling/exposure.py) varies several times less, but
takes a pass over the arcs. Forward cascades are by far the cheapest where the seeds reach a small part of the
graph, but it must be turned round first. The planner takes whichever should cost least.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.cascades import simulate
from distivm.algorithms.ivm.forecast import ROOT_WORK, Validation
from distivm.algorithms.ivm.plan import IvmPlan, Method, Way
from distivm.algorithms.ivm.planner import LITTLE_OVERLAP
from distivm.algorithms.passes import exposure_to
from distivm.algorithms.truncation import LARGE_SAMPLE, Cut
from distivm.engine.bounds import mean_lower
from distivm.engine.certificate import Answer
from distivm.engine.run import Run
from distivm.engine.validation import record, validate_by_hits
from distivm.runtime.arrays import read_only
from distivm.sampling.batches import combine
from distivm.sampling.exposure import CHANCE_ONE, SEED
from distivm.sampling.requests import NodeMasks

# Work, in members drawn.
_EXPOSING_ARCS, _EXPOSING_NODES, _EXPOSING_CALLS = (
    20,
    8,
    1 << 13,
)  # so many of each for a member; and its calls
_EXPOSURE_WORK = 1.15  # for each member
_GIANT_WORK = 1.5  # for each member of a giant, where many live arcs lead to nodes already met
_TURNING_ARCS, _CASCADE_ARCS, _CASCADE_NODES = 3, 20, 0.8  # so many of each for a member
_THRESHOLD_ARCS = 8  # under Linear Threshold, where every arc adds to its target
_MOST_TURNED_ARCS = 1 << 27  # at 8 bytes each
_USUAL_VARIANCE = 0.4  # of a sample by exposure, over a plain one's
_LARGE_VARIANCE = 0.9  # the same for large samples, whose size decides most of their score
_MANY_SEEDS = 256  # if so many hardly overlap, the large samples are no giants
_GIANT_DEVIATION = 0.04  # of a cascade's benefit, once it has become a giant
_SATURATING_SEEDS = 20  # in a sample, at which one by exposure stops
_FIRST_PILOT, _MOST_PILOT, _PILOT_WORK = 16, 4096, 1 << 20  # cascades, and the nodes and arcs they may visit


def reverse_ways(run: Run, plan: IvmPlan, seeds: np.ndarray, worth: float) -> tuple[Way, ...]:
    """Return the ways to validate by samples, for seeds that are worth about this."""
    index, instance = run.index, run.instance
    sampled = min(
        max(worth - float(run.coverage.certain[seeds].sum()), run.mass / max(index.size, 1)), run.mass
    )
    rate = min(sampled / (run.mass or 1.0), 1 - 1 / max(index.size, 2))
    deviation, size = run.mass * math.sqrt(rate * (1 - rate)), index.members / max(index.size, 1)
    held = float(index.counts[seeds].sum()) / max(rate * index.size - index.cut, 1.0)

    def work(seeds_to_stop: int) -> float:
        """A sample ends sooner the more seeds it holds."""
        giants = _GIANT_WORK * plan.cut.giant * index.cut / index.size if plan.cut else 0.0
        in_giant = plan.cut.seeds_in_giant(seeds) if plan.cut else 0.0
        return ROOT_WORK + size / max(1, held / seeds_to_stop) + giants / (1 + in_giant / seeds_to_stop)

    hits = Way(Method.HITS, 0.0, work(1), sampled, deviation)
    if (
        run.settings.model != "ic"
        or instance.acceptance is not None
        or instance.organic is not None
        or not run.mass
    ):
        return (hits,)
    setup = instance.problem.arc_count / _EXPOSING_ARCS + index.node_count / _EXPOSING_NODES + _EXPOSING_CALLS
    is_crowded = size >= LARGE_SAMPLE and (plan.share_left < LITTLE_OVERLAP or len(seeds) < _MANY_SEEDS)
    usual = _LARGE_VARIANCE if plan.cut or is_crowded else _USUAL_VARIANCE
    deviation *= math.sqrt(plan.exposure_variance or usual)
    return hits, Way(Method.EXPOSURE, setup, _EXPOSURE_WORK * work(_SATURATING_SEEDS), sampled, deviation)


def turning_work(run: Run, plan: IvmPlan) -> float:
    """Return the work of turning the graph round. A cut has done so already."""
    arcs = run.instance.problem.arc_count
    return (
        0.0
        if plan.cut
        else arcs / _TURNING_ARCS + run.index.node_count
        if arcs <= _MOST_TURNED_ARCS
        else math.inf
    )


def _sure_part(run: Run, seeds: np.ndarray) -> float:
    """Return a benefit that every cascade has."""
    instance = run.instance
    sure = seeds if instance.acceptance is None else seeds[instance.acceptance[seeds] == 1]
    return float(instance.problem.benefit[sure].sum()) * (instance.organic is None)


def _standard_error(total: float, squares: float, count: int, largest: float) -> float:
    """A rare large value may not have been seen yet, so the spread is taken as if one more had been."""
    return math.sqrt(max(0.0, squares - total * total / count) + largest * largest) / count


def _cascade_sums(run: Run, seeds: np.ndarray, benefits: np.ndarray) -> tuple[float, float, float]:
    """Return the sum and the squares of what cascades bring beyond the sure part, and their standard error.

    They count in shares of all the benefit, as the squares of large ones would overflow.
    """
    values = (benefits - _sure_part(run, seeds)).clip(0) / run.total_benefit
    total, squares = float(values.sum()), float(np.square(values).sum())
    return (
        total,
        squares,
        _standard_error(total, squares, len(values), run.largest_benefit / run.total_benefit),
    )


def giant_way(run: Run, cut: Cut, seeds: np.ndarray, score: float, free_score: float) -> Way:
    """Return the way to validate by cascades, as those that made the cut showed it."""
    reached, out_degree = cut.chance_reached, run.instance.problem.graph.out_degree
    each = (
        float((reached * out_degree).sum()) / _CASCADE_ARCS
        + float(reached.sum()) / _CASCADE_NODES
        + ROOT_WORK
    )
    deviation = free_score * math.sqrt(cut.escape) + _GIANT_DEVIATION * score
    return Way(Method.CASCADES, 0.0, each, max(score - _sure_part(run, seeds), deviation), deviation)


def forward_way(run: Run, plan: IvmPlan, seeds: np.ndarray) -> tuple[Way, float]:
    """Return the way to validate by cascades, as a few of them show it, and the most the seeds seem worth."""
    count = _FIRST_PILOT
    while True:
        outcomes, work = simulate(run, seeds, "pilot", run.state.draws, count)
        if count >= _MOST_PILOT or 4 * work > _PILOT_WORK:
            break
        count = min(_MOST_PILOT, count * _PILOT_WORK // max(work, 1))
    total, _, error = _cascade_sums(run, seeds, outcomes.benefit)
    arcs_a_member = _THRESHOLD_ARCS if run.settings.model == "lt" else _CASCADE_ARCS
    each = (
        work / arcs_a_member + int(outcomes.people.sum()) / _CASCADE_NODES + len(seeds) * count / 8
    ) / count + ROOT_WORK
    mean = max(total / count, error) * run.total_benefit
    way = Way(
        Method.CASCADES, turning_work(run, plan), each, mean, error * math.sqrt(count) * run.total_benefit
    )
    return way, _sure_part(run, seeds) + (total / count + 2 * error) * run.total_benefit


def _by_cascades(run: Run, answer: Answer, validation: Validation, log_inverse_delta: float) -> Answer:
    way, count, seeds, scale = validation.way, validation.count, answer.seeds, run.total_benefit
    outcomes, _ = simulate(run, seeds, "validation cascades", run.certificate.turns, count)
    total, squares, error = _cascade_sums(run, seeds, outcomes.benefit)
    sure, own = _sure_part(run, seeds), float(run.own_worth(seeds).sum())
    lower = mean_lower(total, squares, count, way.deviation / way.mean, log_inverse_delta)
    estimate, lower = max(own, sure + scale * total / count), max(own, sure + scale * lower)
    return replace(answer, estimate=estimate, lower=lower, standard_error=scale * error)


def _by_exposure(run: Run, answer: Answer, validation: Validation, log_inverse_delta: float) -> Answer:
    way, count, seeds = validation.way, validation.count, answer.seeds
    benefit, steps = run.instance.problem.benefit, run.settings.steps

    exposure, exposed = exposure_to(run, np.sort(seeds))
    exposure[seeds] = SEED
    hazards = exposure[exposed].clip(0).astype(float)
    exact = float(benefit[seeds].sum()) - float((benefit[exposed] * np.expm1(-hazards)).sum())
    if not (most_chance := min(1.0, float(hazards.sum()))):
        return replace(answer, estimate=exact, lower=exact, standard_error=0.0)
    draw = run.make_draw("exposure", run.certificate.turns, count)
    draw = replace(draw, steps=steps and steps - 1, most_chance=most_chance)
    batch = combine(list(run.perform(draw, NodeMasks(exposure=read_only(exposure)), "to check the seeds")))
    total, squares, scale = batch.chances / CHANCE_ONE, batch.squares / CHANCE_ONE, run.mass * most_chance
    beyond = max(way.mean + float(run.coverage.certain[seeds].sum()) - exact, way.mean / 8)
    lower = mean_lower(total, squares, count, way.deviation / beyond, log_inverse_delta)
    error = scale * _standard_error(total, squares, count, 1.0)
    return replace(
        answer, estimate=exact + scale * total / count, lower=exact + scale * lower, standard_error=error
    )


def validate(run: Run, answer: Answer, validation: Validation) -> Answer:
    """Bound the answer's worth from below, on the next turn of δ, and keep it if it is the best."""
    if validation.way.method is Method.HITS or not len(answer.seeds):
        return validate_by_hits(run, answer, validation.count)
    bound = _by_exposure if validation.way.method is Method.EXPOSURE else _by_cascades
    answer = bound(run, answer, validation, run.certificate.take_turn())
    run.state.validation_samples += validation.count
    return record(run, answer)
