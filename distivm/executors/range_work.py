"""Work that each machine does for its own range of nodes: questions about columns, and passes over arcs.

In a pass each owner goes over its rows, which add to any node. A second step sums the results by range.
After any loss the whole question or pass is begun again, as it takes only moments.
"""

import weakref
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from distivm.errors import DistivmError
from distivm.executors import machine_tasks
from distivm.executors.cluster import Call, Fate, Reference, TaskLost
from distivm.executors.executor import Block, Executor
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.formulas import as_formulas
from distivm.executors.machine_tasks import RangeOrder
from distivm.executors.owners import Owners
from distivm.executors.parcels import Parcel
from distivm.executors.shards import Pass, Shard, Shards
from distivm.executors.warm_up import MOST_LOSSES

Outcome = TypeVar("Outcome")


class RangeWork:
    """`executor` counts the tasks. `tables` is the stored graph."""

    def __init__(
        self,
        executor: Executor,
        fleet: Fleet,
        owners: Owners,
        tables: Reference,
        patience: float,
        notify: Callable[[str], None],
    ) -> None:
        self._executor, self._fleet, self._owners, self._tables = executor, fleet, owners, tables
        self._patience, self._notify, self._stalls = patience, notify, 0
        self._sent: dict[int, dict[Block, Shard]] = {}  # the ranges of read-only arrays, by identity

    def close(self) -> None:
        self._tables = None
        self._sent.clear()

    def ask(self, function: Callable[..., Any], inputs: Sequence[Any], node_count: int) -> list[Any]:
        """As `over_nodes` of runtime/node_ranges.py."""

        def attempt(ranges: list[Block]) -> list[Any]:
            replies = self._visit(ranges, machine_tasks.answer, function, inputs)
            return [each for _, reply in replies for each in reply]

        return self._persist(attempt, node_count)

    def over_rows(self, request: Pass, sums: Shards | None) -> list[Any]:
        return self._persist(partial(self._pass, request, sums), request.blocks[-1][1])

    def _persist(self, attempt: Callable[[list[Block]], Outcome], node_count: int) -> Outcome:
        losses = self._stalls = 0
        while True:
            self._fleet.survey()
            try:
                return attempt(self._owners.ranges(node_count))
            except TaskLost as loss:
                if loss.fate is Fate.STALLED:
                    self._stalls += 1
                    self._executor.stalled_tasks += 1
                    self._notify(f"A task is {loss}; starting a copy of it.")
                    continue
                self._executor.lost_tasks, losses = self._executor.lost_tasks + 1, losses + 1
                if losses >= MOST_LOSSES:
                    raise DistivmError(
                        f"The same step was lost {MOST_LOSSES} times, which is unlikely to be chance. "
                        f"Check the workers' memory and logs. The last time: {loss}"
                    ) from None
                self._notify(f"Lost a task ({loss}); doing its step again.")

    def _pass(self, request: Pass, sums: Shards | None, ranges: list[Block]) -> list[Any]:
        def add(block: Block, _: Machine) -> Call:
            place = 1 + ranges.index(block)
            return Call(machine_tasks.keep_sums, (block, *(task.results[place] for task, _ in passed)), 2)

        work = request.work, np.array(request.blocks), ranges if sums else []
        passed = self._visit(
            ranges, machine_tasks.pass_rows, work, request.values, self._tables, len(work[2])
        )
        if sums:
            added = self._run(ranges, add, [task.machine for task, _ in passed])
            sums.names = {name for _, names in added for name in names}
            shards = (Shard(task.machine, [task.results[1]]) for task, _ in added)
            sums.held = dict(zip(ranges, shards, strict=True))
        return [each for _, reply in passed for each in reply]

    def _visit(
        self,
        ranges: list[Block],
        function: Callable[..., Any],
        work: Any,
        inputs: Sequence[Any],
        tables: Reference = None,
        kept_results: int = 0,
    ) -> list[tuple[Task, Any]]:
        """Call a function of machine_tasks.py for each range, with that range of the inputs."""

        def call(block: Block, machine: Machine) -> Call:
            given = [self._parts_of(source, block, machine, ranges) for source in sources]
            counts = [
                len(parts) if isinstance(each, Shards) else None
                for each, parts in zip(sources, given, strict=True)
            ]
            return Call(
                function, (RangeOrder(block, counts), tables, parcel, *chain(*given)), 1 + kept_results
            )

        formulas, sources = as_formulas(inputs)
        sums = [source for source in sources if isinstance(source, Shards)]
        for shards in sums:
            if shards.made_by and shards.must_be_made(ranges):
                self._pass(shards.made_by, shards, ranges)
        parcel = Parcel.of((work, formulas)).for_tasks(self._fleet.cluster)
        holders = [shard.machine for shards in sums if shards.made_by for shard in shards.held.values()]
        try:
            return self._run(ranges, call, holders)
        except TaskLost:
            for shards in sums:  # nothing says that it was not for want of these
                shards.held = {}
            raise

    def _run(
        self, ranges: list[Block], call: Callable[[Block, Machine], Call], holders: list[Machine]
    ) -> list[tuple[Task, Any]]:
        self._executor.tasks += len(ranges)
        return self._owners.visit(ranges, call, holders, self._patience * 2.0**self._stalls)

    def _parts_of(
        self, source: Shards | np.ndarray, block: Block, machine: Machine, ranges: list[Block]
    ) -> list[Reference]:
        """An array that cannot change is sent to each owner once, and stays there."""
        cluster = self._fleet.cluster
        if isinstance(source, Shards):
            return source.parts_for(block, machine, cluster)
        if source.flags.writeable:
            return [cluster.put(source[slice(*block)])]
        if id(source) not in self._sent:
            weakref.finalize(source, self._sent.pop, id(source), None)
        sent = self._sent.setdefault(id(source), {})
        if block not in sent or sent[block].machine is not machine:
            for stale in sent.keys() - ranges:
                del sent[stale]
            sent[block] = Shard(machine, [cluster.put(source[slice(*block)])])
        return sent[block].parts
