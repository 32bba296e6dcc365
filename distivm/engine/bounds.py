"""The concentration bounds behind the certificate, and how δ is spread over them.

docs/method.md has the proofs. Throughout, `log_inverse_delta` is a = ln(1 / the chance of failing).
"""

import math
from bisect import bisect_left

from distivm.coverage.index import MAX_SAMPLES

# The only sizes at which the selection samples are looked at. The upper bound pays for every one
# of them, so a run may jump among them as it likes.
SIZES = tuple(size for step in range(120) if (size := math.ceil(32 * 2 ** (step / 4))) <= MAX_SAMPLES)
RESTART_SHARES = (0.8, 0.1, 0.1)  # of the upper bound's δ, for a run's first start and the two it may need


def size_at_least(count: float) -> int:
    return SIZES[min(bisect_left(SIZES, count), len(SIZES) - 1)]


def upper_log_inverse_delta(delta: float, restarts: int) -> float:
    return math.log(2 * len(SIZES) / RESTART_SHARES[restarts]) - math.log(delta)


def lower_log_inverse_delta(delta: float, attempt: int) -> float:
    """Validation number 1, 2, ... gets δ / 2 times 1 / (k (k + 1)), which sums to δ / 2."""
    return math.log(2 * attempt * (attempt + 1)) - math.log(delta)


def optimum_upper(score_bound: float, importance_mass: float, size: int, log_inverse_delta: float) -> float:
    """Bound the optimum, given that no affordable set scores over `score_bound` on `size` samples."""
    if not importance_mass:
        return score_bound
    unit = importance_mass / size
    hits = min(score_bound / unit, size)
    return score_bound + unit * (
        log_inverse_delta + math.sqrt(log_inverse_delta * (log_inverse_delta + 2 * hits))
    )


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


def rate_upper(hits: int, count: int, log_inverse_delta: float) -> float:
    return 1 - rate_lower(count - hits, count, log_inverse_delta)


def ratio_of(lower: float, upper: float) -> float:
    """Return lower / upper. Bounds that meet but for rounding, or at zero, prove optimality."""
    return 1.0 if lower >= upper * (1 - 1e-13) else lower / upper
