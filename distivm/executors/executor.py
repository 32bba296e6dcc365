"""What a back end does for the solver. Each method is one wait for the threads or for the cluster.

A sample is a function of its number alone, so a task can be of any size, run anywhere, and run
twice. All sums are of integers, so no result depends on how the work was shared out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

Reply = TypeVar("Reply")
Values = Mapping[str, np.ndarray]  # named columns, cut to one range of nodes: node v is at v - first
Question = Callable[[Any, int, int, Values], Reply]  # given the tables, first, last and the values

_RANGE_BYTES = 4 << 20  # of the tables: a millisecond or two of a pass, which is worth handing to a thread
_MOST_RANGE_NODES = 1 << 17  # few enough that temporary arrays stay in cache


class Columns(Protocol):
    """A handle to named arrays with an entry for each node, which stay where the executor keeps them.

    A plain `Tally` is one too. It lives on the driver, so a cluster moves it whole at every use.
    """

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the whole arrays. Callers use `Executor.fetch`."""


class Work(Protocol):
    """Numbered samples or cascades, any range of which can be made from the graph and some masks."""

    @property
    def count(self) -> int: ...

    @property
    def kind(self) -> Hashable:
        """Work of one kind goes at about one speed."""

    def perform(
        self, tables: Any, masks: Any, first: int, last: int, room: int, tally: Tally | None
    ) -> Batch:
        """Make at least one, starting at `first`. Stop at `last`, or after about `room` bytes."""


class RowPass(Protocol):
    """A pass over the arcs, any range of whose rows can be done by itself."""

    def perform(self, tables: Any, first: int, last: int, values: Values, sums: Tally) -> None:
        """Pass over the rows of nodes first .. last - 1, and add integers for any node to `sums`.

        The additions must be atomic if `sums.shared`.
        """


@dataclass(frozen=True)
class Span:
    """Samples first .. last - 1 of a draw."""

    first: int
    last: int

    def __len__(self) -> int:
        return self.last - self.first

    def without(self, done: Sequence[tuple[int, int]]) -> list["Span"]:
        """Return what is left after a task that did only these ranges, which are in order."""
        ends = [self.first, *(end for pair in done for end in pair), self.last]
        return [Span(first, last) for first, last in zip(ends[::2], ends[1::2], strict=True) if first < last]


@dataclass(frozen=True)
class Recipe:
    """Stands for tables that are not built yet. A cluster builds them in a task, and spares the driver.

    They serve for draws. In a question, the ranges could differ from those of threads.
    """

    build: Callable[[], Any]  # picklable
    node_count: int
    nbytes: int  # about


def range_length(tables: Any) -> int:
    """Return the number of nodes in a range. It is a multiple of 8, and depends on the graph alone."""
    length = min(_RANGE_BYTES * tables.node_count // max(tables.nbytes, 1), _MOST_RANGE_NODES)
    return int(length // 8 * 8 + 8)


class Executor(ABC):
    """Work, masks, passes and questions must be picklable, and must not change their inputs."""

    tables: Any  # the graph that the work reads. It has a `node_count` and `nbytes`, and may be a `Recipe`

    def __init__(self, transit_bytes: int, check: Callable[[], None]) -> None:
        """`transit_bytes` bounds the batches under way. `check` raises when the run must stop."""
        self.transit_bytes, self.check = transit_bytes, check
        self.tasks = self.lost_tasks = self.stalled_tasks = 0
        self.task_cpu_seconds = 0.0  # of draws; passes are not counted

    @abstractmethod
    def store(self, arrays: Mapping[str, np.ndarray]) -> Columns:
        """Take over arrays of any type, with an entry for each node. With none, this is an empty tally."""

    def fetch(self, columns: Columns) -> dict[str, np.ndarray]:
        """Return the whole arrays, to read. A tally can be fetched even after its executor is closed."""
        return columns.arrays()

    @abstractmethod
    def run(
        self, work: Work, masks: Any, tally: Columns | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        """Yield batches that hold each sample exactly once, in any order. With a `span`, draw only that.

        By the end the tally holds their sums too. If the draw is abandoned, the tally is of no more use.
        """

    @abstractmethod
    def pass_over(self, work: RowPass, *columns: Columns) -> Columns:
        """Pass over every range of rows, with that range of all the columns. Return the sums."""

    @abstractmethod
    def ask(self, question: Question[Reply], *columns: Columns) -> list[Reply]:
        """Put a question to every range of nodes, with that range of all the columns.

        The replies should be small. They come in order, and the ranges are the same on every back end.
        A tally's column that nothing was added to is absent from the values.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of the tables, and of any machines. Closing again does nothing."""
