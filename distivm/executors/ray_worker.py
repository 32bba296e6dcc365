"""How a Ray worker runs a function of machine_tasks.py."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from distivm.executors.machine_tasks import Host
from distivm.runtime.jit import outlive_working_directory
from distivm.runtime.threads import ThreadPool

Outcome = TypeVar("Outcome")
# Ray cancels a task by raising in the main thread. That could leave numba half loaded, for every
# later task of the worker, so the work is done on this thread, which is asked to stop instead.
_aside = ThreadPoolExecutor(1, thread_name_prefix="distivm-task")


@dataclass(frozen=True)
class Fault:
    """In place of a task's first result: an error of our own, which another try would meet again."""

    description: str


def shielded(function: Callable[[Callable[[], None]], Outcome]) -> Outcome:
    cancelled = threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise InterruptedError

    outlive_working_directory()
    try:
        future = _aside.submit(function, check)
        while True:  # in short waits: a cancellation is only raised between them
            try:
                return future.result(0.1)
            except TimeoutError:
                if future.done():
                    return future.result()
    finally:
        cancelled.set()


def run_task(function: Callable[..., Any], cpus: int, results: int, *arguments: Any) -> Any:
    def run(check: Callable[[], None]) -> Any:
        with ThreadPool(cpus) as pool:
            return function(Host(pool, check), *arguments)

    try:
        return shielded(run)
    except MemoryError:  # another machine may have the room
        raise
    except Exception as error:
        return Fault(repr(error)) if results == 1 else (Fault(repr(error)), *[None] * (results - 1))
