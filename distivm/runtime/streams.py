"""Counter-based random numbers: each is a pure function of a key and a counter.

Nothing is drawn "next", so no result depends on which worker made a draw, or in what order.
The mixing function is SplitMix64's (Steele, Lea and Flood, 2014).
"""

import hashlib

import numpy as np

from distivm.runtime.jit import inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LN_2 = 0.6931471805599453
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)


def stream_key(random_seed: int, purpose: str, number: int = 0) -> np.uint64:
    """Return the key of one stream. Streams that differ in any argument are independent."""
    digest = hashlib.blake2b(f"{random_seed}/{purpose}/{number}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inline
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Return 64 random bits, which can serve as the key of a further stream."""
    bits = key + np.uint64(counter) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(bits: np.uint64) -> float:
    """Map random bits to a number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def logarithm(x: float) -> float:
    """Return ln(x) for a normal x > 0, to 15 digits.

    Unlike the C library's, it vectorises, and gives the same bits on every system.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # in [sqrt(1/2), sqrt(2))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    square = z * z
    even = 2.0 + square * (2 / 5 + square * (2 / 9 + square * (2 / 13 + square * (2 / 17))))
    odd = 2 / 3 + square * (2 / 7 + square * (2 / 11 + square * (2 / 15 + square * (2 / 19))))
    return float(exponent * _LN_2 + s * (even + z * odd))


@inline
def hazard(probability: float) -> float:
    """Return -ln(1 - p) for 0 <= p < 1, accurate for the smallest p too."""
    rest = 1.0 - probability
    return probability if rest == 1.0 else logarithm(rest) * probability / (rest - 1.0)


@inline
def chance_of(width: float) -> float:
    """Return 1 - exp(-width), the inverse of `hazard`, to 12 digits. It is exactly 1 from a width of 38."""
    x = min(width, 40.0) * (-1 / 32)
    square = x * x
    even = 1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320)))
    odd = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040)))
    fall = x * odd + square * even  # exp(x) - 1
    for _ in range(5):
        fall *= 2 + fall  # the same for twice the x
    return -fall
