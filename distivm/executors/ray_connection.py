"""Start or join Ray, and leave the process as it was found."""

import logging
import os
import signal
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

from distivm.errors import DistivmError, InputError, flag, import_extra
from distivm.executors.local_store import plan_store
from distivm.executors.ray_internals import head_of_this_machine, override
from distivm.executors.ray_output import log_ray_message, native_output_diverted
from distivm.runtime.machine import usable_cores

SILENT = "no answer in time"
_ANSWER_SECONDS = 10
_NOT_SHARED = "cannot share the graph through the object store"
# How every gRPC client opens: the HTTP/2 preface and an empty SETTINGS frame.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"


def import_ray() -> ModuleType:
    return import_extra("ray", "ray", flag("ray"))


def _host_and_port(address: str, origin: str = flag("ray")) -> tuple[str, int]:
    if "://" in address:
        raise InputError(
            f"{origin} is {address}: give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}. Ray Client and dashboard addresses {_NOT_SHARED}."
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"{origin} takes local, auto or HOST:PORT, not {address!r}.")


def head_trouble(address: str) -> str | None:
    """Say why no head is at the address, or return None. Ray itself would keep trying for minutes."""
    try:
        with socket.create_connection(_host_and_port(address), _ANSWER_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
                return None
            connection.sendall(_GREETING)
            with connection.makefile("rb") as reply:
                return None if reply.read(4)[3:] == b"\4" else "what listens there is not Ray"
    except TimeoutError:
        return SILENT
    except OSError as error:
        return str(error.strerror or error)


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
        _host_and_port(address, origin)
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


def _connect(address: str, workers: int | None, graph_bytes: int, undo: ExitStack) -> None:
    ray = import_ray()
    if ray.util.client.ray.is_connected():
        raise InputError(
            f"This program is connected through Ray Client (ray://), which {_NOT_SHARED}. Call "
            "ray.shutdown() and give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}."
        )
    if ray.is_initialized():
        return
    head = address if address == "local" else _find_head(address)
    options = _prepare_local(undo, workers, graph_bytes) if head == "local" else {}
    for module in ("_private.ray_constants", "_raylet"):  # it would treat SIGTERM as a crash
        override(undo, f"{module}.RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True)
    override(undo, "_private.worker.print_to_stdstream", log_ray_message)
    undo.enter_context(native_output_diverted())
    undo.enter_context(_handlers_restored())
    # On the main thread Ray makes SIGTERM exit the process, answer and all. The other thread must
    # outlive the connection, because Linux ends Ray's processes when it ends.
    host = undo.enter_context(ThreadPoolExecutor(1, thread_name_prefix="distivm-ray"))
    undo.callback(lambda: host.submit(ray.shutdown).result())
    try:
        host.submit(ray.init, head, logging_level=logging.ERROR, log_to_driver=False, **options).result()
    except Exception as error:  # Ray raises many kinds, bare Exception among them
        raise DistivmError(f"Cannot use Ray at {address!r}: {str(error).strip()}") from error


@contextmanager
def ray_connection(address: str, workers: int | None, graph_bytes: int) -> Iterator[None]:
    """Be connected to Ray within the block. A connection that the caller made is just used."""
    if address not in ("local", "auto"):
        _host_and_port(address)
    with ExitStack() as undo:
        with _environment_restored():
            _connect(address, workers, graph_bytes, undo)
        yield
