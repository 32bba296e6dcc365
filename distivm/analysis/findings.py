"""What the summary and the report say beyond a result's own fields. Nothing else pays for this work.

Work is bounded by counts, not by the clock, so the figures follow from the random seed alone.
Whatever would take more is left out, with the reason.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from distivm.algorithms.heuristics import by_degree
from distivm.analysis.chains import Contact, likeliest_chains
from distivm.analysis.follow_ups import FollowUps, Unfinished, affordable_target, follow_up
from distivm.analysis.reach import instance_of
from distivm.analysis.simulation import GROWTH, Simulation, simulate, spread_of
from distivm.engine.instance import Instance, find_nodes, total_cost, with_settings
from distivm.engine.limits import Limits
from distivm.result import Result, SimulatedBenefit
from distivm.runtime.machine import default_memory_limit
from distivm.sampling.forward import BYTES_PER_ARC

_FIRST_CASCADES = 4  # each may visit the whole graph
_LEAST_CASCADES, _MOST_CASCADES = 64, 16384  # with fewer, the 5th percentile would be one of the worst three
_PICTURED_SEEDS = 40


@dataclass(frozen=True)
class Effort:
    arcs: int  # in a graph that is turned round for cascades
    work: int  # nodes and arcs that one seed set's cascades visit
    members: int  # of the samples that one further solve is expected to draw
    seconds: float  # after which a further solve is given up; far more than its samples should take
    with_picture: bool


# The summary's effort takes about a second; the report's takes several, and up to 1 GiB.
GLANCE = Effort(arcs=1 << 22, work=1 << 26, members=1 << 20, seconds=10, with_picture=False)
STUDY = Effort(arcs=1 << 27, work=1 << 29, members=1 << 26, seconds=60, with_picture=True)


@dataclass(frozen=True)
class Rival:
    """The biggest accounts that fit the same budget."""

    count: int
    cost: float
    benefit: SimulatedBenefit
    is_the_plan: bool


@dataclass
class Findings:
    """Each is None where it was left out."""

    total_benefit: float | None = None  # of everyone who has not adopted
    own_benefit: float | None = None  # of the seeds themselves, each times its chance of accepting
    same_units: bool = False  # whether cost and benefit could both be money
    people: SimulatedBenefit | None = None
    percentiles: dict[int, float] | None = None
    cascades: int = 0
    rival: Rival | None = None
    chains: list[list[Contact]] | None = None
    follow_ups: FollowUps | None = None
    left_out: list[tuple[str, str]] = field(default_factory=list)  # what, and why
    interrupted: bool = False


_SIMULATED = "the range of outcomes and the comparison with the biggest accounts"
_FOLLOWED = "who is next in line, and what a little more would buy"
_ALL = "reach, the range of outcomes, the biggest accounts and who is next in line"


@contextmanager
def _until_interrupted(findings: Findings) -> Iterator[Limits]:
    try:
        with Limits(None) as limits:
            yield limits
        findings.interrupted = limits.interrupted
    except KeyboardInterrupt:
        findings.interrupted = True
    if findings.interrupted and not findings.follow_ups:
        findings.left_out.append((_FOLLOWED if findings.percentiles else _ALL, "the work was interrupted"))


def study(result: Result, effort: Effort, *, interrupted: bool = False) -> Findings:
    """Return as much as the effort allows. Ctrl-C, or having been `interrupted`, returns what there is."""
    findings = Findings()
    instance = instance_of(result)
    if not result.seeds:
        return findings
    if instance is None:
        findings.left_out.append((_ALL, "this result is a copy, which does not hold its problem"))
        return findings
    if instance.settings.goal is not None:  # the plan is compared with others for the same money
        instance = with_settings(instance, replace(instance.settings, goal=None, budget=result.cost))
    problem = instance.problem
    seeds = find_nodes(problem, result.seeds, "The result")
    own = problem.benefit[seeds] * (1.0 if instance.acceptance is None else instance.acceptance[seeds])
    findings.total_benefit, findings.own_benefit = float(problem.benefit.sum()), float(own.sum())
    left = np.delete(problem.benefit, instance.adopted) if len(instance.adopted) else problem.benefit
    least, most = float(left.min()), float(left.max())
    findings.same_units = most != 1 and any(cost != 1 for cost in result.seed_costs)
    if least == most > 0:  # then the benefit counts people, however large the graph
        findings.people = SimulatedBenefit(result.benefit / most, result.benefit.standard_error / most)
    finished = result.stop_reason in ("target", "gap")
    if interrupted or result.stop_reason == "interrupted" or (effort is GLANCE and not finished):
        findings.left_out.append((_ALL, "the run was cut short"))
        return findings
    with _until_interrupted(findings) as limits:
        if reason := _simulate(findings, instance, seeds, effort, limits):
            findings.left_out.append(
                (_SIMULATED if findings.people else f"people reached, {_SIMULATED}", reason)
            )
        reason = _follow(findings, result, instance, seeds, effort) if finished else "the run was cut short"
        if reason:
            findings.left_out.append((_FOLLOWED, reason))
    return findings


def _simulate(
    findings: Findings, instance: Instance, seeds: np.ndarray, effort: Effort, limits: Limits
) -> str:
    """Add the figures that come from cascades, or say why not."""
    problem, settings = instance.problem, instance.settings
    if (size := max(problem.arc_count, problem.node_count)) > effort.arcs:
        kind = "links" if size == problem.arc_count else "people"
        return f"the network has over {effort.arcs:,} {kind}"
    if BYTES_PER_ARC * problem.arc_count > (settings.memory_limit or default_memory_limit()):
        return "simulating campaigns would pass the memory limit"

    def enough(so_far: Simulation) -> bool:
        if limits.interrupted:
            raise KeyboardInterrupt
        return so_far.count >= _MOST_CASCADES or GROWTH * so_far.work > effort.work

    spread, pictured = spread_of(instance), effort.with_picture and len(seeds) <= _PICTURED_SEEDS
    plan = simulate(spread, seeds, settings, _FIRST_CASCADES, enough, counting=pictured)
    if plan.count < _LEAST_CASCADES:
        return "campaigns spread too far to simulate many of them quickly"
    findings.people = findings.people or plan.people
    findings.percentiles, findings.cascades = plan.percentiles, plan.count
    if pictured:
        findings.chains = likeliest_chains(problem, spread, seeds, plan)
    biggest = by_degree(instance)
    same = np.array_equal(np.sort(biggest), np.sort(seeds))
    theirs = plan if same else simulate(spread, biggest, settings, _FIRST_CASCADES, enough)
    cost = total_cost(instance.cost, biggest, settings.budget)
    findings.rival = Rival(len(biggest), cost, theirs.benefit, same)
    return ""


def _follow(findings: Findings, result: Result, instance: Instance, seeds: np.ndarray, effort: Effort) -> str:
    """Add the figures that come from further solves, or say why not."""
    target = affordable_target(result, effort.members)
    if target is None or instance.problem.arc_count > effort.arcs:
        return "solving a problem of this size again would take long"
    try:
        findings.follow_ups = follow_up(result, instance, seeds, target, effort.seconds)
    except Unfinished:
        return "a further solve did not finish within its limits"
    return ""
