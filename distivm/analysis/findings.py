"""What the summary and the report say beyond an answer's own fields, as data."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from distivm.display import Units
from distivm.result import Benefit, SimulatedBenefit

Part = Literal["outcomes", "baselines", "scenarios", "holding", "advice", "money"]


class Reason(StrEnum):
    """Why a part of the findings was left out, in the words that the user reads."""

    LARGE_NETWORK = "the network is large"
    SPREADS_FAR = "campaigns spread too far to simulate many of them quickly"
    LONG_SOLVE = "solving a problem of this size again would take long"
    UNFINISHED = "a further solve did not finish within its limits"
    TIME = "the time limit was reached"
    CUT_SHORT = "the run was cut short"
    MEMORY = "simulating campaigns would pass the memory limit"
    RULES = "a plan under these rules takes long to make again"
    INTERRUPTED = "the work was interrupted"
    CONVENTION = "the probabilities are a convention, which can overstate the benefit many times"
    COPY = "this result is a copy, which does not hold its problem"

    @property
    def yields_to_effort(self) -> bool:
        """Whether a report, which may work harder than a summary, could have the part."""
        return self in (Reason.LARGE_NETWORK, Reason.SPREADS_FAR, Reason.LONG_SOLVE, Reason.CUT_SHORT)


@dataclass(frozen=True)
class Baseline:
    """What someone could do instead: a simple rule for the same money, or a list of their own."""

    name: str
    seeds: list[Hashable] = field(repr=False)
    cost: float
    benefit: SimulatedBenefit
    people: SimulatedBenefit = field(repr=False)
    percentiles: dict[int, float] | None = field(repr=False)
    is_own_list: bool
    is_the_plan: bool = field(repr=False)
    breaks: tuple[str, ...] = ()  # the options that it does not obey, by their keywords
    least_share: float | None = None  # of a group's benefit


@dataclass(frozen=True)
class ScenarioOutcome:
    """The same seeds, if the probabilities are other than was assumed."""

    name: str  # as --scenarios would take it
    meaning: str  # in words, as in "at double"
    benefit: Benefit | SimulatedBenefit
    percentiles: dict[int, float] | None = field(default=None, repr=False)
    share_of_best: float | None = None  # of what a plan made for this scenario would bring
    proven: bool = False  # whether that share is a proven lower bound, or an estimate


@dataclass(frozen=True)
class Pick:
    """Someone who is not in the plan."""

    node: Hashable
    cost: float
    gain: float  # beyond the plan and the picks before; for a stand-in, without the one who declined
    stands_in: bool = False


@dataclass(frozen=True)
class Refusal:
    """The plan without its best recruit."""

    node: Hashable
    rest: float  # what the others bring
    stand_ins: list[Pick]  # bought with the money that is freed


@dataclass(frozen=True)
class Step:
    """Some consecutive picks of the spending curve, taken together."""

    count: int
    cost: float
    gain: float


@dataclass(frozen=True)
class CautiousSpending:
    """The same picks in the same order, if only a part of the learned probabilities is influence."""

    multiple: float
    more_gain: float | None  # what `Spending.more` would add
    stops_paying_at: float | None  # the best of several points on the curve; None unless both may be money
    holds: bool | None  # whether spending pays as far as was advised; None unless both may be money


@dataclass(frozen=True)
class Spending:
    """Advice on the budget. All of it is read off one curve: the plan's picks, and then the further ones."""

    more: Step | None  # the further spending that is quoted; None if nobody else was seen to add benefit
    tail: Step | None  # the plan's last picks: those that do not pay, or else bring the last tenth
    stops_paying_at: float | None  # where benefit less cost peaks; None unless both may be money
    open_ended: bool  # the curve ends while it still pays, so the peak may lie further on
    cautious: CautiousSpending | None = None  # if the probabilities were learned, and the effort allowed


@dataclass(kw_only=True)
class Findings:
    """Each is None or empty where it does not apply, or was left out."""

    units: Units
    total_benefit: float | None = None  # of everyone who has not adopted
    own_benefit: float | None = None  # of the seeds themselves, each times its chance of accepting
    net: float | None = None  # the benefit less the cost, where both may be money
    people: SimulatedBenefit | None = None
    percentiles: dict[int, float] | None = None
    cascades: int = 0
    baselines: list[Baseline] = field(default_factory=list)  # the strongest first
    scenarios: list[ScenarioOutcome] = field(default_factory=list)
    further: list[Pick] | None = None  # whom more money would buy, in the order picked
    spending: Spending | None = None
    refusal: Refusal | None = None
    reserves: list[Pick] = field(default_factory=list)  # stand-ins, and then the first further picks
    left_out: dict[Part, Reason] = field(default_factory=dict)
    interrupted: bool = False
