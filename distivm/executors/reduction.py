"""Add up the machines' tallies by range of nodes, so that the driver takes in each node's sums once.

Tallies stay where they were made until an exchange. In it, each machine adds up its own and cuts
the sum into ranges; then the owner of each range adds up all the machines' pieces of it, for the driver.

Each tally knows its samples, and the driver adds an exchange only once it has every range. If a
machine is lost before that, its samples are drawn again and the others' pieces are added up anew.
So each sample is counted exactly once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from distivm.executors import machine_tasks
from distivm.executors.cluster import Call, Fate, Reference, TaskLost
from distivm.executors.executor import Span
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.machine_tasks import Receipt
from distivm.executors.partial_sums import Part

# An exchange starts when any of these is reached. The first bounds the work that a loss can cost.
_MOST_HELD_SECONDS = 20.0
_MOST_HELD_TALLIES = 8  # on one machine
_MOST_HELD_SHARE = 0.25  # of the spare room in its object store
# More ranges spread the traffic, but the driver keeps track of a piece for every machine and range.
_MOST_RANGES = 16
_LEAST_PIECE_BYTES = 1 << 18  # Ray would send a much smaller one by way of the driver
_MOST_TRIES = 3  # of one step of an exchange, before its samples are drawn again


@dataclass(eq=False)
class Holding:
    """The tallies on one machine."""

    since: float
    tallies: list[Reference] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    count: int = 0  # of tasks' tallies, whole or in pieces
    size: int = 0  # bytes
    cut_into: int = 0  # if not 0, `tallies` has one piece for each of so many ranges
    pieces: list[list[Reference]] | None = None  # once it is ready for the owners: for each range
    tries: int = 0


class Reduction:
    """`add` takes a sum to the driver's tally. `redraw` is told of samples whose tally is gone."""

    def __init__(
        self,
        fleet: Fleet,
        node_count: int,
        add: Callable[[Part], None],
        redraw: Callable[[list[Span], TaskLost], None],
        patience: float,
    ) -> None:
        self._fleet, self._node_count, self._patience = fleet, node_count, patience
        self._add, self._redraw = add, redraw
        self._held: dict[Machine, Holding] = {}
        # The exchange under way:
        self._giving: dict[Machine, Holding] = {}
        self._tries: list[int] = []  # for each range
        self._owners: dict[int, Task] = {}
        self._sums: dict[int, Part] = {}
        self._cutting: list[Task] = []

    @property
    def is_done(self) -> bool:
        return not (self._held or self._giving)

    def range_count(self, warm: list[Machine]) -> int:
        return max(1, min(_MOST_RANGES, len(warm), 2 * self._node_count // _LEAST_PIECE_BYTES))

    def hand_over(self, machine: Machine) -> Holding | None:
        """Give up a machine's tallies to a task that adds them to its own. `keep` or `take_back` follows."""
        return self._held.pop(machine, None)

    def take_back(self, machine: Machine, holding: Holding) -> None:
        self._held[machine] = holding

    def keep(self, task: Task, receipt: Receipt, spans: list[Span], carried: Holding | None) -> None:
        """Note the tally that a task has left on its machine."""
        fresh = Holding(carried.since, spans=carried.spans) if carried else Holding(task.started)
        holding = self._held.setdefault(task.machine, fresh)
        holding.tallies += task.results[1:] if receipt.is_cut else task.results[1:2]
        holding.cut_into = len(holding.tallies) if receipt.is_cut else 0  # such a task carried all the others
        holding.spans += [replace(span, delivered=True) for span in spans]
        holding.count, holding.size = holding.count + 1, holding.size + receipt.kept_bytes

    def write_off(self, machine: Machine, loss: TaskLost) -> None:
        """Do without all that a machine holds."""
        lost = [holdings.pop(machine) for holdings in (self._held, self._giving) if machine in holdings]
        if any(holding.pieces for holding in lost):  # the owners may have added them already
            self._forget_sums()
        if lost:
            self._redraw([span for holding in lost for span in holding.spans], loss)

    def advance(self, warm: list[Machine], *, last: bool) -> None:
        """Give idle machines their part in an exchange. `last` means that no more tallies are coming."""
        for machine in [machine for machine in (*self._held, *self._giving) if machine.gone]:
            self.write_off(machine, TaskLost("its machine is gone"))
        if self._held and not self._giving and (last or any(map(self._is_due, self._held))):
            self._begin(self.range_count(warm))
        now = self._fleet.cluster.now()
        uncut = [(machine, holding) for machine, holding in self._giving.items() if holding.pieces is None]
        for machine, holding in uncut:
            if machine.task is None:
                self._cut(machine, holding)
            elif machine.task.patience == math.inf and now - machine.task.due > self._patience:
                self.write_off(machine, TaskLost("its machine is not ready"))  # stuck in a warm-up
        if self._giving and not uncut:
            # Those that have pieces come first, as theirs need not travel.
            idle = sorted((each for each in warm if not each.task), key=lambda each: each not in self._giving)
            unowned = [number for number in range(len(self._tries)) if number not in self._owners]
            for number, machine in zip(unowned, idle, strict=False):
                self._own(number, machine)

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

    def _begin(self, ranges: int) -> None:
        self._giving, self._held, self._cutting = self._held, {}, []
        size = sum(holding.size for holding in self._giving.values())
        is_little = len(self._giving) == 1 or size <= max(2 * self._node_count, 4 * _LEAST_PIECE_BYTES)
        self._tries = [0] * (1 if is_little else ranges)
        for holding in self._giving.values():
            if is_little:  # one machine can add them all as they are
                holding.pieces = [holding.tallies]
            elif holding.cut_into == ranges:
                holding.pieces = [[piece] for piece in holding.tallies]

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

        ranges = len(self._tries)
        call = Call(machine_tasks.cut_tallies, (self._node_count, ranges, *holding.tallies), 1 + ranges)
        patience = self._patience * 2.0 ** max(span.stalls for span in holding.spans)
        self._cutting.append(self._fleet.start(machine, call, done, failed, patience=patience))

    def _own(self, number: int, machine: Machine) -> None:
        pieces = [piece for holding in self._giving.values() for piece in (holding.pieces or [])[number]]
        self._owners[number] = self._fleet.start(
            machine,
            Call(machine_tasks.add_tallies, (self._node_count, *pieces)),
            partial(self._range_arrived, number),
            partial(self._range_failed, number),
            patience=self._patience_after(self._tries[number]),
        )

    def _range_arrived(self, number: int, _: Task, total: Part) -> None:
        self._sums[number] = total
        if len(self._sums) == len(self._tries):
            for part in self._sums.values():
                self._add(part)
            self._giving = {}
            self._forget_sums()

    def _range_failed(self, number: int, task: Task, loss: TaskLost) -> None:
        del self._owners[number]
        self._tries[number] += loss.fate is not Fate.WITHDRAWN and not task.machine.gone
        if self._tries[number] >= _MOST_TRIES:  # a piece is missing, and nothing says whose
            spans = [span for holding in self._giving.values() for span in holding.spans]
            self._giving = {}
            self._forget_sums()
            self._redraw(spans, loss)

    def _forget_sums(self) -> None:
        for task in self._owners.values():
            self._fleet.cancel(task)
        self._owners, self._sums = {}, {}
