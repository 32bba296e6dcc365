"""Columns on a cluster: a shard for each range of nodes, on the machine that owns the range.

No shard is ever the only source of its values. The driver's object store keeps a packed copy of a tally,
which is read only after a loss or for a checkpoint; the sums of a pass can be made again.

A new owner is always sent a new copy. Ray would look for the old one on the old owner too, and goes on
waiting for a silent machine for about a minute.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distivm.executors import partial_sums
from distivm.executors.cluster import Cluster, Reference
from distivm.executors.executor import Block, RowPass
from distivm.executors.fleet import Machine
from distivm.executors.partial_sums import Part
from distivm.runtime.node_ranges import Ask, Column, RemoteColumn
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally


class Shard(NamedTuple):
    machine: Machine
    parts: list[Reference]  # which add up to the range's sums


class Pass(NamedTuple):
    """The arguments of `Executor.over_rows` that decide its sums."""

    work: RowPass
    blocks: Sequence[Block]
    values: Sequence[Column]


@dataclass(eq=False)
class Shards:
    """The sums of a tally, which has `copies`, or of a pass. They never change, though they may move."""

    node_count: int
    ask: Ask
    pool: ThreadPool
    copies: list[Part] = field(default_factory=list)
    made_by: Pass | None = None
    names: Collection[str] = ()  # of its columns
    held: dict[Block, Shard] = field(default_factory=dict)

    def column(self, name: str) -> "ShardedColumn":
        return ShardedColumn(self, name)

    def add_to(self, tally: Tally) -> None:
        partial_sums.add_to(tally, self.copies, self.pool)
        for name in self.names if self.made_by else ():
            tally.add_column(name, np.asarray(self.column(name)))

    def must_be_made(self, ranges: Sequence[Block]) -> bool:
        is_whole = list(self.held) == list(ranges) and not any(
            each.machine.gone for each in self.held.values()
        )
        return self.made_by is not None and not is_whole

    def parts_for(self, block: Block, machine: Machine, cluster: Cluster) -> list[Reference]:
        """Return what a task on this machine takes, to have the range's sums."""
        if not self.made_by and (block not in self.held or self.held[block].machine is not machine):
            own = (copy.within(block) for copy in self.copies)
            self.held[block] = Shard(machine, [cluster.put(part) for part in own if part.first < part.last])
        return self.held[block].parts


class ShardedColumn(RemoteColumn):
    def __init__(self, shards: Shards, name: str) -> None:
        super().__init__(shards.ask, shards.node_count)
        self.shards, self.name = shards, name
