"""What the cluster has to offer now, and how wide a task suits its machines."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from distivm.errors import DistivmError
from distivm.executors.ray_connection import SILENT, head_trouble, import_ray

_SPARE_STORE_BYTES = 64 << 20  # for batches, beside the graph
_MOST_SILENCES = 4  # in a row, from the head; together they are shorter than Ray's own patience
_USED_SHARE = 0.9  # of the CPUs, that tasks of one width must be able to fill


def task_width(machines: list[int], widest: int, most_cpus: int | None = None) -> int:
    """Return the most cores a task can have while tasks fill machines of these sizes, or `most_cpus`."""
    limit = min(sum(machines), most_cpus or math.inf)
    for width in range(min(max(machines, default=1), widest), 1, -1):
        if min(sum(cpus // width for cpus in machines), limit // width) * width >= _USED_SHARE * limit:
            return width
    return 1


class Cluster:
    def __init__(self, graph_bytes: int, check: Callable[[], None], notify: Callable[[str], None]) -> None:
        self._ray = ray = import_ray()
        self._graph_bytes, self._check, self._notify = graph_bytes, check, notify
        context = ray.get_runtime_context()
        self._head, self.here = context.gcs_address, context.get_node_id()
        self.machines: list[int] = []  # their CPUs, less what others held when the run began
        self.spare_bytes = 1 << 40  # in the smallest object store, beside the graph
        self._cpus, self._silences, self._surveyed, self._complained = 0, 0, -math.inf, -math.inf
        self._free: dict[str, dict[str, float]] = {}
        self.survey()
        with suppress(AttributeError):  # without it, a task that is too wide shows as a stall
            self._free = ray._private.state.available_resources_per_node()
            self._surveyed = -math.inf

    def refresh(self) -> bool:
        """Look again, if a second has passed, and say whether it has."""
        if due := time.monotonic() - self._surveyed > 1.0:
            self.survey()
        return due

    def _head_answers(self) -> bool:
        # Asked of a dead head, Ray would hang for a minute and then end this process.
        trouble = head_trouble(self._head)
        self._surveyed = time.monotonic()
        self._silences = self._silences + 1 if trouble == SILENT else 0
        if 0 < self._silences < _MOST_SILENCES:  # it may only be busy
            self._notify("The Ray head is not answering; waiting for it.")
        elif trouble:
            self._check()  # a SIGTERM to the process group ends a local Ray too, and is no failure
            raise DistivmError(
                f"Lost the Ray head at {self._head} ({trouble}). Start the cluster again and run the "
                "same command: with --checkpoint, it resumes from the last whole round."
            )
        return not trouble

    def survey(self) -> None:
        if not self._head_answers():
            return
        total, self.machines, self.spare_bytes = 0, [], 1 << 40
        for node in self._ray.nodes():
            resources, name = node["Resources"], node["NodeID"]
            cpus, store = int(resources.get("CPU", 0)), int(resources.get("object_store_memory", 0))
            if not node["Alive"] or not (cpus or name == self.here):
                continue
            total += cpus
            self.machines += [max(1, int(self._free.get(name, resources).get("CPU", 0)))] * bool(cpus)
            # Ray would fall back on disk without a word, and sample a hundred times slower.
            if store and store < self._graph_bytes + _SPARE_STORE_BYTES:
                raise DistivmError(
                    f"The object store on {node['NodeManagerAddress']} holds {store:,} bytes, but the graph "
                    f"needs {self._graph_bytes + _SPARE_STORE_BYTES:,}. Start the nodes with a larger "
                    "--object-store-memory."
                )
            self.spare_bytes = min(self.spare_bytes, store - self._graph_bytes if store else 1 << 40)
        if total and total != self._cpus:
            self._notify(f"Sampling on Ray, with {total} CPU{'s' * (total != 1)}.")
            self._complained = -math.inf
        elif not total and self._surveyed - self._complained > 30:
            self._notify("Waiting for a Ray node with CPUs. The autoscaler can see the pending tasks.")
            self._complained = self._surveyed
        self._cpus = total
