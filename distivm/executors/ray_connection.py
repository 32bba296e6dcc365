"""Start or join Ray, and leave the process as it was found."""

import atexit
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from types import ModuleType
from urllib.parse import urlsplit

from distivm.errors import DistivmError, InputError, flag, import_extra
from distivm.executors.local_ray import prepare_local
from distivm.executors.ray_output import NewsFilter, native_output_diverted

_NOT_SHARED = "cannot share the graph through the object store"
_ANSWER_SECONDS = 10.0
_LEAVING_SECONDS = 20.0  # for `ray.shutdown`, which takes a few, unless it is stuck on a dead head
# Ray reads these as it is imported, or as it connects. The user's own values come first.
_RAY_SETTINGS = {
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # it would report SIGTERM as a crash
    # Ray ends the process this long after losing the head. head_watch.py raises an error much sooner,
    # unless the driver is busy selecting seeds.
    "RAY_gcs_rpc_server_reconnect_timeout_s": "600",
}
_JOINING_SETTINGS = {  # Ray would try an address with no head for ten minutes
    "RAY_NUM_REDIS_GET_RETRIES": "1",
    "RAY_py_gcs_connect_timeout_s": "10",
}


def import_ray() -> ModuleType:
    return import_extra("ray", "ray", flag("ray"))


def _check_address(address: str, origin: str) -> None:
    """Refuse at once a HOST:PORT that is malformed, or where nothing listens."""
    if "://" in address:
        raise InputError(
            f"{origin} is {address}: give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}. Ray Client and dashboard addresses {_NOT_SHARED}."
        )
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not (host and port):
        raise InputError(f"{origin} takes local, auto or HOST:PORT, not {address!r}.")
    try:
        socket.create_connection((host, port), _ANSWER_SECONDS).close()
    except OSError as error:
        raise _no_head(address, origin, str(error.strerror or error)) from error


def _no_head(address: str, origin: str, trouble: str) -> DistivmError:
    if address == "auto":
        return DistivmError(
            f"{flag('ray', 'auto')} found no Ray cluster on this machine. Start one with `ray start "
            f"--head`, submit the command as a job, or use {flag('ray', 'local')}."
        )
    return DistivmError(
        f"No Ray head answers at {address} ({trouble}). Check {origin} (a head's port is usually 6379), "
        f"and that this machine is one of the cluster's nodes. Or use {flag('ray', 'local')}."
    )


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


@contextmanager
def _connected(ray: ModuleType, init: Callable[[], object]) -> Iterator[None]:
    """Call `init` now and `ray.shutdown` at the end, both on one other thread.

    On the main thread Ray makes SIGTERM exit the process, answer and all. The other thread must
    outlive the connection, because Linux ends Ray's processes when it ends.
    """

    def hold() -> None:
        try:
            joined.set_result(init())
        except BaseException as error:
            joined.set_exception(error)
        leaving.wait()
        ray.shutdown()

    joined: Future[object] = Future()
    leaving, holder = threading.Event(), threading.Thread(target=hold, name="distivm-ray", daemon=True)
    holder.start()
    try:
        joined.result()
        yield
    finally:
        leaving.set()
        holder.join(_LEAVING_SECONDS)
        if holder.is_alive():  # a second call, at exit, would wait behind the first
            atexit.unregister(ray.shutdown)


def _connect(address: str, workers: int | None, graph_bytes: int, undo: ExitStack) -> None:
    origin = flag("ray")
    if address == "auto" and os.environ.get("RAY_ADDRESS"):
        address, origin = os.environ["RAY_ADDRESS"], "RAY_ADDRESS"
    for name, value in (_RAY_SETTINGS | ({} if address == "local" else _JOINING_SETTINGS)).items():
        os.environ.setdefault(name, value)
    ray = import_ray()
    if ray.util.client.ray.is_connected():
        raise InputError(
            f"This program is connected through Ray Client (ray://), which {_NOT_SHARED}. Call "
            "ray.shutdown() and give the head's own HOST:PORT, or submit a job that uses "
            f"{flag('ray', 'auto')}."
        )
    if ray.is_initialized():
        return
    if address not in ("local", "auto"):
        _check_address(address, origin)
    options = prepare_local(undo, workers, graph_bytes) if address == "local" else {}
    undo.enter_context(native_output_diverted())
    undo.enter_context(_handlers_restored())
    news, threads = NewsFilter(sys.stdout), set(threading.enumerate())
    undo.enter_context(redirect_stdout(news))
    init = partial(ray.init, address, logging_level=logging.CRITICAL, log_to_driver=False, **options)
    try:
        undo.enter_context(_connected(ray, init))
    except Exception as error:  # Ray raises many kinds, bare Exception among them
        if type(error) is ConnectionError and address != "local":  # a refused token is a subclass
            raise _no_head(address, origin, str(error).strip()) from error
        raise DistivmError(f"Cannot use Ray at {address!r}: {str(error).strip()}") from error
    news.ray_threads = set(threading.enumerate()) - threads


@contextmanager
def ray_connection(address: str, workers: int | None, graph_bytes: int) -> Iterator[None]:
    """Be connected to Ray within the block. A connection that the caller made is just used."""
    with ExitStack() as undo:
        with _environment_restored():
            _connect(address, workers, graph_bytes, undo)
        yield
