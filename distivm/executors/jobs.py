"""One draw or pass on a cluster: what is left of it, and how much of that each machine gets."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from distivm.executors.cluster import Call
from distivm.executors.executor import Span
from distivm.executors.fleet import Machine, Task
from distivm.executors.machine_tasks import Order
from distivm.executors.reduction import Reduction
from distivm.executors.warm_up import Relay

_FIRST_SHARE = 0.8  # of the time left, that a task gets. The later ones make up for errors in the speed


@dataclass
class Job:
    kind: Hashable
    call: Callable[[Order], Call]
    speed: Callable[[], float]  # samples or blocks that a core does in a second; 0 if that is unknown
    least_seconds: float  # a shorter task is not worth its overhead
    most_seconds: float
    tallied_nodes: int
    waiting: deque[Span]
    relay: Relay | None = None  # for masks too large for every machine to take from the driver
    reduction: Reduction | None = None
    running: dict[Task, Span] = field(default_factory=dict)

    @property
    def is_drawn(self) -> bool:
        return not (self.waiting or self.running)

    @property
    def is_done(self) -> bool:
        return self.is_drawn and (self.reduction is None or self.reduction.is_done)

    @property
    def core_seconds_waiting(self) -> float:
        speed = self.speed()
        return sum(map(len, self.waiting)) / speed if speed else 0.0

    def task_seconds(self, warm: list[Machine], now: float) -> float:
        """Return how long the next tasks should last, so that all machines end together, in few tasks."""
        under_way = sum(max(0.0, task.due - now) * task.cpus for task in self.running)
        left = (self.core_seconds_waiting + under_way) / sum(machine.width for machine in warm)
        if (1 - _FIRST_SHARE) * left > self.least_seconds / 2:
            left *= _FIRST_SHARE
        return min(max(left, self.least_seconds), self.most_seconds)

    def take(self, seconds: float, cpus: int) -> Span:
        """Remove about so much from what is waiting. With no speed to go by, take a whole span."""
        whole, speed = self.waiting.popleft(), self.speed() * cpus
        size = max(1, int(seconds * speed) + 1)
        if not speed or len(whole) - size < self.least_seconds * speed / 2:
            return whole
        (rest,) = whole.without([(whole.first, whole.first + size)])
        self.waiting.appendleft(rest)
        return whole.without([(rest.first, rest.last)])[0]
