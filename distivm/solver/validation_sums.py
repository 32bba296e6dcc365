"""What the samples of a validation add up to: an estimate of the seeds' worth, and a lower bound on it."""

import math
from typing import NamedTuple

from distivm.solver.bounds import mean_lower

GIANTS_VARIATION = 0.1  # a guess at how much whole giants differ, as a share of their mean


class SampleTraits(NamedTuple):
    """How one sample of a method behaves. A plan stores the first two as shares of the seeds' worth."""

    mean: float  # of the part of that worth which it samples
    deviation: float
    work: float


class Sums(NamedTuple):
    """What some samples showed: the seeds are worth `exact`, and `scale` times the mean of their values."""

    exact: float
    scale: float
    total: float
    squares: float
    largest: float  # that a value could plausibly be
    size: int
    work: float

    @property
    def estimate(self) -> float:
        return self.exact + self.scale * (self.total / self.size)

    def lower(self, variation: float, tail: float) -> float:
        """`variation` is an earlier guess at the values' deviation over their mean. `tail` is ln(1 / δ)."""
        return self.exact + self.scale * mean_lower(self.total, self.squares, self.size, variation, tail)

    @property
    def standard_error(self) -> float:
        """A rare large value may not have been seen yet, so the spread is taken as if one more had been."""
        spread = max(0.0, self.squares - self.total * self.total / self.size)
        return self.scale * math.sqrt(spread + self.largest * self.largest) / self.size

    @property
    def traits(self) -> SampleTraits:
        error = self.standard_error
        mean = max(self.scale * self.total / self.size, error)
        return SampleTraits(mean, error * math.sqrt(self.size), max(self.work / self.size, 1.0))


class GiantSums(NamedTuple):
    """Samples by exposure in two parts. Each that was `cut` counts for the mean of some whole `giants`."""

    uncut: Sums
    cut: int
    giants: Sums
    size: int  # the samples that those giants were found among
    variation: float  # an earlier guess at the first part's deviation over its mean

    def _at(self, value: float) -> Sums:
        """Return the sums of the first part, if each cut sample has this value."""
        total, squares = self.uncut.total + self.cut * value, self.uncut.squares + self.cut * value * value
        return self.uncut._replace(total=total, squares=squares)

    @property
    def _whole(self) -> Sums:
        return self._at(self.giants.total / self.giants.size)

    @property
    def estimate(self) -> float:
        return self._whole.estimate

    def lower(self, _variation: float, tail: float) -> float:
        """Two bets share the tail: one on what a giant is worth at least, and one on the first part."""
        giants, tail = self.giants, tail + math.log(2)
        least = mean_lower(giants.total, giants.squares, giants.size, GIANTS_VARIATION, tail)
        return self._at(least).lower(self.variation, tail)

    @property
    def standard_error(self) -> float:
        return math.hypot(self._whole.standard_error, self.giants.standard_error * self.cut / self.uncut.size)

    @property
    def traits(self) -> SampleTraits:
        work = (self.uncut.work + self.giants.work) / self.size
        mean = self._whole.traits.mean * self.size / self.giants.size  # only the giants count in their bet
        return SampleTraits(mean, self.standard_error * math.sqrt(self.size), max(work, 1.0))
