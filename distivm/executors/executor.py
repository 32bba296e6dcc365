"""What a back end does for the solver: draw numbered samples, and pass over the graph's rows.

A sample is a function of its number alone, so a task can be of any size, run anywhere, and run
twice. All sums are of integers, so no result depends on how the work was shared out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from distivm.runtime.node_ranges import Column
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

Block = tuple[int, int]  # nodes first .. last - 1, or their rows


class Work(Protocol):
    """Numbered samples or cascades, any range of which can be made from the graph and some masks."""

    @property
    def count(self) -> int: ...

    @property
    def kind(self) -> Hashable:
        """Work of one kind goes at about one speed."""

    def perform(
        self, tables: Any, masks: Any, first: int, last: int, room: int, tally: Tally | None
    ) -> Batch: ...


class RowPass(Protocol):
    """A pass over the arcs, any block of whose rows can be done by itself. It must be picklable."""

    def perform(
        self, tables: Any, first: int, last: int, values: Sequence[np.ndarray], sums: Tally | None
    ) -> Any:
        """Pass over the rows of nodes first .. last - 1, and return what the block gives, if anything.

        Each of `values` holds only these rows, so node v is at v - first. Sums for any node are
        added to columns of `sums`, atomically if it is `shared`.
        """


@dataclass(frozen=True)
class Span:
    """Samples first .. last - 1 of a draw."""

    first: int
    last: int
    losses: int = 0  # times that a cluster has lost them
    stalls: int = 0  # times that a cluster has given up waiting for them
    delivered: bool = False  # their batch has been yielded, and only their tally is wanted again

    def __len__(self) -> int:
        return self.last - self.first

    def without(self, done: Sequence[tuple[int, int]]) -> list["Span"]:
        """Return what is left after a task that did only these ranges, which are in order."""
        ends = [self.first, *(end for pair in done for end in pair), self.last]
        gaps = zip(ends[::2], ends[1::2], strict=True)
        return [replace(self, first=first, last=last) for first, last in gaps if first < last]


class Pace:
    """How fast each kind of work has gone lately."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, tuple[float, int]] = {}  # seconds of one core, and samples

    def record(self, kind: Hashable, seconds: float, samples: int) -> None:
        earlier_seconds, earlier_samples = self._recent.get(kind, (0.0, 0))
        self._recent[kind] = earlier_seconds / 2 + seconds, earlier_samples // 2 + samples

    def speed(self, kind: Hashable) -> float:
        """Return the samples that a core makes in a second: by another kind if need be, or else 0."""
        seconds, samples = self._recent.get(kind) or next(iter(self._recent.values()), (0.0, 0))
        return samples / max(seconds, 1e-6)

    @property
    def most_timed(self) -> int:
        """The most samples that any speed rests on."""
        return max((samples for _, samples in self._recent.values()), default=0)


class Executor(ABC):
    tables: Any  # what the work reads, where the tasks read it

    def __init__(self, transit_bytes: int, check: Callable[[], None]) -> None:
        """`transit_bytes` bounds the batches under way. `check` raises when the run must stop."""
        self.transit_bytes, self.check = transit_bytes, check
        self.tasks = self.lost_tasks = self.stalled_tasks = 0
        self.task_cpu_seconds = 0.0  # of draws; passes are not counted

    @abstractmethod
    def run(
        self, work: Work, masks: Any, tally: Tally | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        """Yield batches that hold each sample exactly once, in any order. By the end, the tally has them too.

        With a `span`, draw only that.
        """

    @abstractmethod
    def over_rows(
        self,
        work: RowPass,
        blocks: Sequence[Block],
        values: Sequence[Column] = (),
        sums: Tally | None = None,
        advance: Callable[[float], None] = lambda share: None,
    ) -> list[Any]:
        """Do a pass over consecutive blocks, which may be cut further. Return what each gave, in order.

        Each of `values` has an entry for every row of the blocks, and `sums` starts empty. `advance`
        hears of each share that is done, on any thread.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of the tables, and of any machines. Closing again does nothing."""
