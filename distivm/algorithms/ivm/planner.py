"""The planner: pure functions from what a round showed to what is done next. No bound rests on them.

Every number that steers a run is here, or in the forecasts that these functions use.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distivm.algorithms.ivm import forecast
from distivm.algorithms.ivm.forecast import Validation
from distivm.algorithms.ivm.plan import Findings, Fit, IvmPlan, Method, Mixture, SeedKind
from distivm.algorithms.truncation import GIANT_SAMPLE, HUGE_GIANT, LARGE_SAMPLE, Cut
from distivm.engine.bounds import optimum_upper, size_at_least
from distivm.result import Round

# The first round feels its way, in case its samples are giants.
PROBE_SIZES = (8, 32, 256, 4096)
FIRST_MEMBERS = 3 << 17  # the most for a first round, which has no shortlist
_SAMPLES_A_SEED = 0.7  # over (1 - target)²: telling so many seeds apart seldom takes fewer

# Growth from one round to the next.
_MOST_GROWTH, _LARGE_GROWTH = 12, 8  # large samples are dear, so a wrong forecast costs more
_LARGEST_SIZE, _SAMPLES_AN_ARC = 1 << 31, 64  # a run ends at the greater of these

# Lists.
WHOLE_MEMBERS = 1 << 16  # a draw with fewer is kept whole: a shortlist would save a millisecond
# Where picks hardly overlap, the listing rate is raised, in steps, until lists should hold so many members.
MOST_LISTED, LITTLE_OVERLAP, LISTING_STEPS = 1 << 24, 0.8, tuple(1.06**step for step in range(16))
_MOST_WHOLE_MEMBERS = 1 << 25  # of large, priced samples; past it they are not listed
_MOST_UNLISTED_SHARE = 0.2  # of the samples: seeds that touch more overlap too much to choose without lists
_LISTING_MARGIN = 0.7  # of the marginal gain per cost: lower lists more nodes, higher misses more overlap


_MOST_CUT_LOSS = 0.6  # of what the target leaves: where a cut costs more, whole samples are drawn
_PLAIN_CUT_LOSS = 0.25  # past this, the gap between score and bound is laid to the cut too

# The smooth bound and its estimate.
_SMALL_BIAS = 0.015  # of the score: below it, the smooth estimate's own bias is the greater
_LOOSE, _LARGE_BIAS = (
    1.25,
    0.08,
)  # with a smooth bound so far off, its estimate pays only against so much bias
NEARLY_LOWER = 1.08  # times the counted score: a smooth bound under this is worth a pass for its exact part
_MOSTLY_OWN = 0.5  # of the score: where the seeds' own benefit is more, most noise is in their own coins
_HUBS_OWN, _HUBS_DEGREE = 0.05, 3  # seeds with less of their own, and so many times the mean arcs, are hubs
_HUBS_BIAS = 0.3  # among hubs, smoothing pays only against so much bias
_GAP_SHARE = 0.6  # of what the target leaves: a wider gap between score and bound is worth prices
_MOST_FITTED_SEEDS = 256  # with more, the last seeds' own exposures are good prices
_PILOT_MEMBERS, _MOST_PILOT_MEMBERS, _PILOT_SHARE = 1 << 20, 1 << 23, 16  # or 1 / this of the next draw's
_FITTING_WORK = 64  # members: even the smallest sample takes this long to fit on
_LEAST_PILOT, _MOST_PILOT, _REFIT_GROWTH = 192, 1 << 16, 3  # samples; and how much larger a further pilot is

# The dual, and the search for better seeds than IGA's.
_DUAL_PRECISION = (
    1 / 25
)  # of what the target leaves, or of the bias: how near the dual is taken to its optimum
_IMPROVABLE = 0.004  # of the score: with a narrower gap to the bound, no better seeds are looked for

# Validation.
_FORWARD_MARGIN = 2  # cascades are tried where samples should take so many times the turning of the graph
_MOST_LUCK = 3  # standard deviations, by which a seed's count may flatter it
_LEAST_VALIDATION, _MOST_VALIDATION = 1 / 8, 8  # of a round's work
_LEAST_DEVIATION = 1 / 8  # of a sample by exposure, over a plain one's
_AMPLE_LOSS = 0.1  # of what the target leaves: a closer lower bound is not worth work that is not needed
_LOOK = 1 / 4  # of a round's work, to see whether the seeds are better than was guessed

# A ratio can be proved for seeds that luck has a hand in. From this target up, and up to so many members
# (about a second), a run goes on until luck should cost them no more than this share.
_POLISHING_TARGET, _POLISHING_MEMBERS, _MOST_REGRET = 0.9, 1 << 25, 0.003
_LEAST_CHOSEN = 0.3  # that share is of what the choice adds to the cut samples, or of this much of the score
_NEAR = 1.2  # a size that is short of that by less is not worth a further round

# Giving up.
_CHEAP_MEMBERS = 1 << 20  # noise beside a gap is removed while the samples have about so many members
_MANY_SAMPLES = 1 << 22  # before it is said that even the largest size would prove nothing
_STALL_GROWTH, _STALL_GAIN, _STALL_MEMBERS = 64, 0.1, 1 << 26  # so much growth must close so much of the gap


def largest_size(arc_count: int) -> int:
    return size_at_least(max(_LARGEST_SIZE, _SAMPLES_AN_ARC * arc_count))


def first_size(seed_count: float, members_each: float, arc_count: int, target: float) -> float:
    """Return the samples under which a first round is likely to be wasted, unless they are many members."""
    for_seeds = _SAMPLES_A_SEED * seed_count / max(1 - target, 0.01) ** 2
    for_pass = 1.05 * arc_count / forecast.PASS_ARCS / members_each
    return max(size * (size * members_each <= FIRST_MEMBERS) for size in (for_seeds, for_pass))


def small_bias(target: float) -> float:
    """Return the share of selection bias in the counts under which they serve the target well enough."""
    return max(_SMALL_BIAS, min((1 - target) / 3, _LARGE_BIAS))


def _bias_worth_smoothing(target: float, seeds: SeedKind) -> float:
    are_hubs = seeds.own_share < _HUBS_OWN and seeds.degree > _HUBS_DEGREE
    return _HUBS_BIAS if are_hubs else small_bias(target)


def tries_smoothing(plan: IvmPlan, target: float, counted_bias: float, seeds: SeedKind) -> bool:
    """A first round has no plan to go by. Counts tell hubs apart by themselves, and bound them better."""
    return (
        plan.next_size > 0
        or seeds.own_share > _MOSTLY_OWN
        or counted_bias > _bias_worth_smoothing(target, seeds)
    )


def dual_precision(target: float, counted_bias: float) -> float:
    """A round whose score is mostly selection bias cannot pass, and needs only a rough bound."""
    return _DUAL_PRECISION * max(1 - target, counted_bias)


def improvable_gap(counted_bias: float) -> float:
    return max(_IMPROVABLE, counted_bias / 2)


def wants_cascades(findings: Findings, turning_work: float) -> bool:
    """Say whether validation by samples should be so dear that a few cascades are worth a try."""
    loss = max(1 - findings.target, 0.002) / 2 * (findings.score - findings.selection_bias)
    usual = forecast.cheapest_validation(findings, loss)
    return usual is not None and usual.work > _FORWARD_MARGIN * (
        turning_work + forecast.choosing_work(findings)
    )


def with_worth_seen(findings: Findings, most_worth: float) -> Findings:
    """Among very many equals the guess at the bias can be far too low. Cascades then show it.

    A few of them miss rare large cascades, so they are believed only as far as luck could go.
    """
    variance = findings.importance_mass / findings.size * findings.score
    most_luck = _MOST_LUCK * math.sqrt(len(findings.seeds) * variance)
    bias = min(findings.score - findings.escaped - most_worth, most_luck)
    if bias <= findings.selection_bias:
        return findings
    return replace(
        findings, selection_bias=bias, counted_bias=max(findings.counted_bias, bias / findings.score)
    )


def tolerance(target: float) -> float:
    """Return how much of the ratio may still be lost to noise when a run stops at a gap."""
    return min(max((1 - target) / 8, 0.004), 0.02)


def reachable_ratio(target: float, ceiling: float | None, members: int) -> float:
    """Return the ratio to stop at, given the one that endless samples would prove, and the index's size."""
    margin = min(max(tolerance(target) / 5, 0.001), (1 - target) / 2)
    if ceiling is None or ceiling * (1 - margin) > target:
        return target
    # Noise that is small beside the gap itself is worth removing only while that is cheap.
    affordable_noise = min(tolerance(target) * (members / _CHEAP_MEMBERS) ** 0.25, (1 - ceiling) / 4)
    return float(min(target, ceiling * (1 - max(tolerance(target), affordable_noise))))


