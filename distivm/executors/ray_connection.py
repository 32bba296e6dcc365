"""Start or join Ray, and leave the process as it was found."""

import atexit
import inspect
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

from distivm.errors import DistivmError, InputError, flag, import_extra
from distivm.executors.local_store import plan_store
from distivm.executors.ray_internals import (
    head_of_this_machine,
    limit_wait_for_listener,
    override,
    read_environment_again,
)
from distivm.executors.ray_loss import (
    head_trouble,
    in_background,
    node_address,
    reporter_standing_by,
    require_head,
    settle,
    watched,
)
from distivm.executors.ray_output import log_ray_message, native_output_diverted
from distivm.runtime.machine import usable_cores

_NOT_SHARED = "cannot share the graph through the object store"
_LEAVING_SECONDS = 30.0  # for `ray.shutdown`, which takes a few, unless it is stuck on a dead head
_LISTENER_SECONDS = 5.0  # of those, for Ray's thread that listens to the head
_NEVER_SECONDS = 10_000_000
_stuck = threading.Event()  # set once a call to connect or disconnect has been given up


def import_ray() -> ModuleType:
    return import_extra("ray", "ray", flag("ray"))


def _check_address(address: str, origin: str = flag("ray")) -> None:
    if "://" in address:
        raise InputError(
            f"{origin} is {address}: give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}. Ray Client and dashboard addresses {_NOT_SHARED}."
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port:
            return
    except ValueError:
        pass
    raise InputError(f"{origin} takes local, auto or HOST:PORT, not {address!r}.")


def _find_head(address: str) -> str:
    """Return the HOST:PORT of a head that answers."""
    origin = flag("ray")
    if address == "auto":
        origin = "RAY_ADDRESS"
        try:
            address = head_of_this_machine() or "auto"
        except ConnectionError as error:
            raise DistivmError(
                f"{flag('ray', 'auto')} found no Ray cluster on this machine. Start one with `ray start "
                f"--head`, submit the command as a job, or use {flag('ray', 'local')}."
            ) from error
    if address not in ("local", "auto"):
        _check_address(address, origin)
        if trouble := head_trouble(address):
            raise DistivmError(
                f"No Ray head answers at {address} ({trouble}). Check {origin} (a head's port is usually "
                f"6379), or use {flag('ray', 'local')}."
            )
    return address


@contextmanager
def _environment_restored() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _handlers_restored() -> Iterator[None]:
    """Ray's C++ core sets and resets signals behind Python's back, so set them again."""
    on_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if on_main}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None:
                signal.signal(number, handler)


