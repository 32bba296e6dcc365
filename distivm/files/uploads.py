"""Write to object storage, asking for no more than the right to create objects beside the target."""

import ctypes
import logging
import secrets
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distivm.errors import InputError
from distivm.files.locations import Location, display_name, resolve
from distivm.files.outages import is_forbidden, is_missing_bucket, is_outage

_CHUNK_BYTES = 10 << 20  # the size of pyarrow's parts on S3
_CHUNKS_IN_FLIGHT = 8  # one for each of its I/O threads; more would only wait in memory
_OUTAGE_PAUSES = (2.0, 4.0, 8.0, 16.0, 32.0)  # seconds between tries, on top of the client's own

log = logging.getLogger("distivm")
_writable: set[str] = set()  # locations that a probe has reached
_littered: set[str] = set()  # locations whose probe could not be removed: one is enough


def probe(location: Location) -> None:
    """Write an empty object beside the location, and remove it. Only a write proves the right to write."""
    name, (system, path) = display_name(location), resolve(location)
    bucket, _, key = path.partition("/")
    if not key or name.endswith("/"):
        raise InputError(f"Cannot write {name}: it is a folder. Add a file name.")
    if name in _littered:
        return
    trial = f"{path.rpartition('/')[0]}/.distivm-probe-{secrets.token_hex(4)}"
    try:
        system.open_output_stream(trial, compression=None).close()
    except OSError as error:
        if is_outage(error) and name in _writable:  # the work is done by now, and `upload` will wait
            return
        if is_missing_bucket(error):
            raise InputError(
                f"Cannot write {name}: there is no bucket {bucket!r}. Create it first."
            ) from error
        if is_forbidden(error):
            raise InputError(
                f"Cannot write {name}: these credentials may not create objects there. Grant that right, "
                f"or write elsewhere. The store said: {error}"
            ) from error
        raise
    _writable.add(name)
    try:
        system.delete_file(trial)
    except OSError:
        _littered.add(name)
        log.warning(f"The empty object {trial} tested the right to write there, and could not be removed.")


def upload(system: Any, path: str, source: Any) -> None:
    """Copy a file to an object, and wait out a short outage: it may hold a long run's answer."""
    for pause in _OUTAGE_PAUSES:
        try:
            return upload_once(system, path, source)
        except OSError as error:
            if not is_outage(error):
                raise
        log.warning(f"The store of {path} is overloaded or out of reach; trying again in {pause:g} s.")
        time.sleep(pause)
        source.seek(0)
    return upload_once(system, path, source)


def upload_once(system: Any, path: str, source: Any) -> None:
    """Copy a file to an object, in bounded memory. An older one stays until all has arrived."""
    stopped = threading.Event()

    def send() -> None:
        stream = system.open_output_stream(path, compression=None)
        try:
            for number, chunk in enumerate(iter(lambda: source.read(_CHUNK_BYTES), b""), 1):
                stream.write(chunk)
                if number % _CHUNKS_IN_FLIGHT == 0:
                    stream.flush()  # a write only queues, however slow the link
                if stopped.is_set():
                    raise InterruptedError
        except BaseException:
            # pyarrow cannot abort an upload, and completes one whose stream is freed, even at exit.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
            raise
        stream.close()

    # On the main thread, Ctrl-C could strike between opening the stream and holding it.
    with ThreadPoolExecutor(1, thread_name_prefix="distivm-upload") as sender:
        try:
            sender.submit(send).result()
        finally:
            stopped.set()
