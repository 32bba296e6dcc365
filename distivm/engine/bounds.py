"""The concentration bounds behind the certificate.

docs/method.md has the proofs. Throughout, `log_inverse_delta` is a = ln(1 / the chance of failing).
"""

import math
from bisect import bisect_left

import numpy as np

# The only sizes at which the selection samples are looked at. The upper bound pays for every one
# of them, so a run may jump among them as it likes.
SIZES = tuple(math.ceil(32 * 2 ** (step / 4)) for step in range(141))
# The stakes of a bet, as multiples of the one that was guessed to be best, and their shares of its δ.
_STAKES = ((1 / 16, 0.06), (1 / 4, 0.19), (1, 0.5), (4, 0.19), (16, 0.06))


def size_at_least(count: float) -> int:
    return SIZES[min(bisect_left(SIZES, count), len(SIZES) - 1)]


def optimum_upper(
    score_bound: float, importance_mass: float, size: int, log_inverse_delta: float, certain: float = 0.0
) -> float:
    """Bound the optimum, given that no affordable set scores over `score_bound` on `size` samples.

    `certain` is a part of every such score that is not sampled.
    """
    if not importance_mass:
        return score_bound
    unit = importance_mass / size
    hits = min(max(score_bound - certain, 0.0) / unit, size)
    return score_bound + unit * (
        log_inverse_delta + math.sqrt(log_inverse_delta * (log_inverse_delta + 2 * hits))
    )


def noise_tangent(sampled: float, unit: float, log_inverse_delta: float) -> tuple[float, float]:
    """Return α and β of the tangent α + β s, at this sampled part, to what `optimum_upper` adds."""
    root = math.sqrt(log_inverse_delta * (log_inverse_delta + 2 * sampled / unit))
    slope = log_inverse_delta / root
    return unit * (log_inverse_delta + root) - slope * sampled, slope


def score_lower(
    worth: float, importance_mass: float, size: int, log_inverse_delta: float, certain: float = 0.0
) -> float:
    """Return the least score of a fixed set that is worth this much or more: `optimum_upper`, inverted."""
    unit = importance_mass / max(size, 1)
    if not unit or worth <= certain + 2 * log_inverse_delta * unit:
        return min(worth, certain) if unit else worth
    return worth - unit * math.sqrt(2 * log_inverse_delta * min((worth - certain) / unit, size))


def entropy_tangent(
    sampled: float, importance_mass: float, size: int, log_inverse_delta: float
) -> tuple[float, float]:
    """Return α and β such that a fixed set whose samples score s has a sampled worth of at most α + β s.

    The relative-entropy bound is concave in s, and this is its tangent near `sampled`.
    """
    seen = min(max(sampled / importance_mass, min(log_inverse_delta / 8 / size, 0.25)), 1 - 0.5 / size)
    most = rate_upper(seen * size, size, log_inverse_delta)
    if most > 1 - 1e-9:
        return importance_mass, 0.0
    slope = math.log(most * (1 - seen) / (seen * (1 - most))) * most * (1 - most) / (most - seen)
    return importance_mass * (most - slope * seen), slope


def surely_rooted(root_mass: np.ndarray, unit: float) -> np.ndarray:
    """Return the worth of the samples whose strata lie wholly within each node's root mass, or less.

    A draw loses at most two strata at the node's ends, and all draws but the first end at one of `SIZES`.
    """
    with np.errstate(over="ignore"):
        strata = np.minimum(root_mass / unit, SIZES[-1])
    return np.maximum(0.0, root_mass - unit * (7 + 8 * np.log2(np.maximum(strata / 2, 1))))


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


def mean_lower(total: float, squares: float, count: int, variation: float, log_inverse_delta: float) -> float:
    """Bound the mean of values that are not negative, from their sum and that of their squares.

    This is a bet against every lower mean. `variation` is a guess at their standard deviation over their
    mean, which sets the stakes, and so must be made before they are drawn. Any guess gives a valid bound.
    """
    best_odds, lower = math.sqrt(2 * log_inverse_delta / count) / min(max(variation, 1e-9), 1e12), 0.0
    for multiple, share in _STAKES:
        odds = multiple * min(best_odds, 8.0)
        stake = odds / (1 + odds)
        penalty = math.log1p(odds) - stake if odds > 1e-4 else odds * odds / 2
        weight = count * (stake + penalty) + log_inverse_delta - math.log(share)
        middle = (stake + 2 * penalty) * total
        if (square := middle * middle - 4 * penalty * squares * weight) >= 0:
            lower = max(lower, (middle + math.sqrt(square)) / (2 * weight))
    return lower


def rate_upper(hits: float, count: int, log_inverse_delta: float) -> float:
    return 1 - rate_lower(count - hits, count, log_inverse_delta)


def ratio_of(lower: float, upper: float) -> float:
    """Return lower / upper. Bounds that meet but for rounding, or at zero, prove optimality."""
    return 1.0 if lower >= upper * (1 - 1e-13) else lower / upper
