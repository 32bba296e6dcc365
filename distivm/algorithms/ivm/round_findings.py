"""Put what a round showed in the plain numbers that the planner takes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.ivm import lower_bound, planner, upper_bound
from distivm.algorithms.ivm.plan import BoundSeen, Findings, IvmPlan, SeedKind
from distivm.algorithms.ivm.selection_bias import bias_of_counted_score
from distivm.algorithms.ivm.upper_bound import ScoreBound
from distivm.algorithms.truncation import HUGE_GIANT, members_drawn
from distivm.engine.bounds import ratio_of
from distivm.engine.run import Run


@dataclass(frozen=True)
class Counted:
    """What IGA found on the counts."""

    score: float
    bias: float  # as a share of the score
    rate: float
    share_left: float
    plans: list[np.ndarray]  # that beat IGA's own, and are worth trying on the smooth estimate
    bound: ScoreBound | None = None
    settled: bool = False  # the bound is as tight as it is going to be


@dataclass(frozen=True)
class Choice:
    """The seeds that the round proposes."""

    seeds: np.ndarray
    score: float
    bias: float = 0.0
    regret: float = 0.0
    smooth_rate: float = 0.0  # 0 unless they were chosen on the smooth estimate
    smooth_misleads: bool = False


def free_score(run: Run) -> float:
    """Return the worth of the cut samples, which every set scores."""
    return run.mass * run.index.cut / max(run.index.size, 1)


def kind_of(run: Run, seeds: np.ndarray, score: float) -> SeedKind:
    problem = run.instance.problem
    usual_arcs = len(seeds) * problem.arc_count / problem.node_count
    own, arcs = float(run.own_worth(seeds).sum()), float(problem.graph.out_degree[seeds].sum())
    return SeedKind(own / (score or 1.0), arcs / (usual_arcs or 1.0))


def _seen(run: Run, bound: ScoreBound, attained: float, picks: np.ndarray) -> BoundSeen:
    return BoundSeen(
        value=bound.value,
        attained=attained,
        smooth=bound.smooth,
        log_inverse_delta=upper_bound.log_inverse_delta(run, bound),
        exact=run.given_worth + float(upper_bound.exact_part(run, bound, picks).sum()),
        root_masses=upper_bound.root_masses(run, bound, picks),
        upper=upper_bound.bound_optimum(run, bound, picks) if bound.knapsacks else math.inf,
    )


def _ceiling(run: Run, plan: IvmPlan, bounds: tuple[BoundSeen, ...], score: float, escaped: float) -> float:
    most = score if plan.cut and len(plan.cut.anchors) else math.inf  # the counted score had no anchors
    return max(
        ratio_of(min(bound.attained, most) - escaped, min(bound.value, run.total_benefit)) for bound in bounds
    )


def findings_of(
    run: Run, plan: IvmPlan, choice: Choice, counted: Counted | None, bounds: list[ScoreBound]
) -> Findings:
    index, picks, arcs = run.index, choice.seeds[len(run.coverage.given) :], run.instance.problem.arc_count
    score, bias, escaped = choice.score, choice.bias, plan.cut.escape * free_score(run) if plan.cut else 0.0
    if counted and choice.smooth_rate and score > counted.score * (1 - counted.bias / 2):
        # Triangles have given the smooth score a bias that will not fade.
        score, bias = counted.score, bias_of_counted_score(counted.bias) * counted.score
    seen = tuple(
        _seen(run, bound, counted.score if counted and not bound.smooth else choice.score, picks)
        for bound in bounds
    )
    settled = counted.settled if counted else True
    ceiling = _ceiling(run, plan, seen, score, escaped) if settled else None
    if counted and not counted.bound:
        seen += (_seen(run, ScoreBound(counted.score, (), smooth=False), counted.score, picks),)
    turning_work = lower_bound.turning_work(run, plan)
    findings = Findings(
        target=run.settings.target,
        size=index.size,
        largest_size=planner.largest_size(arcs),
        importance_mass=run.mass,
        members=index.members,
        members_drawn=members_drawn(run, plan.cut),
        node_count=index.node_count,
        arc_count=arcs,
        can_price=run.settings.model == "ic" and run.mass > 0,
        can_fit=turning_work < math.inf,
        seeds=picks,
        score=score,
        escaped=escaped,
        anchors_loss=max(0.0, counted.score * (1 - counted.bias) - score)
        if counted and plan.cut and len(plan.cut.anchors)
        else 0.0,
        free_score=free_score(run) if plan.cut else 0.0,
        selection_bias=bias,
        counted_bias=counted.bias if counted else 0.0,
        regret=choice.regret,
        counted_rate=counted.rate if counted else 0.0,
        smooth_rate=choice.smooth_rate,
        share_left=counted.share_left if counted else 1.0,
        smooth_misleads=choice.smooth_misleads,
        bounds=seen,
        upper=min(bound.upper for bound in seen),
        ceiling=ceiling,
        ways=lower_bound.reverse_ways(run, plan, choice.seeds, score - escaped - bias),
        seed_kind=kind_of(run, choice.seeds, score),
        lower_log_inverse_delta=run.certificate.next_log_inverse_delta,
    )
    if not (run.mass and len(choice.seeds) and planner.wants_cascades(findings, turning_work)):
        return findings
    if plan.cut and plan.cut.giant >= HUGE_GIANT:
        way = lower_bound.giant_way(run, plan.cut, choice.seeds, score, free_score(run))
        return replace(findings, ways=(*findings.ways, way))
    way, most_worth = lower_bound.forward_way(run, plan, choice.seeds)
    return planner.with_worth_seen(replace(findings, ways=(*findings.ways, way)), most_worth)
