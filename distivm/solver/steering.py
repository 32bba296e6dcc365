"""Where to spend next, by what a round has measured. No bound rests on any of this.

Nothing here knows the target, the limits or the clock. So all runs on one problem take the same steps, and
differ only in where they stop. That is why more time, or a higher target, never gives a worse answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from distivm import tuning
from distivm.result import Round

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
    lead: float = 0.0  # from the lower bound of earlier seeds, if theirs is still the best, to the estimate

    @property
    def fading(self) -> float:
        return self.noise + max(self.luck, 0.0)

    @property
    def milestone(self) -> float:
        """The next distance to prove."""
        gaps = (distance(ratio, 1.0) for ratio in tuning.MILESTONES)
        return next((gap for gap in gaps if gap < self.proven), self.proven / 2)

    @property
    def is_polished(self) -> bool:
        """A ratio can be proven for seeds that luck had a hand in. Say whether better ones are not cheap."""
        is_dear = tuning.GROWTH[0] * self.work > tuning.POLISHING_WORK or self.growth_left <= 1
        return is_dear or min(self.regret, self.proven) <= tuning.MOST_REGRET

    @property
    def awaits_polish(self) -> bool:
        return not self.is_polished and self.milestone <= distance(tuning.POLISHED_FROM, 1.0)

    @property
    def is_stuck(self) -> bool:
        """Say whether the part that samples cannot remove is the largest, and is in the way."""
        return self.relaxation > max(self.fading, self.milestone / 2)


def _validation_within(gap: Gap, room: float, done: float, most: float) -> float:
    """Return the least work, over what is `done`, whose validation should lose less than this; or else 0."""
    work = tuning.GROWTH[0] * done
    while work <= tuning.MOST_VALIDATION * most:
        if gap.validation(work) <= tuning.AIM**2 * room:
            return work
        work *= 1.2
    return 0.0


def overtaking_validation(gap: Gap, done: float) -> float:
    """Return the work after which polished seeds should replace earlier ones as the best answer, or 0."""
    if gap.lead <= 0 or not gap.is_polished or gap.proven > distance(tuning.POLISHED_FROM, 1.0):
        return 0.0
    return _validation_within(gap, gap.lead, done, max(gap.work, tuning.CHEAP_WORK))


def further_validation(gap: Gap, done: float) -> float:
    """Return the work of a validation that should prove the next milestone, or 0 if that is too much."""
    if gap.awaits_polish:
        return 0.0
    room, growth = gap.milestone - gap.before_validation, tuning.GROWTH[0]
    if work := _validation_within(gap, room, done, gap.work):
        # With little room, the same work may do more if a part of it goes to the smallest further round.
        left, gained = work - (growth - 1) * gap.work, gap.fading * (1 - 1 / math.sqrt(growth))
        is_dearer = left > done and gap.work > tuning.POLISHING_WORK and gap.validation(left) < room + gained
        return 0.0 if is_dearer else work
    # With the milestone out of reach, validation still gets its share while it is the largest part.
    is_largest = gap.relaxation > gap.milestone and gap.validation(done) > 2 * gap.fading
    return gap.work / 2 if is_largest and 3 * done < gap.work else 0.0


def next_work(gap: Gap) -> float:
    """Return the work of the samples that should prove the next milestone, within the limits on growth."""
    (least, most), fading, validation = tuning.GROWTH, gap.fading, gap.validation(gap.work)
    # Both losses fall as the square root of their work, which makes this the cheapest share for validation.
    share = (validation / fading) ** (2 / 3) if fading else tuning.MOST_VALIDATION
    share = min(max(share, tuning.TRIAL_VALIDATION), tuning.MOST_VALIDATION / least)
    room = tuning.AIM * (gap.milestone - gap.relaxation)
    if gap.work > tuning.POLISHING_WORK:  # a dear round that falls just short costs more than a wider margin
        room *= tuning.AIM
    growth = ((fading + validation / math.sqrt(share)) / room) ** 2 if room > 0 else most
    if gap.awaits_polish:
        is_past = gap.proven <= distance(tuning.POLISHED_FROM, 1.0)
        polishing = min(tuning.POLISHING_WORK / gap.work, most)
        growth = polishing if is_past else max(growth, polishing)
    # From far away, two steps are taken at once.
    return gap.work * min(max(growth, least), most * most if growth > most**3 else most)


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
