"""Add up the machines' tallies by range of nodes, on the machines that own the ranges.

Tallies stay where they were made until an exchange. In it, each machine adds up its own and cuts the sum
into ranges. The owner of each range adds all the machines' pieces to its shard, and sends the driver a copy.

Each tally knows its samples, and an exchange counts only once the driver has a copy of every range. If a
machine is lost before that, the exchange is called off: its samples are drawn again, and the others keep
their tallies for the next. So each sample is counted exactly once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from distivm.executors import machine_tasks
from distivm.executors.cluster import Call, Fate, Reference, TaskLost
from distivm.executors.executor import Block, Span
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.jobs import Job
from distivm.executors.owners import Owners
from distivm.executors.partial_sums import Part
from distivm.executors.shards import Shard

# An exchange starts when any of these is reached. The first bounds the work that a loss can cost.
_MOST_HELD_SECONDS = 30.0
_MOST_HELD_TALLIES = 8  # on one machine
_MOST_HELD_SHARE = 0.25  # of the spare room in its object store
_LITTLE_BYTES = 1 << 18  # tallies this small go whole to every owner, which spares the step of cutting them
_MOST_TRIES = 3  # of one step of an exchange, before its samples are drawn again


@dataclass(eq=False)
class Holding:
    """The tallies on one machine."""

    since: float
    tallies: list[Reference] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    count: int = 0  # of tasks' tallies, whole or in pieces
    size: int = 0  # bytes
    cut_into: list[Block] | None = None  # if `tallies` is just one piece for each of these ranges
    pieces: list[list[Reference]] | None = None  # once it is ready for the owners: for each range
    is_copied: bool = False  # to owners, which may be gone. It is then cut anew: see shards.py
    tries: int = 0


class Reduction:
    """It keeps the job's `total`. `redraw` is told of samples whose tally is gone."""

    def __init__(
        self,
        job: Job,
        fleet: Fleet,
        owners: Owners,
        redraw: Callable[[list[Span], TaskLost], None],
        patience: float,
    ) -> None:
        self._job, self._fleet, self._owners = job, fleet, owners
        self._redraw, self._patience = redraw, patience
        self._held: dict[Machine, Holding] = {}
        # The exchange under way:
        self._giving: dict[Machine, Holding] = {}
        self._tries: dict[Block, int] = {}  # for each range
        self._adding: dict[Block, Task] = {}
        self._sums: dict[Block, Part] = {}
        self._cutting: list[Task] = []

    @property
    def is_done(self) -> bool:
        return not (self._held or self._giving)

    def hand_over(self, machine: Machine) -> Holding | None:
        """Give up a machine's tallies to a task that adds them to its own. `keep` or `take_back` follows."""
        return self._held.pop(machine, None)

    def take_back(self, machine: Machine, holding: Holding) -> None:
        """Add to what a machine holds."""
        if (other := self._held.setdefault(machine, holding)) is not holding:
            self._held[machine] = Holding(
                min(holding.since, other.since),
                holding.tallies + other.tallies,
                holding.spans + other.spans,
                holding.count + other.count,
                holding.size + other.size,
                is_copied=holding.is_copied or other.is_copied,
            )

    def keep(
        self, task: Task, size: int, ranges: list[Block], spans: list[Span], carried: Holding | None
    ) -> None:
        """Note the tally that a task has left on its machine, cut into these ranges."""
        since, earlier = (carried.since, carried.spans) if carried else (task.started, [])
        spans = [*earlier, *(replace(span, delivered=True) for span in spans)]
        self.take_back(task.machine, Holding(since, list(task.results[1:]), spans, 1, size, ranges))

    def write_off(self, machine: Machine, loss: TaskLost) -> None:
        """Do without all that a machine holds."""
        lost = [holdings.pop(machine) for holdings in (self._held, self._giving) if machine in holdings]
        if any(holding.pieces for holding in lost):  # the owners may have added them already
            self._call_off()
        if lost:
            self._redraw([span for holding in lost for span in holding.spans], loss)

    def advance(self) -> None:
        """Give idle machines their part in an exchange."""
        for machine in [machine for machine in (*self._held, *self._giving) if machine.gone]:
            self.write_off(machine, TaskLost("its machine is gone"))
        if self._held and not self._giving and (self._job.is_drawn or any(map(self._is_due, self._held))):
            self._begin(self._owners.ranges(self._job.total.node_count))
        now = self._fleet.cluster.now()
        uncut = [(machine, holding) for machine, holding in self._giving.items() if holding.pieces is None]
        for machine, holding in uncut:
            if machine.task is None:
                self._cut(machine, holding)
            elif machine.task.patience == math.inf and now - machine.task.due > self._patience:
                self.write_off(machine, TaskLost("its machine is not ready"))  # stuck in a warm-up
        if self._giving and not uncut:
            waiting = [block for block in self._tries if block not in self._adding]
            for block, machine in self._owners.idle(waiting, list(self._tries)) if waiting else ():
                self._add(block, machine)

    def abandon(self) -> None:
        for task in self._cutting:
            self._fleet.cancel(task)
        self._forget_sums()

    def _is_due(self, machine: Machine) -> bool:
        holding = self._held[machine]
        return (
            self._fleet.cluster.now() - holding.since > _MOST_HELD_SECONDS
            or holding.count >= _MOST_HELD_TALLIES
            or holding.size > _MOST_HELD_SHARE * machine.offer.spare_bytes
        )

    def _begin(self, ranges: list[Block]) -> None:
        self._giving, self._held, self._cutting = self._held, {}, []
        self._tries = dict.fromkeys(ranges, 0)
        for holding in self._giving.values():
            if holding.cut_into == ranges:
                holding.pieces = [[piece] for piece in holding.tallies]
            elif not holding.is_copied and (
                holding.size <= _LITTLE_BYTES or len(ranges) == len(self._giving) == 1
            ):
                holding.pieces = [holding.tallies] * len(ranges)

    def _call_off(self) -> None:
        self.abandon()
        for machine, holding in self._giving.items():
            if holding.pieces:
                holding.tallies, holding.is_copied = list(dict.fromkeys(chain(*holding.pieces))), True
                holding.cut_into = holding.pieces = None
            self.take_back(machine, holding)
        self._giving = {}

    def _patience_after(self, tries: int) -> float:
        stalls = max(span.stalls for holding in self._giving.values() for span in holding.spans)
        return self._patience * 2.0 ** (tries + stalls)

    def _cut(self, machine: Machine, holding: Holding) -> None:
        def done(task: Task, _: None) -> None:
            holding.pieces, holding.tallies = [[piece] for piece in task.results[1:]], []

        def failed(_: Task, loss: TaskLost) -> None:
            holding.tries += loss.fate is not Fate.WITHDRAWN
            if loss.fate is Fate.STALLED or holding.tries >= _MOST_TRIES:
                self.write_off(machine, loss)

        ranges = list(self._tries)
        call = Call(machine_tasks.cut_tallies, (ranges, *holding.tallies), 1 + len(ranges))
        patience = self._patience * 2.0 ** max(span.stalls for span in holding.spans)
        self._cutting.append(self._fleet.start(machine, call, done, failed, patience=patience))

    def _add(self, block: Block, machine: Machine) -> None:
        number = list(self._tries).index(block)
        pieces = [piece for holding in self._giving.values() for piece in (holding.pieces or [])[number]]
        earlier = self._job.total.parts_for(block, machine, self._fleet.cluster)
        self._adding[block] = self._fleet.start(
            machine,
            Call(machine_tasks.add_tallies, (block, *earlier, *pieces)),
            partial(self._range_arrived, block),
            partial(self._range_failed, block),
            patience=self._patience_after(self._tries[block]),
        )

    def _range_arrived(self, block: Block, _: Task, total: Part) -> None:
        self._sums[block] = total
        if len(self._sums) == len(self._tries):
            copies = [self._sums[block] for block in self._tries]
            self._job.total = replace(
                self._job.total,
                copies=copies,
                names={name for part in copies for name in part.columns},
                held={block: Shard(task.machine, [task.results[0]]) for block, task in self._adding.items()},
            )
            self._giving = {}
            self._forget_sums()

    def _range_failed(self, block: Block, task: Task, loss: TaskLost) -> None:
        del self._adding[block]
        if loss.fate is Fate.WITHDRAWN:
            return
        self._job.total.held.pop(block, None)
        self._owners.doubt(task.machine)
        self._tries[block] += 1
        if task.machine.gone:
            self._call_off()
        elif self._tries[block] >= _MOST_TRIES:  # a piece is missing, and nothing says whose
            spans = [span for holding in self._giving.values() for span in holding.spans]
            self._giving = {}
            self._forget_sums()
            self._redraw(spans, loss)

    def _forget_sums(self) -> None:
        for task in self._adding.values():
            self._fleet.cancel(task)
        self._adding, self._sums = {}, {}