def _prepare_local(undo: ExitStack, workers: int | None, graph_bytes: int) -> dict[str, Any]:
    # Without these two, Ray swaps 127.0.0.1 for the machine's outward address.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    override(undo, "_private.ray_constants.ENABLE_RAY_CLUSTER", False)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    # The workers share this Python and these files. Under `uv run`, or within a job, Ray would upload
    # the working folder and build them an environment.
    override(undo, "_private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
    for name in ("RAY_ADDRESS", "RAY_RUNTIME_ENV_HOOK", "RAY_JOB_CONFIG_JSON_ENV_VAR"):
        os.environ.pop(name, None)
    store_bytes, waivers = plan_store(graph_bytes)
    os.environ.update(waivers)
    # The dashboard's server, the autoscaler and the log relay serve no one here, and are slow to start.
    for starter in ("start_api_server", "start_monitor", "start_log_monitor"):
        override(undo, f"_private.node.Node.{starter}", lambda *_, **__: None)
    return {
        "num_cpus": workers or usable_cores(),
        "include_dashboard": False,
        "object_store_memory": store_bytes,
        "_node_ip_address": "127.0.0.1",
        # Only a dashboard reads these, and Ray would wait at shutdown to deliver them.
        "_system_config": {"task_events_report_interval_ms": 0, "enable_metrics_collection": False},
    }


def _keep_ray_from_ending_the_process() -> None:
    """Ray's core reads these as it connects."""
    # It would exit a minute after losing the head, even while the driver is busy selecting seeds.
    os.environ["RAY_gcs_rpc_server_reconnect_timeout_s"] = str(_NEVER_SECONDS)  # noqa: SIM112
    # When a call to its node fails, it would exit if this id is dead or, with none, if its parent is init.
    os.environ["RAY_RAYLET_PID"] = str(os.getpid())


def _hold_connection(undo: ExitStack, init: Callable[[], object], watch: Callable[[], None]) -> None:
    """Call `init` now and `ray.shutdown` at the end, both on one other thread.

    On the main thread Ray makes SIGTERM exit the process, answer and all. The other thread must
    outlive the connection, because Linux ends Ray's processes when it ends.
    """

    def hold() -> None:
        settle(joined, init)
        leaving.wait()
        shut_down(ray.shutdown)

    def shut_down(shutdown: Callable[[], None]) -> None:
        limit_wait_for_listener(_LISTENER_SECONDS)
        shutdown()

    def leave() -> None:
        leaving.set()
        if not _stuck.is_set() and wait([left], _LEAVING_SECONDS).done:
            return left.result()
        # The stuck call holds a lock that `ray.shutdown` takes, here and again at exit. Yet a process
        # crashes as it ends unless Ray's core was shut down, so call the function inside the lock.
        _stuck.set()
        atexit.unregister(ray.shutdown)
        if not joined.done():
            wait([in_background(partial(shut_down, inspect.unwrap(ray.shutdown)))], _LEAVING_SECONDS)

    ray, leaving = import_ray(), threading.Event()
    joined: Future[object] = Future()
    left = in_background(hold)
    undo.callback(leave)
    try:
        watched(joined, watch)
    except DistivmError:
        _stuck.set()
        raise


def _connect(address: str, workers: int | None, graph_bytes: int, undo: ExitStack) -> None:
    if _stuck.is_set():
        raise DistivmError("Ray is still waiting for a head that it lost. Start this program again.")
    _keep_ray_from_ending_the_process()
    ray = import_ray()
    if ray.util.client.ray.is_connected():
        raise InputError(
            f"This program is connected through Ray Client (ray://), which {_NOT_SHARED}. Call "
            "ray.shutdown() and give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}."
        )
    if ray.is_initialized():
        return
    read_environment_again()
    head = address if address == "local" else _find_head(address)
    options = _prepare_local(undo, workers, graph_bytes) if head == "local" else {}
    is_known = head not in ("local", "auto")
    # A local Ray dies with the driver, so there the reporter could not tell which of them went first.
    report_on = undo.enter_context(reporter_standing_by()) if is_known else None
    if report_on:
        report_on(head)
    for module in ("_private.ray_constants", "_raylet"):  # it would treat SIGTERM as a crash
        override(undo, f"{module}.RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True)
    override(undo, "_private.worker.print_to_stdstream", log_ray_message)
    undo.enter_context(native_output_diverted())
    undo.enter_context(_handlers_restored())
    init = partial(ray.init, head, logging_level=logging.ERROR, log_to_driver=False, **options)
    watch = partial(require_head, head) if is_known else lambda: None
    try:
        _hold_connection(undo, init, watch)
        if report_on:
            nodes = {node["NodeID"]: node for node in watched(in_background(ray.nodes), watch)}
            report_on(node_address(nodes[ray.get_runtime_context().get_node_id()]))
    except DistivmError:
        raise
    except Exception as error:  # Ray raises many kinds, bare Exception among them
        watch()
        raise DistivmError(f"Cannot use Ray at {address!r}: {str(error).strip()}") from error


@contextmanager
def ray_connection(address: str, workers: int | None, graph_bytes: int) -> Iterator[None]:
    """Be connected to Ray within the block. A connection that the caller made is just used."""
    if address not in ("local", "auto"):
        _check_address(address)
    with ExitStack() as undo:
        with _environment_restored():
            _connect(address, workers, graph_bytes, undo)
        yield
