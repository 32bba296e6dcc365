"""Estimates: each is a float that also knows its error."""

from __future__ import annotations

import math

_ROUNDING = 1e-9  # of sums, as a share


class _Estimate(float):
    standard_error: float = 0.0

    @property
    def estimate(self) -> float:
        return float(self)

    def exceeds(self, other: _Estimate) -> bool:
        """Say whether this is the greater by over two standard errors."""
        return self - other > 2 * math.hypot(self.standard_error, other.standard_error) + _ROUNDING * self

    def to_dict(self) -> dict[str, float]:
        return {"estimate": self.estimate, **vars(self)}


class Benefit(_Estimate):
    """An estimate of the expected benefit: a number, which also carries its error and a lower bound."""

    lower: float

    def __new__(cls, estimate: float, lower: float = 0.0, standard_error: float = 0.0) -> Benefit:
        benefit = super().__new__(cls, estimate)
        benefit.lower, benefit.standard_error = lower, standard_error
        return benefit


def capped(benefit: Benefit, upper: float) -> Benefit:
    """By chance, an estimate can pass what is proven possible. Return it as at most that upper bound."""
    return Benefit(min(benefit.estimate, upper), benefit.lower, benefit.standard_error)


class SimulatedBenefit(_Estimate):
    """The mean benefit of simulated cascades: a number, which also carries its standard error."""

    def __new__(cls, estimate: float, standard_error: float = 0.0) -> SimulatedBenefit:
        benefit = super().__new__(cls, estimate)
        benefit.standard_error = standard_error
        return benefit
