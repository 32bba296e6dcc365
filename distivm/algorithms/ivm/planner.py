"""How many samples the next step should take. These are forecasts: no bound rests on them."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.ivm.one_hop import ARCS_A_MEMBER
from distivm.algorithms.ivm.optimum import ScoreBound
from distivm.coverage.selection import Selection
from distivm.engine.bounds import optimum_upper, size_at_least
from distivm.engine.plan import Plan
from distivm.engine.run import Run

_LEAST_GROWTH = 1.4  # a round costs a selection, so smaller steps would waste more than they save
_CHEAP_MEMBERS = 1 << 20  # about 30 ms of sampling
_VALIDATION_SHARES = tuple(2 ** (step / 3) / 8 for step in range(16))  # of the cost of a round
_ROUND_MEMBERS = 1 << 16  # a round's selections take as long as drawing so many, and one more for two nodes
_SELECTION_COST = 1.6  # in validation samples: a selection sample, its tally and its share of choosing
# A ratio can be proved for seeds that luck has a hand in. From this target up, and up to so many members
# (a few seconds), a run goes on until luck should cost them no more than this share.
_POLISHING_TARGET, _POLISHING_MEMBERS, _MOST_REGRET = 0.9, 1 << 25, 0.008
_COUNTED_REGRET = 0.55  # of the counts' bias, at most
LISTING_MARGIN = 0.7  # of the marginal gain per cost: lower lists more nodes, higher misses more overlap
_SMALL_BIAS = 0.015  # of the score: below it, the sharper estimate's own bias is the greater
_LOOSE, _LARGE_BIAS = 1.25, 0.08  # with a bound so far off, the estimate pays only against so much bias
_FADING = 0.8  # selection bias falls with this power of the samples


def least_next_size(size: int) -> int:
    return size_at_least(_LEAST_GROWTH * size)


def tolerance(target: float) -> float:
    """Return how much of the ratio may still be lost to noise when a run stops at a gap."""
    return min(max((1 - target) / 8, 0.004), 0.02)


def reachable_ratio(target: float, ceiling: float, members: int) -> float:
    """Return the ratio to stop at, given the one that endless samples would prove, and the index's size."""
    margin = min(max(tolerance(target) / 5, 0.001), (1 - target) / 2)
    if ceiling * (1 - margin) > target:
        return target
    # Noise that is small beside the gap itself is worth removing only while that is cheap.
    affordable_noise = min(tolerance(target) * (members / _CHEAP_MEMBERS) ** 0.25, (1 - ceiling) / 4)
    return min(target, ceiling * (1 - max(tolerance(target), affordable_noise)))


def _aim(goal: float) -> float:
    """Aim a little high: a near miss costs a whole further step."""
    return goal + (1 - goal) / 30


def guess_selection_bias(run: Run, selection: Selection, sharp_variance: np.ndarray | None = None) -> float:
    """Guess by how much the score exceeds the seeds' worth.

    Luck favours a seed only if it might have gone the other way: by about its standard deviation if it
    is at the margin, and less the further above it is (Stein's lemma). `sharp_variance` is that of each
    sharpened gain, over a count's.
    """
    seeds, gains, coverage, unit = selection.seeds, selection.gains, run.coverage, selection.shortlist.unit
    # The samples rooted at a seed are stratified, so their number is off by one at most.
    rooted = run.instance.problem.benefit[seeds] - run.unsampled[seeds]
    if (acceptance := run.instance.acceptance) is not None:  # only a count tosses the seed's own coin
        rooted *= acceptance[seeds] * (sharp_variance is not None)
    rooted = np.minimum(gains, rooted)
    spread = (
        gains - rooted + np.minimum(rooted, unit / 3)
        if sharp_variance is None
        else (gains - rooted) * sharp_variance
    )
    noise = math.sqrt(unit) * np.sqrt(spread)
    noise[: selection.shortlist.pinned] = 0.0
    noisy = noise > 0
    with np.errstate(over="ignore"):  # a sample may be worth next to nothing
        lead = (gains + coverage.certain[seeds] - selection.rate * coverage.cost[seeds])[noisy] / noise[noisy]
        bias = noise[noisy] / (1 + lead * lead)
    return min(0.9 * math.fsum(bias), 0.75 * selection.score)


def guess_regret(run: Run, selection: Selection, bias: float, counted_bias: float) -> float:
    """Seeds chosen on noisy counts lose about as much true worth as their score overstates."""
    score = selection.score or 1.0
    regret = bias / score * math.sqrt(max(0.0, 1 - run.own_worth(selection.seeds) / score))
    return min(regret, _COUNTED_REGRET * counted_bias)


def round_cost(run: Run, *, sharpened: bool) -> float:
    """Return the samples that take as long as choosing and bounding do. Beside giants, that is nothing."""
    index, arcs = run.index, run.instance.problem.arc_count * sharpened
    members = _ROUND_MEMBERS + index.node_count // 2 + arcs / ARCS_A_MEMBER
    return 0.0 if run.state.plan.cap else members * index.size / max(index.members + index.cut, index.size, 1)


def samples_for_regret(run: Run, regret: float) -> int:
    """Return the size under which the seeds should not be accepted, as better ones are cheap to have."""
    index = run.index
    cheap = _POLISHING_MEMBERS / max(index.members, index.size, 1)
    growth = min(regret / _MOST_REGRET, cheap)
    return int(index.size * growth) if run.settings.target >= _POLISHING_TARGET else 0


