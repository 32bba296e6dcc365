"""The size of an effect: at which multiple of its probabilities the model expects what was seen.

At each multiple, unprompted adoption is first set so that the model expects as many adopters in all the
audiences as there were. The model then says what the recruits should add to each member's score. If that
multiple is right, what is left of the scores shows no difference between the arms but by chance.

A multiple is also too high if the recruits alone would win more people than adopted.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distivm.experiments.audiences import Audiences
from distivm.experiments.simulator import Simulated, Simulator, standard_error, whole_world, with_organic
from distivm.experiments.trial import DEVIATIONS, Trial
from distivm.result.trial_results import Interval
from distivm.runtime.arrays import read_only
from distivm.sampling.forward import Spread, certain_multiple, with_multiple

_LIFT_ERROR = 0.02  # of a simulated lift, as a share: far under the noise of any real trial
_BACKGROUND_ERROR = 0.05  # a lift changes little with the number who adopt anyway
_BACKGROUND_TURNS = 4
_FLOOR_SHARE = 0.25  # of the rate of unprompted adoption elsewhere. Near the trial it may well be lower
_FIRST_STEPS, _GROWTH, _MOST_STEPS = 3, 1.5, 14  # multiples are tried evenly up to a guess, and then faster
_BETWEEN_STEPS = 64  # multiples at which the expected scores are interpolated
_EXCESS_DEVIATIONS = 2.33  # that rule a multiple out. Luck passes them in one campaign of a hundred
# A cascade has swamped a trial if two things hold. It has so many adopters for each recruit, and so many more
# for each unprompted adopter. The second figure is higher, since likeness hides some of those adopters.
_ADOPTERS_A_RECRUIT, _ADOPTERS_AN_UNPROMPTED = 4, 12
_SWAMPING_RATE = 2 / 3  # and the held arm's contacts adopted at least this often, relative to the recruits'


class _Expected(NamedTuple):
    """What the model expects of the recruits at one multiple."""

    multiple: float
    chances: np.ndarray  # that each node adopts, and would not have without them
    scores: np.ndarray
    variance: float  # of the difference, from the luck of one campaign
    won: float  # in all the audiences, with the least unprompted adoption
    won_variance: float


class _Tried(NamedTuple):
    """How the outcomes stand to one multiple, in standard deviations."""

    multiple: float
    difference: float  # by which the difference that was seen is over the model's
    excess: float  # by which the recruits alone would win more than adopted


@dataclass(frozen=True, eq=False)
class MultipleFit:
    simulator: Simulator
    spread: Spread
    trial: Trial
    audiences: Audiences
    adopted: np.ndarray  # for each node, 1 if it adopted
    propensity: np.ndarray  # to adopt unprompted, of which only the proportions count

    @cached_property
    def _seen(self) -> np.ndarray:
        return self.audiences.scores(self.adopted)

    @cached_property
    def _in_difference(self) -> np.ndarray:
        return read_only(self.audiences.in_difference(self.trial.contrast, len(self.adopted)))

    @cached_property
    def _in_audiences(self) -> np.ndarray:
        return read_only(self.audiences.by_node(np.ones(len(self.trial.nodes)), len(self.adopted)))

    @cached_property
    def _adopters(self) -> float:
        return float(self._in_audiences @ self.adopted)

    @cached_property
    def _least_scale(self) -> float:
        """Of the propensities. Whoever adopted with no adopter among their contacts did so unprompted.

        Without this floor, the recruits could be credited with a giant cascade that would have come anyway.
        """
        out, is_alone, may_tell = self.spread.out, self.propensity > 0, self.adopted > 0
        may_tell[self.trial.recruits] = True  # a recruited customer is no adopter
        is_alone[out.targets[np.repeat(may_tell, np.diff(out.offsets)) & (out.weights > 0)]] = False
        is_alone[self.trial.nodes] = False
        return _FLOOR_SHARE * float(self.adopted[is_alone].sum() / (self.propensity[is_alone].sum() or 1.0))

    @cached_property
    def is_swamped(self) -> bool:
        """Whether a few people set off a cascade that reached both arms alike.

        The outcomes are then much the same whether a recruit started it, or someone who adopted unprompted.
        """
        audiences, trial = self.audiences, self.trial
        is_recruits, is_direct = trial.recruited[audiences.members] > 0, audiences.direct > 0
        recruits, held = (
            self.adopted[audiences.nodes[is_direct & arm]] for arm in (is_recruits, ~is_recruits)
        )
        if not len(recruits) or not held.any():
            return False
        unprompted = self._least_scale / _FLOOR_SHARE * self.propensity.sum()
        fewest = _ADOPTERS_A_RECRUIT * len(trial.recruits) + _ADOPTERS_AN_UNPROMPTED * unprompted
        return bool(self.adopted.sum() >= fewest and held.mean() >= _SWAMPING_RATE * recruits.mean())

    def _with_background(self, spread: Spread) -> tuple[Spread, np.ndarray]:
        """Return the spread with unprompted adoption fitted, and what each cascade wins with the least."""
        seen = self._adopters

        def with_more(more: float) -> Spread:
            return with_organic(spread, np.minimum((self._least_scale + more) * self.propensity, 1.0))

        def adopters(more: float) -> np.ndarray:
            world, seeds = whole_world(with_more(more), self.trial.recruits)
            return self.simulator.simulate(
                world._replace(benefit=self._in_audiences),
                seeds,
                lambda so_far: standard_error(so_far.benefits) <= _BACKGROUND_ERROR / 2 * max(seen, 1.0),
            ).benefits

        fewest = adopters(0.0)
        unexplained, exposed = seen - fewest.mean(), float(self._in_audiences @ self.propensity)
        if unexplained <= 0 or not exposed:
            return with_more(0.0), fewest
        more = unexplained / exposed
        for _ in range(_BACKGROUND_TURNS):
            if (added := adopters(more).mean() - fewest.mean()) <= 0:
                break
            more *= unexplained / added
            if abs(added - unexplained) <= _BACKGROUND_ERROR * seen:
                break
        return with_more(more), fewest

    def expected(self, multiple: float) -> _Expected:
        if not multiple:
            return _Expected(0.0, np.zeros(len(self.adopted)), np.zeros(len(self.trial.nodes)), 0.0, 0.0, 0.0)

        def enough(so_far: Simulated) -> bool:
            outside = so_far.people.mean() - so_far.chances[self.trial.nodes].sum()
            return len(so_far.people) >= 64 and standard_error(so_far.people) < _LIFT_ERROR * outside

        spread, won = self._with_background(with_multiple(self.spread, multiple))
        lift = self.simulator.simulate(
            spread._replace(benefit=self._in_difference), self.trial.recruits, enough
        )
        scores, luck = self.audiences.scores(lift.chances), float(lift.benefits.var())
        return _Expected(multiple, lift.chances, scores, luck, float(won.mean()), float(won.var()))

    def _between(self, before: _Expected, after: _Expected, share: float) -> _Tried:
        def mixed(name: str) -> Any:
            return (1 - share) * getattr(before, name) + share * getattr(after, name)

        left = self._seen - mixed("scores")
        # With few adopters the scores hardly vary, though another campaign could well have had more.
        variance = max(self.trial.variance(left), mixed("variance"))
        return _Tried(
            mixed("multiple"),
            float(self.trial.contrast @ left) / math.sqrt(variance) if variance > 0 else 0.0,
            (mixed("won") - self._adopters) / math.sqrt(mixed("won_variance") + 1),
        )

    def _guess_high(self) -> float:
        """Guess the upper end, as if the recruits won only their direct contacts."""
        audiences, trial = self.audiences, self.trial
        direct = audiences.direct * trial.recruited[audiences.members]
        slope = float(direct @ self._in_difference[audiences.nodes])
        noise = DEVIATIONS * math.sqrt(trial.variance(self._seen))
        return (max(float(trial.contrast @ self._seen), 0.0) + noise + 1) / slope if slope > 0 else 1.0

    def interval(self) -> tuple[Interval, bool]:
        """Return the multiples that the trial does not rule out, and whether they have an upper end.

        Without one, `high` is the multiple at which every link is certain.
        """
        step, last, tried = self._guess_high() / _FIRST_STEPS, self.expected(0.0), list[_Tried]()
        certain = certain_multiple(self.spread)
        for number in range(1, _MOST_STEPS + 1):
            wanted = step * number if number <= _FIRST_STEPS else last.multiple * _GROWTH
            after = self.expected(min(wanted, certain))
            tried += [self._between(last, after, share) for share in np.linspace(0, 1, _BETWEEN_STEPS + 1)]
            multiples, difference, excess = np.array(tried).T
            explains = (difference <= 0) | (excess >= 0)
            best = explains.argmax() if explains.any() else difference.argmin()
            # Luck may give a difference that no multiple expects. So that this does not close the interval,
            # a multiple is judged against the best one, as in a likelihood ratio test.
            is_ruled_out = difference**2 - difference[best] ** 2 > DEVIATIONS**2
            is_too_high = (is_ruled_out & (difference < 0)) | (excess > _EXCESS_DEVIATIONS)
            if (is_bounded := bool(is_too_high.any())) or after.multiple == certain:
                break
            last = after
        low = multiples[is_ruled_out.argmin()]
        high = multiples[is_too_high.argmax()] if is_bounded else certain
        return Interval(float(multiples[best]), float(low), float(high)), is_bounded
