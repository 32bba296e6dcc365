"""All that a run knows between two rounds, apart from its samples. A checkpoint stores exactly this."""

from dataclasses import dataclass, field

from distivm.engine.certificate import Answer, Certificate
from distivm.result import Round


@dataclass(frozen=True)
class Plan:
    """How the next round samples and chooses. A wrong plan costs time, and never a bound.

    An algorithm that needs more extends it.
    """

    next_size: int = 0  # 0 while nothing is known
    rate: float = 0.0  # the gain per cost expected at the margin of the next selection


@dataclass
class State:
    certificate: Certificate
    plan: Plan
    draws: int = 0  # of selection samples so far; each has its own stream
    selection_samples: int = 0
    validation_samples: int = 0
    latest: Answer | None = None
    rounds: list[Round] = field(default_factory=list)
    claims: dict[str, float] = field(default_factory=dict)
    stop_reason: str | None = None
