"""The concentration bounds behind the certificate, and how δ is spread over them.

docs/method.md has the proofs. Throughout, `log_inverse_delta` is a = ln(1 / the chance of failing).
"""

import math
from bisect import bisect_left

import numpy as np

# The only sizes at which the selection samples are looked at. The upper bound pays for every one
# of them, so a run may jump among them as it likes.
SIZES = tuple(math.ceil(32 * 2 ** (step / 4)) for step in range(141))
RESTART_SHARES = (0.8, 0.1, 0.1)  # of the upper bound's δ, for a run's first start and the two it may need
SHARP_SHARE = 0.2  # of the upper bound's δ, for the sharper bound; the dual has the rest


def size_at_least(count: float) -> int:
    return SIZES[min(bisect_left(SIZES, count), len(SIZES) - 1)]


def upper_log_inverse_delta(delta: float, restarts: int, share: float, sizes: int = len(SIZES)) -> float:
    return math.log(2 * sizes / RESTART_SHARES[restarts] / share) - math.log(delta)


def lower_log_inverse_delta(delta: float, attempt: int) -> float:
    """Validation number 1, 2, ... gets δ / 2 times 1 / (k (k + 1)), which sums to δ / 2."""
    return math.log(2 * attempt * (attempt + 1)) - math.log(delta)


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


def surely_rooted(root_mass: np.ndarray, unit: float) -> np.ndarray:
    """Return the worth of the samples whose strata lie wholly within each node's root mass, or less.

    A draw loses at most two strata at the node's ends, and all draws but the first end at one of `SIZES`.
    """
    with np.errstate(over="ignore"):
        strata = np.minimum(root_mass / unit, SIZES[-1])
    return np.maximum(0.0, root_mass - unit * (7 + 8 * np.log2(np.maximum(strata / 2, 1))))


def score_lower(
    worth: float, importance_mass: float, size: int, log_inverse_delta: float, certain: float = 0.0
) -> float:
    """Return the least score of a fixed set that is worth this much or more: the inverse of the above."""
    unit = importance_mass / max(size, 1)
    if not unit or worth <= certain + 2 * log_inverse_delta * unit:
        return min(worth, certain) if unit else worth
    return worth - unit * math.sqrt(2 * log_inverse_delta * min((worth - certain) / unit, size))


def rate_lower(hits: int, count: int, log_inverse_delta: float) -> float:
    """Return the least mean rate that is consistent with the hits: Chernoff's bound, inverted."""
    if not hits:
        return 0.0
    seen = hits / count
    low, high = 0.0, seen
    for _ in range(48):
        rate = (low + high) / 2
        entropy = seen * math.log(seen / rate)
        if hits < count:
            entropy += (1 - seen) * (math.log1p(-seen) - math.log1p(-rate))
        low, high = (rate, high) if count * entropy > log_inverse_delta else (low, rate)
    return low


def mean_lower(total: float, squares: float, count: int, stake: float, log_inverse_delta: float) -> float:
    """Bound the mean of values that are not negative, from their sum and that of their squares.

    The stake λ must be fixed before they are drawn. It is best near sqrt(2a / squares).
    """
    return max(0.0, total - stake * squares / 2 - log_inverse_delta / stake) / count


def rate_upper(hits: int, count: int, log_inverse_delta: float) -> float:
    return 1 - rate_lower(count - hits, count, log_inverse_delta)


def ratio_of(lower: float, upper: float) -> float:
    """Return lower / upper. Bounds that meet but for rounding, or at zero, prove optimality."""
    return 1.0 if lower >= upper * (1 - 1e-13) else lower / upper
