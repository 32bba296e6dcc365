"""One draw on a cluster: what is left of it, and how much of that each machine gets."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

from distivm.executors.cluster import Call, Reference
from distivm.executors.executor import Span
from distivm.executors.fleet import Machine, Task
from distivm.executors.machine_tasks import Order
from distivm.executors.shards import Shards
from distivm.executors.warm_up import Relay

_LEAST_SECONDS = 0.05  # of a task, however little it costs to start one
_FIRST_SHARE = 0.9  # of the time left, that a task gets. The later ones make up for errors in the speed


@dataclass
class Job:
    call: Callable[[Order, list[Reference]], Call]  # given the tallies that the task is to add to its own
    speed: Callable[[], float]  # samples that a core does in a second; 0 if that is unknown
    record: Callable[[float, int], None]  # hears of a task's core seconds, and how many it did
    overheads: deque[float]  # the seconds that the latest tasks took beside drawing
    most_seconds: float
    total: Shards  # the tally so far, of no nodes if there is none. Each exchange replaces it
    sends_small_tallies: bool  # with their receipts, and not through an exchange
    waiting: deque[Span]
    relay: Relay | None = None  # for masks too large for every machine to take from the driver
    running: dict[Task, Span] = field(default_factory=dict)

    @property
    def is_drawn(self) -> bool:
        return not (self.waiting or self.running)

    @property
    def least_seconds(self) -> float:
        """A shorter task is not worth its overhead."""
        return max(_LEAST_SECONDS, min(2 * median(self.overheads or [0.0]), self.most_seconds / 4))

    @property
    def core_seconds_waiting(self) -> float:
        speed = self.speed()
        return sum(map(len, self.waiting)) / speed if speed else 0.0

    def task_seconds(self, warm: list[Machine], now: float) -> tuple[float, bool]:
        """Return the next tasks' length, by which all end together, and whether they are the last."""
        under_way = sum(max(0.0, task.due - now) * task.cpus for task in self.running)
        left = (self.core_seconds_waiting + under_way) / sum(machine.width for machine in warm)
        share = _FIRST_SHARE if (1 - _FIRST_SHARE) * left > self.least_seconds else 1.0
        seconds = min(max(share * left, self.least_seconds), self.most_seconds)
        return seconds, seconds >= left

    def take(self, seconds: float, cpus: int) -> Span:
        """Remove about so much from what is waiting. With no speed to go by, take a whole span."""
        whole, speed = self.waiting.popleft(), self.speed() * cpus
        size = max(1, int(seconds * speed) + 1)
        if not speed or len(whole) - size < self.least_seconds * speed / 2:
            return whole
        (rest,) = whole.without([(whole.first, whole.first + size)])
        self.waiting.appendleft(rest)
        return whole.without([(rest.first, rest.last)])[0]
