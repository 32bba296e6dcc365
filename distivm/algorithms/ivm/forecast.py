"""What more samples, or a validation, should prove and cost. Pure arithmetic, on which no bound rests.

Work is counted in members: the time that the sampler takes to draw one, about 25 ns.
"""

import math
from dataclasses import dataclass

from distivm.algorithms.ivm.plan import BoundSeen, Findings, Way
from distivm.engine.bounds import size_at_least, surely_rooted

ROOT_WORK = 2.0  # of finding a sample's root
PASS_ARCS = 16  # that the smooth bound's pass gets through for one member's work
FADING = 0.8  # selection bias falls with this power of the samples
_SELECTION_WORK = 1.6  # for each member of a selection sample, with its tally and its share of choosing
_ROUND_WORK = 1 << 16  # of a round's selections, and one more for every two nodes
_LEAST_GROWTH = 1.4  # a round costs a selection, so smaller steps would waste more than they save
_MOST_NOISE = 1.5  # times what the seeds' own samples would have
_SAFETY = 1.15  # times a validation's expected loss
_HIGH_AIM = 1 / 30  # of what the ratio leaves, kept in hand: a near miss costs a whole further step


@dataclass(frozen=True)
class Validation:
    way: Way
    count: int

    @property
    def work(self) -> float:
        return self.way.setup_work + self.count * self.way.sample_work


def _bias_left(findings: Findings, size: int) -> float:
    return float((findings.size / size) ** FADING)


def worth_at(findings: Findings, size: int) -> float:
    """As the bias fades, the score falls and the worth rises by half of it each."""
    return findings.score - findings.escaped - findings.selection_bias * (1 + _bias_left(findings, size)) / 2


def _noise(findings: Findings, bound: BoundSeen, value: float, size: int) -> float:
    unit, tail = findings.importance_mass / size, bound.log_inverse_delta
    masses = bound.root_masses[bound.root_masses > 7 * unit]  # no smaller one has a sure sample
    exact = bound.exact + (float(surely_rooted(masses, unit).sum()) if len(masses) else 0.0)
    hits = min(max(value - exact, 0.0) / unit, size)
    untouched = 1 - hits / size
    return unit * (2 / 3 * tail * untouched + math.sqrt(2 * tail * hits * untouched + tail * tail / 9))


def bound_at(findings: Findings, bound: BoundSeen, size: int) -> float:
    """Return what this bound on scores should say of the optimum, on so many samples."""
    limit = findings.score - findings.selection_bias / 2
    least = bound.value * min(1.0, limit / (bound.attained or limit or 1.0))
    value = least + (bound.value - least) * _bias_left(findings, size)
    if not findings.importance_mass:
        return value
    # The optimum may have a larger sampled part than the seeds, which this round's own noise shows.
    seen = (bound.upper - bound.value) / (_noise(findings, bound, bound.value, findings.size) or 1.0)
    return value + _noise(findings, bound, value, size) * (
        min(max(seen, 1.0), _MOST_NOISE) if seen < math.inf else 1.0
    )


def upper_at(findings: Findings, size: int) -> float:
    if size == findings.size and findings.upper < math.inf:
        return findings.upper
    return min(findings.upper, *(bound_at(findings, bound, size) for bound in findings.bounds))


def sample_work(findings: Findings) -> float:
    return _SELECTION_WORK * (ROOT_WORK + findings.members_drawn / max(findings.size, 1))


def choosing_work(findings: Findings) -> float:
    """Return the work of a round beside its draw."""
    passes = any(bound.smooth for bound in findings.bounds) or findings.smooth_rate > 0
    return _ROUND_WORK + findings.node_count / 2 + passes * findings.arc_count / PASS_ARCS


def round_work(findings: Findings) -> float:
    return choosing_work(findings) + findings.size * sample_work(findings) / _SELECTION_WORK


def validation_loss(findings: Findings, validation: Validation) -> float:
    """Return how far under the worth its lower bound should lie."""
    way, tail = validation.way, findings.lower_log_inverse_delta / validation.count
    return min(way.mean, _SAFETY * (way.deviation * math.sqrt(2 * tail) + way.mean * tail))


def cheapest_validation(findings: Findings, loss: float) -> Validation | None:
    """Return the least work that should lose no more than this."""

    def by(way: Way) -> Validation:
        if way.mean <= loss:
            return Validation(way, 1)
        half = _SAFETY * way.deviation / loss / math.sqrt(2)
        root = min(half + math.hypot(half, math.sqrt(_SAFETY * way.mean / loss)), 1e12)
        return Validation(way, math.ceil(findings.lower_log_inverse_delta * root * root))

    return min(map(by, findings.ways), key=lambda each: each.work) if loss > 0 else None


def best_validation(findings: Findings, work: float) -> Validation:
    """Return the validation that should lose least for this work."""
    each_way = (
        Validation(way, max(1, int((work - way.setup_work) / way.sample_work))) for way in findings.ways
    )
    return min(each_way, key=lambda each: validation_loss(findings, each))


def validation_to_pass(findings: Findings, size: int, ratio: float) -> Validation | None:
    aim = ratio + (1 - ratio) * _HIGH_AIM
    return cheapest_validation(findings, worth_at(findings, size) - aim * upper_at(findings, size))


def ratio_now(findings: Findings, work: float) -> float:
    """Return the ratio that a validation of this much work should prove."""
    lower = worth_at(findings, findings.size) - validation_loss(findings, best_validation(findings, work))
    return lower / (upper_at(findings, findings.size) or 1.0)


def work_ahead(findings: Findings, ratio: float, most_growth: float) -> dict[int, float]:
    """Return the work of passing at each larger size, with validation; inf where it should not pass."""
    size, work = size_at_least(_LEAST_GROWTH * findings.size), {}
    while True:
        validation = validation_to_pass(findings, size, ratio)
        drawing = (size - findings.size) * sample_work(findings) + choosing_work(findings)
        work[size] = drawing + validation.work if validation else math.inf
        if size >= min(most_growth * findings.size, findings.largest_size) or size_at_least(size + 1) == size:
            return work
        size = size_at_least(size + 1)
