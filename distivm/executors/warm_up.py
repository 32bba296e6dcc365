"""Get machines ready in the background, so that no draw waits for one that is slow to start.

A machine imports distivm, fetches the graph, and rehearses the work in hand, which loads or
compiles its kernels. Only then is it given work.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

from distivm.errors import DistivmError
from distivm.executors import machine_tasks
from distivm.executors.cluster import Call, Fate, Reference, TaskLost
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.version import __version__

MOST_LOSSES = 8  # of the same samples, or on the same machine; by then it is unlikely to be chance
_MOST_COPY_SECONDS = 60.0  # a copy that takes longer no longer holds up the next
_SPARE_COPIES = 1  # beyond one for each holder, so that one slow link does not hold up all


class Relay:
    """Spreads a large value, with about as many copies under way as there are machines that have it.

    A machine pulls from one holder, chosen at random, and machines that start together would all
    pull from the driver's. This way the holders double in about the time of one copy.
    """

    def __init__(self, fleet: Fleet, reference: Reference, failed: Callable[[Task, TaskLost], None]) -> None:
        self.reference, self._fleet, self._failed = reference, fleet, failed
        self._holders: set[Machine] = set()
        self._copies: list[Task] = []

    def bring_to(self, machine: Machine) -> bool:
        """Say whether an idle machine has the value. If not, start its copy when its turn has come."""
        if machine in self._holders or machine.offer.has_driver:
            return True
        recent = self._fleet.cluster.now() - _MOST_COPY_SECONDS
        self._copies = [task for task in self._copies if task.machine.task is task and task.started > recent]
        if len(self._copies) <= _SPARE_COPIES + sum(not holder.gone for holder in self._holders):
            call = Call(machine_tasks.receive, (self.reference,))
            self._copies.append(self._fleet.start(machine, call, self._arrived, self._failed))
        return False

    def _arrived(self, task: Task, _: None) -> None:
        self._holders.add(task.machine)


class WarmUp:
    def __init__(self, fleet: Fleet, tables: Reference, notify: Callable[[str], None]) -> None:
        self._fleet, self._notify = fleet, notify
        self._graph = Relay(fleet, tables, self.failed)
        self.rehearsal: Call | None = None  # a tiny task like the latest draw's
        self._greeted: set[Machine] = set()
        self._rehearsed: set[Machine] = set()
        self._failures: Counter[Machine] = Counter()  # since the machine last did some work

    @property
    def warm(self) -> list[Machine]:
        return [machine for machine in self._fleet.machines.values() if machine in self._rehearsed]

    def close(self) -> None:
        """Let go of the graph."""
        self._graph.reference = self.rehearsal = None

    def advance(self) -> None:
        """Give each idle machine that is not yet warm its next step."""
        for machine in self._fleet.machines.values():
            if machine.task or machine in self._rehearsed or self._failures[machine] >= MOST_LOSSES:
                continue
            if machine not in self._greeted:
                self._step(machine, Call(machine_tasks.greet, (__version__,)), self._greeted)
            elif self._graph.bring_to(machine) and self.rehearsal:
                self._step(machine, self.rehearsal, self._rehearsed)

    def _step(self, machine: Machine, call: Call, passed: set[Machine]) -> None:
        def done(_task: Task, _value: Any) -> None:
            passed.add(machine)

        self._fleet.start(machine, call, done, self.failed)

    def worked(self, machine: Machine) -> None:
        self._failures.pop(machine, None)

    def doubt(self, machine: Machine) -> None:
        """Its worker may be a new process, or stuck, so it gets no work until it is warm again."""
        self._greeted.discard(machine)
        self._rehearsed.discard(machine)

    def failed(self, task: Task, loss: TaskLost) -> None:
        """Try again, but leave out a machine that keeps failing. It is an error if all do."""
        if loss.fate is Fate.WITHDRAWN or task.machine.gone:
            return
        self.doubt(task.machine)
        self._failures[task.machine] += 1
        if all(self._failures[machine] >= MOST_LOSSES for machine in self._fleet.machines.values()):
            raise DistivmError(
                f"Every machine failed {MOST_LOSSES} times to get ready. Check the workers' memory, "
                f"packages and logs. The last time: {loss}"
            )
        given_up = self._failures[task.machine] >= MOST_LOSSES
        self._notify(
            f"A machine failed to get ready ({loss}); {'leaving it out' if given_up else 'trying again'}."
        )
