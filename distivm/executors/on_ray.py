"""The Ray back end, for callers that do not yet use backends.py."""

from collections.abc import Callable
from typing import Any

from distivm.executors.on_cluster import ClusterExecutor
from distivm.executors.ray_cluster import RayCluster
from distivm.runtime.threads import ThreadPool


class RayExecutor(ClusterExecutor):
    def __init__(
        self,
        tables: Any,
        cpus: int | None,
        transit: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        super().__init__(
            RayCluster(tables.nbytes, check, notify), tables, ThreadPool(), cpus, transit, check, notify
        )
