"""What the scheduler needs of a cluster. Ray provides it, and so does a simulation with its own clock."""

from collections.abc import Callable, Hashable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

Reference = Hashable  # to a value that stays on the machine that made it, until it is needed elsewhere


class Offer(NamedTuple):
    """What one machine has."""

    cpus: int
    free_cpus: int | None  # that no task holds, ours included. It lags a little, and may be unknown
    spare_bytes: int  # in its object store, beside the graph
    has_driver: bool = False


class Call(NamedTuple):
    """A function of machine_tasks.py. A reference among the arguments arrives as its value."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    results: int = 1  # the first is sent to the driver, and the others stay


class Fate(Enum):
    LOST = auto()  # its worker, its machine or an input is gone
    STALLED = auto()  # it is long overdue
    WITHDRAWN = auto()  # it could not start, because others hold some of the machine's CPUs


class TaskLost(Exception):
    """A task gave no result, through no fault of its own."""

    def __init__(self, why: str, fate: Fate = Fate.LOST) -> None:
        super().__init__(why)
        self.fate = fate


class Cluster(Protocol):
    def now(self) -> float: ...

    def offers(self) -> dict[str, Offer]:
        """Return the machines that have CPUs and are answering, by name. It is called very often."""

    def put(self, value: Any) -> Reference:
        """Store a value on the driver's machine."""

    def submit(self, machine: str, cpus: int, call: Call) -> Sequence[Reference]:
        """Start a call on that machine and no other, and return a reference to each result."""

    def wait(self, references: Sequence[Reference], timeout: float) -> list[Reference]:
        """Return those that have reached the driver or failed, waiting up to `timeout` for the first."""

    def get(self, reference: Reference) -> Any:
        """Return a value, or raise `TaskLost` or the task's own error."""

    def cancel(self, reference: Reference) -> None: ...

    def ask_for(self, machines: int, cpus: int) -> None:
        """Show the autoscaler a need for so many more machines, in place of any earlier need."""