@dataclass(frozen=True)
class Forecast:
    """What one round showed."""

    size: int
    importance_mass: float
    certain: float  # the part of the score that is not sampled
    score: float
    selection_bias: float  # by how much the score exceeds the seeds' true worth: guessed, or measured
    score_bounds: tuple[ScoreBound, ...]
    noiseless: Callable[[int, bool], float]  # the part of the seeds' score, at a size; by the sharper bound?
    upper: float
    upper_log_inverse_delta: Callable[..., float]
    lower_log_inverse_delta: float
    round_cost: float  # in samples, beside its draw
    validation_share: Callable[[float], float]  # plain validation samples that cost as much as one, at a size

    def _left_at(self, size: int) -> float:
        return (self.size / size) ** _FADING

    def worth_at(self, size: int) -> float:
        """As the bias fades, the score falls and the worth rises by half of it each."""
        return self.score - self.selection_bias * (1 + self._left_at(size)) / 2

    def upper_at(self, size: int) -> float:
        uppers, limit = [self.upper], self.score - self.selection_bias / 2
        for bound in self.score_bounds:
            least = bound.value * min(1.0, limit / (bound.attained or limit or 1.0))
            value = least + (bound.value - least) * self._left_at(size)
            tail = self.upper_log_inverse_delta(sharp=bound.sharp), self.noiseless(size, bound.sharp)
            uppers.append(optimum_upper(value, self.importance_mass, size, *tail))
        return min(uppers)

    def validation_loss(self, worth: float, count: float) -> float:
        """Forecast how far under the worth its lower bound lies."""
        rate = min(max((worth - self.certain) / self.importance_mass, 0.0), 1.0)
        spread = math.sqrt(2 * self.lower_log_inverse_delta * rate * (1 - rate) / count)
        return self.importance_mass * min(rate, 1.15 * spread + self.lower_log_inverse_delta * rate / count)

    def ratio_at(self, size: int, validation: float) -> float:
        worth = self.worth_at(size)
        return (worth - self.validation_loss(worth, validation)) / self.upper_at(size)

    def usual_validation(self, size: int) -> float:
        return self.validation_share(size + self.round_cost) * (size + self.round_cost)

    def _least_share(self, size: int, goal: float) -> float | None:
        usual, worth, upper = self.usual_validation(size), self.worth_at(size), self.upper_at(size)
        room = worth - _aim(goal) * upper
        at = bisect_left(
            _VALIDATION_SHARES, True, key=lambda share: self.validation_loss(worth, share * usual) <= room
        )
        return _VALIDATION_SHARES[at] if at < len(_VALIDATION_SHARES) else None

    def _costs_ahead(self, goal: float, most_growth: float) -> dict[int, float]:
        """Return what passing should cost at each larger size, with validation; inf where it would not."""
        size, costs = least_next_size(self.size), {}
        while True:
            share = self._least_share(size, goal)
            drawing = (size - self.size) * _SELECTION_COST + self.round_cost
            costs[size] = math.inf if share is None else drawing + (size + self.round_cost) * share
            if size >= most_growth * self.size or size_at_least(size + 1) == size:
                return costs
            size = size_at_least(size + 1)

    def validation_size(self, goal: float) -> int | None:
        """Return the least validation that is likely to pass now, unless another round should cost less."""
        share = self._least_share(self.size, goal)
        if share is None or (
            share > 1 and share * (self.size + self.round_cost) > min(self._costs_ahead(goal, 3).values())
        ):
            return None
        return math.ceil(share * self.usual_validation(self.size))

    def next_size(self, goal: float, most_growth: float, least: int) -> int:
        """Return the size at which passing should cost least, or else the most growth."""
        costs = self._costs_ahead(goal, most_growth)
        return min(
            (size for size in reversed(costs) if size >= least), key=costs.__getitem__, default=max(costs)
        )


@dataclass(frozen=True)
class Findings:
    forecast: Forecast
    score: float
    rate: float  # gain per cost where the budget ran out
    counted_bias: float
    large_samples: bool


def small_bias(target: float) -> float:
    """Return the share of selection bias in the counts under which they serve the target well enough."""
    return max(_SMALL_BIAS, min((1 - target) / 3, _LARGE_BIAS))


def next_plan(plan: Plan, findings: Findings, goal: float, least: int, most: int, target: float) -> Plan:
    forecast = findings.forecast
    size = min(forecast.next_size(goal, 4 if findings.large_samples else 12, least), most)
    shrinking = max(0.5, 1 - forecast.selection_bias / (findings.score or 1.0))
    rate = plan.rate * max(0.5, 1 - findings.counted_bias)
    loose = any(bound.sharp and bound.value > _LOOSE * forecast.score for bound in forecast.score_bounds)
    bias_ahead = findings.counted_bias * (forecast.size / size) ** _FADING
    return replace(
        plan,
        next_size=size,
        rate=rate,
        sharp_rate=plan.sharp_rate * shrinking,
        listing_rate=LISTING_MARGIN * min(rate, shrinking * findings.rate),
        sharpening=plan.sharpening and bias_ahead > (_LARGE_BIAS if loose else small_bias(target)),
    )
