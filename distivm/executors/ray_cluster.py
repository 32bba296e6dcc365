"""The `Cluster` of cluster.py, on Ray."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from distivm.errors import DistivmError
from distivm.executors import ray_internals, ray_worker
from distivm.executors.cluster import Call, Offer, Reference, TaskLost
from distivm.executors.ray_connection import import_ray
from distivm.executors.ray_loss import (
    MOST_SILENCES,
    SILENT,
    WATCH_SECONDS,
    Outcome,
    head_trouble,
    in_background,
    lost_head,
    lost_node,
    node_address,
    watched,
)
from distivm.executors.roll_call import Address, RollCall

_SPARE_STORE_BYTES = 64 << 20  # for batches, beside the graph
_SURVEY_SECONDS = 1.0  # between two questions to the head
_COMPLAINT_SECONDS = 30.0
_UNKNOWN_BYTES = 1 << 40


class RayCluster:
    def __init__(self, graph_bytes: int, check: Callable[[], None], notify: Callable[[str], None]) -> None:
        self._ray = ray = import_ray()
        self._graph_bytes, self._check, self._notify = graph_bytes, check, notify
        context = ray.get_runtime_context()
        self._head, self._here = context.gcs_address, context.get_node_id()
        self._own_address: str | None = None  # of the driver's node, once a survey has shown it
        self._offers: dict[str, Offer] = {}
        self._addresses: dict[str, Address] = {}
        self._roll_call = RollCall()
        self._cpus, self._silences, self._surveyed, self._complained = 0, 0, -math.inf, -math.inf
        self._task = ray.remote(max_retries=0)(ray_worker.run_task)  # the executor does lost work again
        self._placeholder = ray.remote(max_retries=0)(lambda: None)
        self._exported: set[object] = set()  # which of these two the head has been sent
        self._placeholders: list[Reference] = []
        self._placeholder_shape: tuple[int, frozenset[str]] = 0, frozenset()

    now = staticmethod(time.monotonic)

    def offers(self) -> dict[str, Offer]:
        if self.now() - self._surveyed > _SURVEY_SECONDS:
            answers, self._surveyed = self._check_connection(), self.now()
            if answers:
                self._survey()
        silent = self._roll_call.silent(set(self._addresses.values()))
        return {
            name: offer for name, offer in self._offers.items() if self._addresses.get(name) not in silent
        }

    def put(self, value: Any) -> Reference:
        errors = self._ray.exceptions
        self._check_connection()  # with its object store gone, Ray would end the process
        try:
            reference: Reference = self._ray.put(value)
        except (errors.ObjectStoreFullError, errors.OutOfDiskError) as error:
            raise DistivmError(
                f"Ray's object store has no room for {value.nbytes:,} bytes. "
                "Start the nodes with a larger --object-store-memory."
            ) from error
        except Exception:
            self._check_connection()
            raise
        return reference

    def submit(self, machine: str, cpus: int, call: Call) -> Sequence[Reference]:
        # Such a task is no demand to the autoscaler, since no new machine could run it.
        pinned = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(machine, soft=False)
        options = {"num_cpus": cpus, "num_returns": call.results, "scheduling_strategy": pinned}
        arguments = call.function, cpus, call.results, *call.arguments
        results = self._start(self._task, arguments, name=call.function.__name__, **options)
        return [results] if call.results == 1 else list(results)

    def wait(self, references: Sequence[Reference], timeout: float) -> list[Reference]:
        if not references:
            time.sleep(timeout)
            return []
        try:
            ended, pending = self._ray.wait(list(references), timeout=timeout)
            if ended and pending:
                ended += self._ray.wait(pending, num_returns=len(pending), timeout=0)[0]
        except Exception:
            self._check_connection()
            raise
        return list(ended)

    def get(self, reference: Reference) -> Any:
        errors = self._ray.exceptions
        try:
            value = self._fetch(reference)
        except (errors.RayTaskError, errors.RuntimeEnvSetupError) as error:
            # Our own faults come back as values, so this worker could not start, import or unpack.
            cause = getattr(error, "cause", error)
            last_line = (str(cause).strip().splitlines() or [""])[-1]
            self._check_connection()
            self._surveyed = -math.inf
            raise TaskLost(f"{type(cause).__name__}: {last_line}") from error
        except errors.RayError as error:
            self._check()  # a SIGTERM to the process group ends a local Ray too, and is no failure
            self._check_connection()
            self._surveyed = -math.inf  # the machine may be gone
            raise TaskLost(type(error).__name__) from error
        except OSError:
            self._check_connection()
            raise
        if isinstance(value, ray_worker.Fault):
            raise DistivmError(f"A sampling task failed: {value.description}")
        return value

    def cancel(self, reference: Reference) -> None:
        self._ray.cancel(reference, recursive=False)

    def ask_for(self, machines: int, cpus: int) -> None:
        """Keep so many empty tasks pending, which no present machine may run.

        Unlike a standing request to the autoscaler, they end with a driver that is killed.
        """
        shape = cpus, frozenset(self._offers)
        kept = machines if shape == self._placeholder_shape else 0
        while len(self._placeholders) > kept:
            self.cancel(self._placeholders.pop())
        self._placeholder_shape = shape
        if len(self._placeholders) < machines:
            elsewhere = {"ray.io/node-id": f"!in({','.join(sorted(self._offers))})"} if self._offers else None
            options = {"name": "new_machine", "num_cpus": cpus, "label_selector": elsewhere}
            while len(self._placeholders) < machines:
                self._placeholders.append(self._start(self._placeholder, (), **options))

    def close(self) -> None:
        self._roll_call.close()

    def _start(self, function: Any, arguments: tuple[Any, ...], **options: Any) -> Any:
        """Start a task. Only a function's first task needs the head, which is then sent its code."""
        start = partial(function.options(**options).remote, *arguments)
        if function not in self._exported:
            self._exported.add(function)
            return self._watched(start)
        try:
            return start()
        except Exception:
            self._check_connection()
            raise

    def _fetch(self, reference: Reference) -> Any:
        """Nearly every value is here already, and is not worth a thread."""
        try:
            return self._ray.get(reference, timeout=WATCH_SECONDS)
        except self._ray.exceptions.GetTimeoutError:
            return self._watched(partial(self._ray.get, reference))

    def _watched(self, call: Callable[[], Outcome]) -> Outcome:
        """Make a call that would never return if the head died."""
        future = in_background(call)
        try:
            return watched(future, self._check_connection)
        except Exception:
            if future.done():  # the call itself failed
                self._check_connection()
            raise

    def _check_connection(self) -> bool:
        """Raise if the head or the driver's own node is gone. Otherwise say whether the head answered."""
        trouble = head_trouble(self._own_address) if self._own_address else None
        answers = self._head_answers()  # asked last, and so reported, if the two die together
        if trouble and trouble != SILENT:
            self._check()
            raise lost_node(trouble)
        return answers

    def _head_answers(self) -> bool:
        trouble = head_trouble(self._head)
        self._silences = self._silences + 1 if trouble == SILENT else 0
        if 0 < self._silences < MOST_SILENCES:
            self._notify("The Ray head is not answering; waiting for it.")
        elif trouble:
            self._check()  # a SIGTERM to the process group ends a local Ray too, and is no failure
            raise lost_head(self._head, trouble)
        return not trouble

    def _survey(self) -> None:
        free, listed = self._watched(lambda: (ray_internals.free_cpus(), self._ray.nodes()))
        nodes = {node["NodeID"]: node for node in listed if node["Alive"]}
        if self._here not in nodes:
            self._check()
            raise lost_node("the head has given it up")
        self._offers, self._addresses, self._own_address = {}, {}, node_address(nodes[self._here])
        drivers_spare = self._spare_bytes(nodes[self._here])
        for name, node in nodes.items():
            if cpus := int(node["Resources"].get("CPU", 0)):
                spare = min(self._spare_bytes(node), drivers_spare)
                self._offers[name] = Offer(cpus, free.get(name), spare, name == self._here)
                if name != self._here:
                    self._addresses[name] = node["NodeManagerAddress"], node["NodeManagerPort"]
        total = sum(offer.cpus for offer in self._offers.values())
        if total and total != self._cpus:
            self._notify(f"Sampling on Ray, with {total} CPU{'s' * (total != 1)}.")
            self._complained = -math.inf
        elif not total and self._surveyed - self._complained > _COMPLAINT_SECONDS:
            self._notify("Waiting for a Ray node with CPUs. The autoscaler can see the pending tasks.")
            self._complained = self._surveyed
        self._cpus = total

    def _spare_bytes(self, node: dict[str, Any]) -> int:
        """Refuse a store too small: Ray would fall back on disk, and sample a hundred times slower."""
        store = int(node["Resources"].get("object_store_memory", 0))
        if store and store < self._graph_bytes + _SPARE_STORE_BYTES:
            raise DistivmError(
                f"The object store on {node['NodeManagerAddress']} holds {store:,} bytes, but the graph "
                f"needs {self._graph_bytes + _SPARE_STORE_BYTES:,}. Start the nodes with a larger "
                "--object-store-memory."
            )
        return store - self._graph_bytes if store else _UNKNOWN_BYTES
