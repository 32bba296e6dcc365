"""The driver's view of a Ray cluster: its machines, which of them have the graph, and calls that can wait.

A machine pulls an object from one holder, chosen at random, so machines that start together would all
pull the graph from the driver's. Here only about as many machines fetch it at once as already have it, so
the holders double in the time of one copy. Until all have it, tasks name a machine that does. That is only
a preference: if the machine is gone or draining, Ray runs the task on another.
"""

import logging
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import ray
from ray import ObjectRef
from ray.exceptions import ObjectStoreFullError, OutOfDiskError, RayError, RayTaskError, RuntimeEnvSetupError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distivm.display import counted
from distivm.errors import DistivmError
from distivm.executors import ray_tasks
from distivm.executors.executor import Recipe, Span
from distivm.executors.head_watch import HeadWatch
from distivm.executors.ledger import ledger
from distivm.executors.ray_tasks import Parcel
from distivm.sampling.batches import Batch

_WAIT_SECONDS = 0.1  # between two looks at the machines, and at whether the run must stop
_LEDGER_SECONDS = 2.0  # that its answer is waited for
_SMALL_PARCEL = 1 << 16  # bytes that travel with each task, which is quicker than through the object store
_SPARE_STORE_BYTES = 64 << 20  # for batches, beside the graph
_ARRIVAL_SECONDS = 60.0  # a machine that takes longer over one step no longer holds up the others
_RETRY_SECONDS = 5.0  # before a machine that failed to get ready is tried again
# More machines are asked for while each would have this much work. A machine takes about as long to start.
_START_SECONDS = 30.0
_MOST_PENDING = 1024
_LEAST_USE = 0.9  # the share of all CPUs that tasks of one width must be able to fill

log = logging.getLogger("distivm")
Shared: TypeAlias = "Parcel | ObjectRef"


@dataclass
class _Machine:
    cpus: int
    is_head: bool
    has_graph: bool = False
    is_ready: bool = False  # it has loaded the kernels too
    step: ObjectRef | None = None  # the task that is getting it ready
    step_started: float = 0.0
    failed: float = -math.inf  # when a step last did

    @property
    def is_arriving(self) -> bool:
        """Say whether it should soon be ready. One that drains, or that other jobs fill, is not."""
        is_stuck = self.step is not None and time.monotonic() - self.step_started > _ARRIVAL_SECONDS
        return not (self.is_ready or is_stuck or self.failed > -math.inf)