def aim_of_round(plan: IvmPlan, findings: Findings, target: float, guarantee: float) -> tuple[float, bool]:
    """Return the ratio to validate for, and whether a gap that is not noise keeps the target out of reach.

    The aim is lowered to nearly what endless samples would prove, unless the gap may yet be closed.
    """
    aim = max(reachable_ratio(target, findings.ceiling, findings.members), guarantee)
    at_gap = aim < target and findings.counted_bias < 1 - aim
    return target if at_gap and can_do_better(plan, findings) else aim, at_gap


def samples_for_regret(findings: Findings) -> int:
    """Return the size under which the seeds should not be accepted, as better ones are cheap to have."""
    regret = findings.regret / (
        max(findings.score - findings.free_score, _LEAST_CHOSEN * findings.score) or 1.0
    )
    stakes = min(1.0, findings.regret / (findings.score or 1.0) / _MOST_REGRET)
    cheap = stakes * _POLISHING_MEMBERS / max(findings.members_drawn, findings.size, 1)
    return (
        int(findings.size * min(regret / _MOST_REGRET, cheap)) if findings.target >= _POLISHING_TARGET else 0
    )


def is_polished(findings: Findings) -> bool:
    return samples_for_regret(findings) <= _NEAR * findings.size


def _validation_up_to(findings: Findings, work: float, least: Validation | None) -> Validation:
    """Return the best validation for this work, unless less is ample."""
    ample = forecast.cheapest_validation(findings, _AMPLE_LOSS * (1 - findings.target) * findings.score)
    if ample and ample.work < work:
        return least if least and least.work > ample.work else ample
    return forecast.best_validation(findings, work)


