"""Keep a fresh list of the cluster's nodes, and notice when the head is gone.

A question to a dead head never returns. So it is asked on another thread, and silence ends the run.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

import ray

from distivm.executors.ray_loss import lost_head, lost_node

_PERIOD_SECONDS = 1.0
_SILENT_SECONDS = 40.0  # until then, the head may only be busy


class HeadWatch:
    """`check` raises when the run must stop."""

    def __init__(self, check: Callable[[], None]) -> None:
        context = ray.get_runtime_context()
        self._head, self._here, self._check = context.gcs_address, context.get_node_id(), check
        self._alive: list[dict[str, Any]] = []
        self._answered = time.monotonic()
        self._has_answered, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._keep_asking, name="distivm-head", daemon=True).start()

    def _keep_asking(self) -> None:
        while not self._closed.is_set():
            try:
                self._alive = [node for node in ray.nodes() if node["Alive"]]
            except Exception:  # Ray raises many kinds, and each of them counts as silence
                pass
            else:
                self._answered = time.monotonic()
                self._has_answered.set()
            self._closed.wait(_PERIOD_SECONDS)

    def nodes(self) -> list[dict[str, Any]]:
        """Return the living nodes as last listed. Raise if the head, or the driver's own node, is gone."""
        while True:
            if time.monotonic() - self._answered > _SILENT_SECONDS:
                raise lost_head(self._head, f"no answer for {_SILENT_SECONDS:.0f} s")
            if self._has_answered.wait(0.1):
                break
            self._check()
        if all(node["NodeID"] != self._here for node in self._alive):
            raise lost_node("the head has given it up")
        return self._alive

    def close(self) -> None:
        self._closed.set()