class Cluster:
    """`check` raises when the run must stop. Without `can_grow`, no machine is ever asked for."""

    def __init__(self, tables: Any, most_cpus: int | None, can_grow: bool, check: Callable[[], None]) -> None:
        self._graph_bytes = tables.nbytes
        self._most_cpus, self._can_grow, self._check = most_cpus or math.inf, can_grow, check
        self._machines: dict[str, _Machine] = {}
        self._rehearsal: tuple[Any, ...] | None = None  # the arguments of the latest `try_out`
        self._here, self._watch = ray.get_runtime_context().get_node_id(), HeadWatch(check)
        self._listed: list[dict[str, Any]] | None = None
        self.width, self._widest = 1, math.inf  # the CPUs of a draw's task, and what other jobs leave it
        try:
            self._survey()
            self._ledger, self._account = ledger(), secrets.token_hex(8)
            self.graph = self._stored = self.put(tables)  # Ray needs a recipe for as long as what it builds
        except BaseException:
            self._watch.close()
            raise
        if isinstance(tables, Recipe):
            (self.graph,) = self.submit(ray_tasks.build, [self._stored], None)

    def close(self) -> None:
        if self.graph:
            for result in filter(None, [machine.step for machine in self._machines.values()]):
                self.cancel(result)
            self._watch.close()
            self._ledger.forget.remote(self._account)
        self._machines = {}
        self._rehearsal = self.graph = self._stored = None

    # Calls to Ray

    def put(self, value: Any) -> ObjectRef:
        try:
            return ray.put(value)
        except (ObjectStoreFullError, OutOfDiskError) as error:
            raise DistivmError(
                "Ray's object store is full. Start the nodes with a larger --object-store-memory."
            ) from error

    def share(self, value: Any) -> Shared:
        """Return the argument by which all the tasks of one step get a value."""
        parcel = Parcel.of(value)
        return parcel if parcel.nbytes <= _SMALL_PARCEL else self.put(parcel)

    def submit(
        self,
        function: Callable[..., Any],
        arguments: Sequence[Any],
        machine: str | None,
        cpus: int | None = None,
        *,
        results: int = 1,
        sharing: int = 1,
        soft: bool = True,
    ) -> list[ObjectRef]:
        """Start a task of ray_tasks.py, and return a reference to each result.

        A task without `cpus` is short. It reserves one CPU, so that other jobs do not keep it waiting, but
        has threads for a whole machine, or for a part if it is `sharing` that with others.
        """
        strategy = NodeAffinitySchedulingStrategy(machine, soft=soft) if machine else "SPREAD"
        task = ray_tasks.run_task.options(
            name=function.__name__, num_cpus=cpus or 1, num_returns=results, scheduling_strategy=strategy
        )
        threads = cpus or max(1, self.width // sharing)
        order = ray_tasks.Order(ray_tasks.source_digest(), threads, self._ledger, self._account)
        started = task.remote(function, order, *arguments)
        return [started] if results == 1 else list(started)

    def cancel(self, result: ObjectRef) -> None:
        """Cancel a draw, or a step of getting ready. All other tasks are short, and are left to end.

        Ray can crash the driver if a task is cancelled while a small result is being copied into its
        arguments. These tasks take no such result.
        """
        ray.cancel(result, recursive=False)

    def wait(self, results: list[ObjectRef], *, fetch: bool = True) -> list[ObjectRef]:
        """Wait a moment, and return the results that are ready. Meanwhile, get new machines ready."""
        self._check()
        self._survey()
        steps = self._start_steps()
        if not (awaited := [*results, *steps]):
            time.sleep(_WAIT_SECONDS)
            return []
        ready = ray.wait(awaited, timeout=_WAIT_SECONDS, fetch_local=fetch)[0]
        if ready:
            ready = ray.wait(awaited, num_returns=len(awaited), timeout=0, fetch_local=fetch)[0]
        for result in ready:
            if result in steps:
                self._end_step(steps[result], result)
        return [result for result in ready if result not in steps]

    def wait_for(self, results: list[ObjectRef], *, fetch: bool = True) -> None:
        pending = set(results)
        while pending:
            pending -= set(self.wait(list(pending), fetch=fetch))

    def have_arrived(self, results: list[ObjectRef]) -> bool:
        return not ray.wait(results, num_returns=len(results), timeout=0)[1]

    def get(self, results: list[ObjectRef]) -> list[Any]:
        if not self.have_arrived(results):
            self.wait_for(results)
        try:
            return list(ray.get(results))
        except RayError as error:
            self._check()  # the signal that stops the run may have ended a local Ray too
            raise _explained(error) from error

    def repeats(self) -> int:
        """Return how many times a task has started again, or 0 if the ledger does not answer."""
        try:
            return int(ray.get(self._ledger.repeats.remote(self._account), timeout=_LEDGER_SECONDS))
        except RayError:
            return 0

    def has_started(self, results: list[ObjectRef]) -> bool:
        """Say whether any of these results' tasks has started, or may have."""
        asked = self._ledger.has_started.remote(self._account, [each.task_id().hex() for each in results])
        try:
            return bool(ray.get(asked, timeout=_LEDGER_SECONDS))
        except RayError:
            return True

    # Where tasks go, and how many

    @property
    def ready(self) -> list[str]:
        return [name for name, machine in self._machines.items() if machine.is_ready]

    @property
    def slots(self) -> int:
        """How many of a draw's tasks can run at once."""
        fitting = sum(self._machines[name].cpus // self.width for name in self.ready)
        return max(1, int(min(fitting, self._most_cpus / self.width)))

    def window(self, core_seconds: float) -> int:
        """Choose the tasks' width, and return how many to keep pending with so much work left.

        Tasks beyond the slots wait, and are the autoscaler's demand. Unlike a standing request to the
        autoscaler, they end with a driver that is killed.
        """
        machines = self._machines.values()
        wanted = min(core_seconds / _START_SECONDS, self._most_cpus)  # CPUs
        grows = self._can_grow and wanted > sum(machine.cpus for machine in machines)
        # A task that is wider than the workers buys none, and only a worker shows how wide they are.
        if grows and all(machine.is_head for machine in machines):
            self.width = 1
        else:
            self.width = _width([machine.cpus for machine in machines], self._most_cpus, self._widest)
        if not grows or any(machine.is_arriving for machine in machines):
            return self.slots
        return max(self.slots, min(int(wanted / self.width), _MOST_PENDING))

    def narrow(self) -> None:
        """Make tasks narrower until machines come or go, because other jobs hold some of their CPUs."""
        self._widest = self.width = max(1, self.width // 2)

    def machine_for(self, taken: Iterable[str | None]) -> str | None:
        """Return None, to let Ray place a task; or, while machines still lack the graph, one that has it."""
        if not (self.ready and any(machine.is_arriving for machine in self._machines.values())):
            return None
        tasks = Counter(taken)
        return max(self.ready, key=lambda name: self._machines[name].cpus - self.width * tasks[name])

    def homes(self, shards: int) -> dict[str | None, range]:
        """Deal the shards out in order among ready machines. They stay there until machines come or go."""
        self._await_machines()
        machines: Sequence[str | None] = self.ready[: min(shards, self.slots)] or [None]
        return {
            name: range(shards * number // len(machines), shards * (number + 1) // len(machines))
            for number, name in enumerate(machines)
        }

    def try_out(self, parcel: Shared, span: Span, tallying: bool) -> list[Batch]:
        """Return a few batches of a draw, to size its tasks by. New machines rehearse on it from now on."""
        self._rehearsal = self.graph, parcel, span, tallying
        (home,) = self.homes(1)
        return list(self.get(self.submit(ray_tasks.try_out, self._rehearsal, home))[0])

    def _await_machines(self) -> None:
        while not self.ready and any(machine.is_arriving for machine in self._machines.values()):
            self.wait([])

    # Machines that come and go

    def _survey(self) -> None:
        listed = self._watch.nodes()
        if listed is self._listed:
            return
        is_first, self._listed = self._listed is None, listed
        machines = {}
        for node in listed:
            cpus = int(node["Resources"].get("CPU", 0))
            if cpus or node["NodeID"] == self._here:
                self._require_room(node)
            if cpus:
                machines[node["NodeID"]] = _Machine(cpus, "node:__internal_head__" in node["Resources"])
        if machines.keys() == self._machines.keys() and not is_first:
            return
        if lost := len(self._machines.keys() - machines.keys()):
            log.info(f"Lost {lost} of the Ray nodes; Ray does their work again.")
        kept = {name: machine for name, machine in self._machines.items() if name in machines}
        self._machines = kept | machines | kept  # in order of arrival, so that shards keep their homes
        self._widest = math.inf
        self.width = _width([machine.cpus for machine in machines.values()], self._most_cpus, self._widest)
        if total := sum(machine.cpus for machine in machines.values()):
            log.info(f"Sampling on Ray, with {counted(total, 'CPU')}.")
        else:
            log.info("Waiting for a Ray node with CPUs. The autoscaler can see the pending tasks.")

    def _require_room(self, node: dict[str, Any]) -> None:
        """Refuse a store too small: Ray would fall back on disk, and sample a hundred times slower."""
        store = int(node["Resources"].get("object_store_memory", 0))
        if 0 < store < (needed := self._graph_bytes + _SPARE_STORE_BYTES):
            raise DistivmError(
                f"The object store on {node['NodeManagerAddress']} holds {store:,} bytes, but the graph "
                f"needs {needed:,}. Start the nodes with a larger --object-store-memory."
            )

    def _start_steps(self) -> dict[ObjectRef, _Machine]:
        """Have machines fetch the graph in turn, and then load the kernels. Return the steps under way."""
        now, machines = time.monotonic(), self._machines
        others = [machine for name, machine in machines.items() if name != self._here]
        copying = sum(bool(each.step) and each.is_arriving and not each.has_graph for each in others)
        turns = 2 + sum(machine.has_graph for machine in others) - copying
        for name, machine in machines.items():
            if machine.is_ready or machine.step or now - machine.failed < _RETRY_SECONDS:
                continue
            if machine.has_graph and self._rehearsal:
                (machine.step,) = self.submit(ray_tasks.try_out, self._rehearsal, name, soft=False)
            elif turns > 0 or name == self._here:
                (machine.step,) = self.submit(ray_tasks.receive, [self.graph], name, soft=False)
                turns -= name != self._here
            machine.step_started = now
        return {machine.step: machine for machine in machines.values() if machine.step}

    def _end_step(self, machine: _Machine, step: ObjectRef) -> None:
        machine.step = None
        try:
            ray.get(step)
        except (RayTaskError, RuntimeEnvSetupError) as error:
            raise _explained(error) from error
        except RayError:  # the machine is draining, or gone
            machine.failed = time.monotonic()
        else:
            machine.is_ready, machine.has_graph = machine.has_graph or not self._rehearsal, True


def _width(cpus: list[int], most_cpus: float, widest: float) -> int:
    """Return the most CPUs for a task that fits every machine, and leaves few CPUs idle.

    A task's threads share one tally, so wide tasks save memory and traffic.
    """
    usable = min(sum(cpus), most_cpus)
    for width in range(int(min([*cpus, usable, widest])), 1, -1):
        if width * min(sum(each // width for each in cpus), usable // width) >= _LEAST_USE * usable:
            return width
    return 1


def _explained(error: RayError) -> DistivmError:
    cause = getattr(error, "cause", error)
    last_line = (str(cause).strip().splitlines() or [""])[-1]
    if isinstance(cause, DistivmError):
        return DistivmError(str(cause))
    if isinstance(error, RayTaskError | RuntimeEnvSetupError):
        return DistivmError(f"A task failed on the cluster, with {type(cause).__name__}: {last_line}")
    return DistivmError(
        f"Ray gave up on a task ({type(error).__name__}), though it tries {ray_tasks.MOST_RETRIES} more "
        "times after a loss. Check the workers' memory and logs."
    )