def validation_for(findings: Findings, ratio: float) -> Validation | None:
    """Return the least validation that is likely to pass now, unless another round should cost less."""
    usual, needed = forecast.round_work(findings), forecast.validation_to_pass(findings, findings.size, ratio)
    if needed is None or needed.work > _MOST_VALIDATION * usual:
        return None
    if needed.work > usual and needed.work > min(forecast.work_ahead(findings, ratio, 3).values()):
        return None
    return (
        needed
        if needed.work >= _LEAST_VALIDATION * usual
        else _validation_up_to(findings, _LEAST_VALIDATION * usual, needed)
    )


def first_validation(findings: Findings, ratio: float) -> Validation | None:
    """As `validation_for`. But the bias is a guess, and a look costs less than another round."""
    usual, hopeful = (
        forecast.round_work(findings),
        replace(findings, selection_bias=findings.selection_bias / 4),
    )
    if validation := validation_for(findings, ratio):
        return validation
    return (
        _validation_up_to(findings, _LOOK * usual, None)
        if forecast.ratio_now(hopeful, 2 * usual) >= ratio
        else None
    )


def after_validation(
    findings: Findings, validation: Validation, bias: float, standard_error: float
) -> Findings:
    """Return the findings with the bias and the spread that a validation has measured."""
    seen, ways = validation.way, {way.method: way for way in findings.ways}
    if seen.method is not Method.HITS:
        seen = ways[seen.method] = replace(seen, deviation=standard_error * math.sqrt(validation.count))
    if seen.method is Method.EXPOSURE and (plain := ways[Method.HITS].deviation):
        findings = replace(
            findings, exposure_variance=min(max(seen.deviation / plain, _LEAST_DEVIATION), 1.0) ** 2
        )
    if findings.ceiling and bias < -standard_error:  # the seeds are better than their score
        gain = -(bias + standard_error) / (findings.score or 1.0)
        findings = replace(
            findings, score=findings.score * (1 + gain), ceiling=min(1.0, findings.ceiling * (1 + gain))
        )
    if findings.free_score and (hidden := bias - findings.selection_bias - standard_error) > 0:
        findings, bias = replace(findings, escaped=findings.escaped + hidden), bias - hidden  # it won't fade
    return replace(findings, selection_bias=max(0.0, bias), ways=tuple(ways.values()))


