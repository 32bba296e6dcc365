"""Which machine owns which range of nodes, and how each owner is given a task."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from distivm.executors.cluster import Call, Fate, TaskLost
from distivm.executors.executor import Block
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.warm_up import WarmUp

# More ranges spread the traffic, but the driver keeps track of a piece for every machine and range.
_MOST_RANGES = 16
_LEAST_RANGE_NODES = 1 << 17  # Ray would send the pieces of a much smaller range by way of the driver


class Owners:
    def __init__(self, fleet: Fleet, warm_up: WarmUp, check: Callable[[], None]) -> None:
        self._fleet, self._warm_up, self._check = fleet, warm_up, check
        self._owners: dict[Block, Machine] = {}

    def ranges(self, node_count: int) -> list[Block]:
        """Cut the nodes into a range for each warm machine, or down to half as many.

        Their number is a power of two, so that it seldom changes as machines come and go.
        """
        most = min(_MOST_RANGES, len(self._warm_up.warm), node_count // _LEAST_RANGE_NODES)
        count = 1 << max(most, 1).bit_length() - 1
        return list(
            pairwise([*(node_count * number // count // 8 * 8 for number in range(count)), node_count])
        )

    def idle(self, blocks: Sequence[Block], ranges: Sequence[Block]) -> list[tuple[Block, Machine]]:
        """Return those of the blocks whose owner can take a task now, each with its owner.

        A range keeps its owner, who has its shards, for as long as that machine is warm.
        """
        warm = self._warm_up.warm
        fit, current = set(warm), set(ranges)
        owners = {block: each for block, each in self._owners.items() if block in current and each in fit}
        loads, self._owners = Counter(owners.values()), owners
        for block in ranges if warm else ():
            if block not in owners:
                owners[block] = min(warm, key=lambda each: (loads[each], -each.width, each.task is not None))
                loads[owners[block]] += 1
        free = {owners[block]: block for block in reversed(blocks) if warm and not owners[block].task}
        return sorted(((block, machine) for machine, block in free.items()), key=lambda pair: pair[0])

    def doubt(self, machine: Machine) -> None:
        """Its task has failed, so its ranges go to others."""
        self._warm_up.doubt(machine)

    def visit(
        self,
        ranges: Sequence[Block],
        call: Callable[[Block, Machine], Call],
        holders: Collection[Machine],
        patience: float,
    ) -> list[tuple[Task, Any]]:
        """Have each range's owner make a call. Return each task with its reply, in order.

        Raise `TaskLost` if a task is, or if one of the `holders` of their inputs is gone.
        """
        waiting, replies, started = list(ranges), dict[Block, tuple[Task, Any]](), list[Task]()

        def done(block: Block, task: Task, reply: Any) -> None:
            replies[block] = task, reply

        def failed(block: Block, task: Task, loss: TaskLost) -> None:
            if loss.fate is Fate.WITHDRAWN:
                waiting.append(block)
            else:
                self.doubt(task.machine)
                losses.append(loss)

        fleet, losses = self._fleet, list[TaskLost]()
        try:
            while len(replies) < len(ranges):
                self._check()
                if losses or any(machine.gone for machine in holders):
                    raise next(iter(losses), TaskLost("its machine is gone"))
                for block, machine in self.idle(waiting, ranges) if waiting else ():
                    waiting.remove(block)
                    on_end = partial(done, block), partial(failed, block)
                    started.append(fleet.start(machine, call(block, machine), *on_end, patience=patience))
                self._warm_up.advance()
                fleet.cluster.ask_for(0 if fleet.machines else 1, 1)
                fleet.poll()
        finally:
            for task in started:
                fleet.cancel(task)
            fleet.cluster.ask_for(0, 1)
        return [replies[block] for block in ranges]
