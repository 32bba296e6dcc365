"""Keep a fresh list of the cluster's nodes, and notice when the head is gone.

Ray keeps a question to a dead head waiting for minutes. So it is asked on another thread, and a long
silence ends the run.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray

from distivm.errors import DistivmError, flag

_PERIOD_SECONDS = 1.0
_SILENT_SECONDS = 40.0  # until then, the head may only be busy


class HeadWatch:
    """`check` raises when the run must stop."""

    def __init__(self, check: Callable[[], None]) -> None:
        context = ray.get_runtime_context()
        self._head, self._here, self._check = context.gcs_address, context.get_node_id(), check
        self._alive: list[dict[str, Any]] = []
        self._silence, self._looked = 0.0, time.monotonic()
        self._has_answered, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._keep_asking, name="distivm-head", daemon=True).start()

    def _keep_asking(self) -> None:
        while ray.is_initialized() and not self._closed.is_set():
            with suppress(Exception):  # Ray raises many kinds, and each of them counts as silence
                self._alive, self._silence = [node for node in ray.nodes() if node["Alive"]], 0.0
                self._has_answered.set()
            self._closed.wait(_PERIOD_SECONDS)

    def nodes(self) -> list[dict[str, Any]]:
        """Return the living nodes as last listed. Raise if the head, or the driver's own node, is gone."""
        self._count_silence()
        while not self._has_answered.wait(0.1):
            self._check()
            self._count_silence()
        if all(node["NodeID"] != self._here for node in self._alive):
            raise lost("this machine's Ray node")
        return self._alive

    def _count_silence(self) -> None:
        """Only time spent waiting counts, so that a driver that was suspended does not blame the head."""
        before, self._looked = self._looked, time.monotonic()
        self._silence += min(self._looked - before, _PERIOD_SECONDS)
        if self._silence > _SILENT_SECONDS:
            raise lost(f"the Ray head at {self._head}, which has not answered for {_SILENT_SECONDS:.0f} s")

    def close(self) -> None:
        self._closed.set()


def lost(what: str) -> DistivmError:
    return DistivmError(
        f"Lost {what}. Start it again and run the same command: with {flag('checkpoint')}, it resumes "
        "from the last whole round."
    )