def is_last_round(
    findings: Findings, guarantee: float, rounds: Sequence[Round], samples: int, ratio: float | None
) -> bool:
    """Say whether more samples are of no use, given the earlier rounds, and the samples and ratio now."""
    if not findings.importance_mass or not findings.upper or findings.size >= findings.largest_size:
        return True
    bound = min(findings.bounds, key=lambda bound: bound.value)
    least_upper = optimum_upper(bound.value, findings.importance_mass, _LARGEST_SIZE, bound.log_inverse_delta)
    if findings.size >= _MANY_SAMPLES and bound.value < guarantee * least_upper:
        return True
    long_ago = [entry.ratio for entry in rounds if entry.ratio and _STALL_GROWTH * entry.samples <= samples]
    stalled = bool(long_ago) and 1 - (ratio or 0.0) > (1 - _STALL_GAIN) * (1 - long_ago[-1])
    return stalled and max(findings.members, findings.size) >= _STALL_MEMBERS


def can_do_better(plan: IvmPlan, findings: Findings) -> bool:
    """Say whether a gap between the score and the bound may yet be closed, by prices or by whole samples."""
    return plan.cut is not None or _can_price(plan, findings)


def _can_price(plan: IvmPlan, findings: Findings) -> bool:
    return findings.can_price and plan.may_price and not plan.prices and len(findings.seeds) > 0


def _gap(findings: Findings) -> float:
    return 1 - findings.score / (
        min(bound.value for bound in findings.bounds if bound.upper < math.inf) or 1.0
    )


def wants_prices(plan: IvmPlan, findings: Findings, *, at_gap: bool) -> bool:
    """Prices pay among giants, and where overlap, not noise, keeps the bounds over the score."""
    wide = _gap(findings) > max(_GAP_SHARE * (1 - findings.target), findings.counted_bias / 2)
    giants = findings.members >= GIANT_SAMPLE * findings.size
    return _can_price(plan, findings) and (at_gap or giants or (wide and _is_crowded(findings)))


def _is_crowded(findings: Findings) -> bool:
    return findings.share_left < 1 - (1 - findings.target) / 2


def pilot_size(plan: IvmPlan, findings: Findings) -> int:
    """Return the samples to fit prices on, or 0 if the prices in hand, or the last seeds' own, will do."""
    if plan.cut or not findings.can_fit or len(findings.seeds) > _MOST_FITTED_SEEDS:
        return 0
    each = max(findings.members / findings.size, 1.0)
    least = _PILOT_MEMBERS * min(1.0, each / _FITTING_WORK)
    members = max(least, _LEAST_PILOT * each, plan.next_size * each / _PILOT_SHARE)
    size = math.ceil(min(min(members, _MOST_PILOT_MEMBERS) / each, _MOST_PILOT))
    return size * (not plan.fit or size >= _REFIT_GROWTH * plan.fit.size)


def with_prices(plan: IvmPlan, findings: Findings, fit: Fit | None) -> IvmPlan:
    """Price the next samples by a fit, or else by the last seeds. The first prices start them afresh."""
    giants = findings.members >= GIANT_SAMPLE * findings.size
    if fit and not plan.prices and not giants and fit.ratio <= 1 - _gap(findings):
        return replace(plan, may_price=False)
    prices = fit.mixture if fit else Mixture(np.sort(findings.seeds), np.ones(len(findings.seeds)))
    # Lists of huge giants are dear, so a good fit spares them without a comparison.
    is_good = fit is not None and fit.ratio > 1 - _GAP_SHARE * (1 - findings.target) and not plan.budget
    listing = plan.listing and not (is_good and findings.members >= HUGE_GIANT * findings.size)
    # So are those of very many large samples, which also say too little of each of thousands of seeds.
    members = findings.members * plan.next_size / findings.size
    is_vast = members > _MOST_WHOLE_MEMBERS and findings.members >= LARGE_SAMPLE * findings.size
    is_sparse = findings.score < _MOST_UNLISTED_SHARE * findings.importance_mass
    if is_vast and is_sparse and not (fit or plan.cut or plan.budget or plan.must_list):
        listing = listing and not _is_smooth_lower(findings, findings.size)
    return replace(
        plan, prices=prices, fit=fit, afresh=plan.afresh or not plan.prices, smoothing=True, listing=listing
    )


