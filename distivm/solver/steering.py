"""Where to spend next, by what a round has measured. No bound rests on any of this.

Nothing here knows the target, the limits or the clock. So all runs on one problem take the same steps, and
differ only in where they stop. That is why more time, or a higher target, never gives a worse answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distivm import tuning
from distivm.result import Round

_GROWTHS = 7  # how many sizes of the next round are compared
_LONG_AGO, _LEAST_PROGRESS = 64, 0.1  # as `tuning.HOPELESS_WORK` says


def distance(low: float, high: float) -> float:
    """Return ln(high / low), which adds up along a chain of figures. It is large but finite from 0."""
    return 0.0 if high <= 0 else -math.log(max(low / high, 1e-30))


@dataclass(frozen=True)
class Gap:
    """The distance from a round's lower bound to its upper bound, in parts that have different cures."""

    noise: float  # from the upper bound down to its knapsack. Cure: more samples
    relaxation: float  # from there to the seeds' estimate, as far as that will last. Cure: prices
    luck: float  # the rest of that way, by which the samples flatter the seeds that they chose
    validation: Callable[[float], float]  # from the estimate to the lower bound, after so much validation
    before_validation: float  # from the least upper bound of any round to the estimate
    proven: float  # the whole distance that the certificate has reached
    regret: float  # the share of their worth that endless samples would add to the seeds
    work: float  # of the round's samples
    growth_left: float  # by which the samples can still grow
    validated: float = math.inf  # the work of the validation, if that was less than was asked for
    lead: float = 0.0  # from the lower bound of earlier seeds, if theirs is still the best, to the estimate

    @property
    def fading(self) -> float:
        """The part of the gap that more selection samples would remove."""
        return self.noise + max(self.luck, 0.0)

    @property
    def milestone(self) -> float:
        """The distance of the next ratio in `tuning.MILESTONES` that is not yet proven."""
        gaps = (distance(ratio, 1.0) for ratio in tuning.MILESTONES)
        return next((gap for gap in gaps if gap < self.proven), self.proven / 2)

    @property
    def is_polished(self) -> bool:
        """Say whether more samples would hardly improve the seeds, or would no longer be cheap."""
        is_dear = tuning.GROWTH[0] * self.work > tuning.POLISHING_WORK or self.growth_left <= 1
        return is_dear or min(self.regret, self.proven) <= tuning.MOST_REGRET

    @property
    def awaits_polish(self) -> bool:
        """Say whether the run would go on for better seeds even if the next milestone were proven."""
        return not self.is_polished and self.milestone <= distance(tuning.POLISHED_FROM, 1.0)

    @property
    def is_stuck(self) -> bool:
        """Say whether the part that more samples would leave is large enough to block the next milestone."""
        return self.relaxation > max(self.fading, self.milestone) / 2


def _validation_within(gap: Gap, room: float, done: float, most: float) -> float:
    """Return the least work, over what is `done`, whose validation should lose less than this; or inf."""
    work = tuning.GROWTH[0] * done
    if room <= 0 or work > most or gap.validation(most) > room:
        return math.inf
    while gap.validation(work) > room and work < most:
        work *= 1.2
    return work


def _cheapest_round(gap: Gap) -> tuple[float, float]:
    """Return the least work of a further round, with its validation, that should prove the next milestone.

    Also return that round's growth. If no round will do, the work is inf and the growth is the greatest.
    """
    (least, most), room = tuning.GROWTH, tuning.AIM * (gap.milestone - gap.relaxation)
    if gap.work > tuning.POLISHING_WORK:  # a dear round that falls just short costs more than a wider margin
        room *= tuning.AIM
    best = math.inf, most
    for growth in np.geomspace(most, least, _GROWTHS).tolist():
        work = growth * gap.work
        trial, left = tuning.TRIAL_VALIDATION * work, room - gap.fading / math.sqrt(growth)
        validation = _validation_within(
            gap, tuning.AIM * left, trial / least, tuning.MOST_VALIDATION * gap.work
        )
        if work - gap.work + trial + validation < best[0]:
            best = work - gap.work + trial + validation, growth
    return best


def overtaking_validation(gap: Gap, done: float) -> float:
    """Return the work after which polished seeds should replace earlier ones as the best answer, or 0."""
    if gap.lead <= 0 or not gap.is_polished or gap.proven > distance(tuning.POLISHED_FROM, 1.0):
        return 0.0
    most = tuning.GROWTH[0] * max(gap.work, tuning.CHEAP_WORK)
    work = _validation_within(gap, tuning.AIM**2 * gap.lead, done, most)
    return work if work < math.inf else 0.0


def further_validation(gap: Gap, done: float) -> float:
    """Return the work of a validation that should prove the next milestone, or 0 if a round is cheaper."""
    if gap.awaits_polish:
        return 0.0
    room, most = tuning.AIM**2 * (gap.milestone - gap.before_validation), tuning.MOST_VALIDATION * gap.work
    if (work := _validation_within(gap, room, done, most)) < math.inf:
        # A small round's fixed costs are as large as its samples'.
        is_cheap = gap.work <= tuning.POLISHING_WORK and work <= tuning.GROWTH[0] * gap.work
        if is_cheap or work <= min(_cheapest_round(gap)[0], most if gap.is_polished else 0.0):
            return work
    if gap.proven > (first := distance(tuning.FIRST_RATIO, 1.0)):
        work = _validation_within(gap, tuning.AIM**2 * (first - gap.before_validation), done, gap.work)
        return work if work < math.inf else 0.0
    # With the milestone out of reach, validation still gets its share while it is the largest part.
    is_largest = gap.relaxation > gap.milestone and gap.validation(done) > 2 * gap.fading
    return gap.work / 2 if is_largest and 3 * done < gap.work else 0.0


def next_work(gap: Gap) -> float:
    """Return the work of the samples that should prove the next milestone, within the limits on growth."""
    (least, most), growth = tuning.GROWTH, _cheapest_round(gap)[1]
    if gap.awaits_polish:
        is_past = gap.proven <= distance(tuning.POLISHED_FROM, 1.0)
        polishing = min(tuning.POLISHING_WORK / gap.work, most)
        growth = max(polishing, least if is_past else growth)
    # From far away, two steps are taken at once.
    is_far = (
        gap.fading + min(gap.validation(gap.work), gap.fading)
        > most**1.5 * (gap.milestone - gap.relaxation)
        > 0
    )
    return gap.work * (most * most if is_far else growth)


def is_vain(gap: Gap, rounds: Sequence[Round], samples: int) -> bool:
    """Say whether more samples are of no use, given the earlier rounds and the samples drawn by now."""
    if gap.growth_left <= 1 or not gap.proven:
        return True
    noise = gap.fading + gap.validation(gap.work / 2)
    if gap.relaxation > noise * (tuning.STALL if gap.work >= tuning.CHEAP_WORK else tuning.STALL**2):
        return True
    if gap.work >= tuning.CHEAP_WORK and gap.noise > math.log(2 * gap.growth_left):
        return True  # so few samples are touched that even the most would prove nothing
    long_ago = [entry.ratio or 0.0 for entry in rounds if _LONG_AGO * entry.samples <= samples]
    stalled = bool(long_ago) and gap.proven > (1 - _LEAST_PROGRESS) * distance(long_ago[-1], 1.0)
    return stalled and gap.work >= tuning.HOPELESS_WORK and gap.proven < distance(0.0, 1.0)
