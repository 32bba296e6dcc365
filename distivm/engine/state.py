"""All that a run knows between two rounds, apart from its samples. A checkpoint stores exactly this."""

from dataclasses import dataclass, field

from distivm.engine.certificate import Answer, Certificate
from distivm.engine.plan import Plan
from distivm.result import Round


@dataclass
class State:
    certificate: Certificate = field(default_factory=Certificate)
    plan: Plan = field(default_factory=Plan)
    draws: int = 0  # of selection samples so far; each has its own stream
    selection_samples: int = 0
    validation_samples: int = 0
    latest: Answer | None = None
    rounds: list[Round] = field(default_factory=list)
    claims: dict[str, float] = field(default_factory=dict)
    stop_reason: str | None = None
