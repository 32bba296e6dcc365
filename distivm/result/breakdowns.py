"""A plan's figures by scenario and by group, and what a rule for its choice costs."""

from dataclasses import dataclass

from distivm.result.estimates import Benefit, SimulatedBenefit


@dataclass(frozen=True)
class Scenario:
    """The same seeds under other probabilities. Without a budget to judge them by, the bounds are None."""

    name: str  # as typed
    benefit: Benefit | SimulatedBenefit
    optimum_upper: float | None = None
    certified_ratio: float | None = None


@dataclass(frozen=True)
class Share:
    """An expected share of a group's benefit, with a proven lower bound."""

    estimate: float
    lower: float
    standard_error: float = 0.0


@dataclass(frozen=True)
class Group:
    """What a plan does in one group."""

    name: str
    size: int  # people
    seeds: int
    cost: float  # of those seeds
    share: Share
    floor: float | None = None  # the share that --min-reach asks for


@dataclass(frozen=True)
class LeastShare:
    """Under --fair or --robust: the plan's least share, and a bound on that of any plan."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class PlainPlan:
    """The plan with the greatest total, which shows what --fair, --robust or the floors cost."""

    benefit: Benefit
    least_share: float | None = None  # an estimate
