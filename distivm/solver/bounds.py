"""The concentration bounds behind the certificate. Nearly all of them are bets.

docs/method.md has the proofs. Throughout, `log_inverse_delta` is a = ln(1 / the chance of failing).
"""

import math
from typing import NamedTuple

import numpy as np

from distivm.sampling.tally import PRICE_ONE

# The stakes c of the bets against the optimum. They share its δ, so the best may be chosen afterwards.
_ODDS = 2.0 ** np.array([-16, -14, -12, *range(-10, 3), 4])
STAKES = _ODDS / (1 + _ODDS)
# The stakes of a bet on the seeds, as multiples of the one that should be best, and their shares of δ.
_SEED_STAKES = ((1 / 16, 0.06), (1 / 4, 0.19), (1, 0.5), (4, 0.19), (16, 0.06))

# κ = -ln(1 - c) / c: what a touched sample is charged, at each stake.
TOUCH_CHARGES = -np.log1p(-STAKES) / STAKES


def _price_charges(stake: float) -> np.ndarray:
    """Return K(y) for each price y under 1: a sample of exposure s is charged at most K(y) + y s."""
    price = np.arange(PRICE_ONE) / PRICE_ONE
    missed = price * (1 - stake) / (1 - stake * price)  # exp(-s), where that line touches the charge
    return -np.log1p(-stake * (1 - missed)) / stake + price * np.log(np.where(price > 0, missed, 1.0))


PRICE_CHARGES = np.array([_price_charges(stake) for stake in STAKES])


def charge_at(stake: float) -> tuple[float, float, float]:
    """Return the series of -ln(1 - c p) / c, with p³ in the place of every higher power."""
    return 1.0, stake / 2, max(-math.log1p(-stake) / stake - 1 - stake / 2, 0.0) + 1e-15


def link_charge(bet: int, *, linear_threshold: bool) -> tuple[float, float, float]:
    """Return the coefficients of p, p² and p³ that a link of probability p is charged, at this stake."""
    stake = float(STAKES[bet])
    return (1 / (1 - stake), 0.0, 0.0) if linear_threshold else charge_at(stake)


class Tangent(NamedTuple):
    """A fixed set whose samples are charged x in all has a sampled worth of at most offset + slope · x."""

    bet: int  # the place of the stake
    offset: float
    slope: float
    noise: float  # what that adds to the guess, were its samples charged no more than they are worth


def best_tangent(charges: np.ndarray, mass: float, size: int, log_inverse_delta: float) -> Tangent:
    """Return the bet that is tightest for a set whose samples are charged so much at each stake.

    The charges are in units of benefit, and `mass` is what all samples are worth. Any guess is valid.
    """
    exponents = STAKES * charges / mass + (log_inverse_delta + math.log(len(STAKES))) / size
    bounds = -mass * np.expm1(-exponents) / STAKES
    bet = int(bounds.argmin())
    slope = math.exp(-exponents[bet])
    return Tangent(bet, float(bounds[bet] - slope * charges[bet]), slope, float(bounds[bet] - charges[0]))


def touch_line(score: float, unit: float, log_inverse_delta: float) -> tuple[float, float]:
    """Return α and β such that a fixed set is worth at most α + β times its score, near this score.

    No sample may be worth more than `unit`. As β is at least 1, a score may include parts that are exact.
    """
    offsets = unit * (log_inverse_delta + math.log(len(STAKES))) / STAKES
    bet = int((offsets + TOUCH_CHARGES * score).argmin())
    return float(offsets[bet]), float(TOUCH_CHARGES[bet])


def rate_lower(hits: float, count: int, log_inverse_delta: float) -> float:
    """Return the least mean rate that is consistent with the hits: Chernoff's bound, inverted."""
    if not hits:
        return 0.0
    seen = hits / count
    low, high = 0.0, seen
    for _ in range(56):
        rate = (low + high) / 2
        entropy = seen * math.log(seen / rate)
        if hits < count:
            entropy += (1 - seen) * (math.log1p(-seen) - math.log1p(-rate))
        low, high = (rate, high) if count * entropy > log_inverse_delta else (low, rate)
    return low


def rate_upper(hits: float, count: int, log_inverse_delta: float) -> float:
    return 1 - rate_lower(count - hits, count, log_inverse_delta)


def mean_lower(total: float, squares: float, count: int, variation: float, log_inverse_delta: float) -> float:
    """Bound the mean of values that are not negative, from their sum and that of their squares.

    This is a bet against every lower mean. `variation` is a guess at their standard deviation over their
    mean, which sets the stakes, and so must be made before they are drawn. Any guess gives a valid bound.
    """
    best_odds, lower = math.sqrt(2 * log_inverse_delta / count) / min(max(variation, 1e-9), 1e12), 0.0
    for multiple, share in _SEED_STAKES:
        odds = multiple * min(best_odds, 8.0)
        stake = odds / (1 + odds)
        penalty = math.log1p(odds) - stake if odds > 1e-4 else odds * odds / 2
        weight = count * (stake + penalty) + log_inverse_delta - math.log(share)
        middle = (stake + 2 * penalty) * total
        if (square := middle * middle - 4 * penalty * squares * weight) >= 0:
            lower = max(lower, (middle + math.sqrt(square)) / (2 * weight))
    return lower


def ratio_of(lower: float, upper: float) -> float:
    """Return lower / upper. Bounds that meet but for rounding, or at zero, prove optimality."""
    return 1.0 if lower >= upper * (1 - 1e-13) else lower / upper
