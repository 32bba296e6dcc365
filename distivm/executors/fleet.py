"""The machines that a run can use, each with at most one task, which has all the CPUs that it can get."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distivm.executors.cluster import Call, Cluster, Fate, Offer, Reference, TaskLost

_SURVEY_SECONDS = 0.1  # between two looks at the machines
_REPORT_LAG = 1.5  # seconds within which a task that has started shows in its machine's free CPUs
_NARROW_SECONDS = 120.0  # where free CPUs are unknown, a narrowed machine is tried whole again after this


@dataclass(eq=False)
class Machine:
    """One that leaves and comes back is a new machine, which holds nothing."""

    name: str
    offer: Offer
    share: int  # the CPUs that this run may use
    width: int  # the CPUs of its next task: fewer than its share while others hold some
    task: "Task | None" = None
    narrowed_at: float = -math.inf
    gone: bool = False


@dataclass(eq=False)
class Task:
    machine: Machine
    cpus: int
    results: Sequence[Reference]
    started: float
    due: float
    patience: float  # seconds past `due`, after which it is given up
    done: Callable[["Task", Any], None]
    failed: Callable[["Task", TaskLost], None]


class Fleet:
    def __init__(self, cluster: Cluster, most_cpus: int | None) -> None:
        self.cluster, self._most_cpus = cluster, most_cpus or math.inf
        self.machines: dict[str, Machine] = {}
        self.lost_machines, self._surveyed = 0, -math.inf

    def start(
        self,
        machine: Machine,
        call: Call,
        done: Callable[[Task, Any], None],
        failed: Callable[[Task, TaskLost], None],
        seconds: float = 0.0,
        patience: float = math.inf,
    ) -> Task:
        """Give an idle machine a task of about so many seconds. `poll` calls `done` or `failed` later."""
        assert machine.task is None
        results, now = self.cluster.submit(machine.name, machine.width, call), self.cluster.now()
        machine.task = Task(machine, machine.width, results, now, now + seconds, patience, done, failed)
        return machine.task

    def cancel(self, task: Task) -> None:
        """Forget a task, if it has not ended."""
        if task.machine.task is task:
            task.machine.task = None
            self.cluster.cancel(task.results[0])

    def poll(self) -> None:
        """Wait a moment for tasks to end, and report on those that have."""
        tasks = {machine.task.results[0]: machine.task for machine in self.machines.values() if machine.task}
        for reference in self.cluster.wait(list(tasks), _SURVEY_SECONDS):
            task = tasks[reference]
            if task.machine.task is not task:  # the report on another has cancelled it
                continue
            task.machine.task = None
            try:
                value = self.cluster.get(reference)
            except TaskLost as loss:
                task.failed(task, loss)
            else:
                task.done(task, value)
        self.survey()

    def survey(self) -> None:
        """Note which machines have come or gone, and which tasks are in trouble."""
        if self.cluster.now() - self._surveyed < _SURVEY_SECONDS:
            return
        offers, self._surveyed = self.cluster.offers(), self.cluster.now()
        lost = [name for name in self.machines if name not in offers]
        for name in lost:
            machine = self.machines.pop(name)
            machine.gone, self.lost_machines = True, self.lost_machines + 1
            self._give_up(machine, TaskLost("its machine is gone"))
        allowed = self.allowed_cpus
        for name, offer in offers.items():
            if name in self.machines:
                self.machines[name].offer = offer
                self._watch(self.machines[name], after_loss=bool(lost))
            elif share := int(min(offer.cpus, allowed)):
                self.machines[name] = Machine(name, offer, share, min(share, offer.free_cpus or share))
                allowed -= share

    @property
    def allowed_cpus(self) -> float:
        """How many more CPUs the run may use."""
        return self._most_cpus - sum(machine.share for machine in self.machines.values())

    def _give_up(self, machine: Machine, loss: TaskLost) -> None:
        if task := machine.task:
            self.cancel(task)
            task.failed(task, loss)

    def _watch(self, machine: Machine, *, after_loss: bool) -> None:
        """Fit the machine's width to the CPUs that others leave, and give up a task that has stalled.

        Lateness alone narrows nothing: a task may be waiting for data, or compiling.
        """
        now, task, free = self.cluster.now(), machine.task, machine.offer.free_cpus
        late = now - task.due if task else -math.inf
        short_of_cpus = free is not None and task is not None and 0 < free < task.cpus
        # CPUs outside the run's share are free in any case, and so are no sign that a task has not started.
        not_started = free is not None and free > machine.offer.cpus - machine.share
        if task and late > task.patience:
            if free is None or short_of_cpus:
                machine.width, machine.narrowed_at = free or max(1, task.cpus // 2), now
            self._give_up(machine, TaskLost(f"{late:.0f} s late", Fate.STALLED))
        elif free is None:
            if now - machine.narrowed_at > _NARROW_SECONDS:
                machine.width = machine.share
        elif late > _REPORT_LAG and short_of_cpus and not_started:
            machine.width = free
            self._give_up(machine, TaskLost("others hold its CPUs", Fate.WITHDRAWN))
        elif (
            after_loss
            and not_started
            and task
            and task.patience < math.inf
            and now - task.started > _REPORT_LAG
        ):
            self._give_up(machine, TaskLost("it may be waiting for a lost machine's copy", Fate.WITHDRAWN))
        else:
            machine.width = min(machine.share, max(machine.width, free + self._held_by(task, now)))

    @staticmethod
    def _held_by(task: Task | None, now: float) -> int:
        """Return the CPUs that a task is believed to hold: none unless it is well under way, and on time."""
        return task.cpus if task and task.started + _REPORT_LAG / 3 < now < task.due else 0