def with_cut(plan: IvmPlan, cut: Cut) -> IvmPlan:
    """Start again, with samples that are cut so."""
    return IvmPlan(afresh=True, cut=cut, uncut_size=plan.next_size, budget=plan.budget)


def without_cut(plan: IvmPlan) -> IvmPlan:
    """Go back to whole samples, for good."""
    return IvmPlan(plan.uncut_size, afresh=True, may_cut=False, budget=plan.budget)


def should_uncut(plan: IvmPlan, findings: Findings, *, at_gap: bool) -> bool:
    if plan.cut is None:
        return False
    slack, loss = 1 - findings.target, (findings.escaped + findings.anchors_loss) / (findings.score or 1.0)
    loss += _gap(findings) * (loss > _PLAIN_CUT_LOSS * slack)
    return loss > max(_MOST_CUT_LOSS * slack, findings.counted_bias) or (
        at_gap and not _can_price(plan, findings)
    )


def _is_smooth_lower(findings: Findings, size: int, *, worked_out: bool = False) -> bool:
    bounds = (bound for bound in findings.bounds if bound.upper < math.inf or not worked_out)
    return bool(min(bounds, key=lambda bound: forecast.bound_at(findings, bound, size)).smooth)


def _wants_smoothing(findings: Findings, size: int) -> bool:
    loose = any(bound.smooth and bound.value > _LOOSE * findings.score for bound in findings.bounds)
    bias_ahead = findings.counted_bias * (findings.size / size) ** forecast.FADING
    helps_choice = not findings.smooth_misleads and bias_ahead > (
        max(_LARGE_BIAS * loose, _bias_worth_smoothing(findings.target, findings.seed_kind))
    )
    return helps_choice or _is_smooth_lower(findings, size)


def next_plan(plan: IvmPlan, findings: Findings, ratio: float) -> IvmPlan:
    """Plan the round that should prove this ratio most cheaply."""
    growth = _LARGE_GROWTH if findings.members >= LARGE_SAMPLE * findings.size else _MOST_GROWTH
    work, least = forecast.work_ahead(findings, ratio, growth), samples_for_regret(findings)
    size = min((size for size in reversed(work) if size >= least), key=work.__getitem__, default=max(work))
    if plan.prices and not _is_smooth_lower(findings, size, worked_out=True):  # they have had their chance
        plan = replace(plan, prices=None, fit=None, may_price=False)

    overlapped = findings.selection_bias > (1 - findings.target) * findings.score and not plan.afresh
    if overlapped and not (plan.listing or plan.fit):
        return IvmPlan(size, afresh=True, must_list=True, may_cut=False, prices=plan.prices)

    # As luck fades, the gain per cost at the margin falls.
    counted_rate = findings.counted_rate * max(0.5, 1 - findings.counted_bias)
    shrinking = max(0.5, 1 - findings.selection_bias / (findings.score or 1.0))
    smooth_rate = findings.smooth_rate * shrinking
    return replace(
        plan,
        next_size=size,
        rate=counted_rate,
        afresh=False,
        listing=(plan.listing and not (plan.fit and not plan.budget)) or not plan.prices,
        listing_rate=_LISTING_MARGIN * min(counted_rate, smooth_rate or shrinking * findings.counted_rate),
        smoothing=plan.prices is not None or _wants_smoothing(findings, size),
        smooth_rate=smooth_rate,
        share_left=findings.share_left,
        exposure_variance=findings.exposure_variance or plan.exposure_variance,
    )
