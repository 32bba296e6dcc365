"""A count of how often each task has started. Ray runs a lost task again without telling the driver."""

from collections import Counter, defaultdict
from functools import lru_cache
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy


class Ledger:
    """An actor. Each executor has an account of its own. No answer depends on it."""

    def __init__(self) -> None:
        self._accounts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def note(self, account: str, task: str) -> None:
        self._accounts[account][task] += 1

    def repeats(self, account: str) -> int:
        return self._accounts[account].total() - len(self._accounts[account])

    def has_started(self, account: str, tasks: list[str]) -> bool:
        return any(task in self._accounts[account] for task in tasks)

    def forget(self, account: str) -> None:
        self._accounts.pop(account, None)


def ledger() -> Any:
    """Return this connection's ledger, which lives on the driver's node."""
    context = ray.get_runtime_context()
    return _ledger_on(context.get_node_id(), context.get_job_id())


@lru_cache(1)
def _ledger_on(node: str, _job: str) -> Any:
    here = NodeAffinitySchedulingStrategy(node, soft=False)
    return ray.remote(Ledger).options(num_cpus=0, max_restarts=-1, scheduling_strategy=here).remote()
