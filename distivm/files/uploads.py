"""Write to object storage, asking for no more than the right to create objects beside the target."""

import logging
import secrets
import threading
from concurrent.futures import Future, wait
from functools import cache
from typing import Any

from distivm.errors import InputError
from distivm.files.locations import display_name, resolve
from distivm.files.outages import is_forbidden, is_missing_bucket

# pyarrow sends 10 MiB parts on eight threads. It would queue any more in memory, however slow the link.
BYTES_IN_FLIGHT = 80 << 20

log = logging.getLogger("distivm")


@cache  # once is enough, and an outage after the work is done must not stop the upload from trying
def probe(address: str) -> None:
    """Write an empty object beside the address, and remove it. Only a write proves the right to write."""
    name, (system, path) = display_name(address), resolve(address)
    bucket, _, key = path.partition("/")
    if not key or name.endswith("/"):
        raise InputError(f"Cannot write {name}: it is a folder. Add a file name.")
    trial = f"{path.rpartition('/')[0]}/.distivm-probe-{secrets.token_hex(4)}"
    try:
        upload(system, trial, b"")
    except OSError as error:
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
    try:
        system.delete_file(trial)
    except OSError:
        log.warning(f"The empty object {trial} tested the right to write there, and could not be removed.")


def upload(system: Any, path: str, content: Any) -> None:
    """Store a buffer as an object. An older object of that name stays until every byte has arrived.

    pyarrow cannot abort an upload: a stream that is closed or dropped half-way replaces the older object
    with the half that it was given. So an upload that has begun is finished, on a thread that Ctrl-C does
    not reach. If the store refuses a part, or the process is killed, the upload is never completed.
    """
    data, outcome = memoryview(content), Future[None]()

    def send() -> None:
        try:
            with system.open_output_stream(path, compression=None) as stream:
                try:
                    for start in range(0, len(data), BYTES_IN_FLIGHT):
                        stream.write(data[start : start + BYTES_IN_FLIGHT])
                        stream.flush()
                except MemoryError as error:
                    # The store knows of no failure, so the stream must never be closed. Python closes all
                    # else as it exits, but not what a sleeping daemon thread holds.
                    outcome.set_exception(error)
                    threading.Event().wait()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=send, name="distivm-upload", daemon=True).start()
    try:
        outcome.result()
    except KeyboardInterrupt:
        log.warning(f"Finishing the upload of {path} before stopping, so that it is whole.")
        wait([outcome])
        raise
