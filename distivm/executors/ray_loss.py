"""Tell the user that the Ray head, or the driver's own node, is gone. Ray itself does not.

A call that needs a dead head never returns. So such calls are made on another thread, while this
one watches the head. A call that needs a dead node's object store ends the process on the spot,
with status 1 and no message. So a second process stands by, to print the error in that case.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from distivm.errors import DistivmError, flag

Outcome = TypeVar("Outcome")

SILENT = "no answer in time"
ANSWER_SECONDS = 10.0
MOST_SILENCES = 4  # in a row, from the head; it may only be busy
WATCH_SECONDS = 1.0  # between two looks at the head, while a call is under way
# How every gRPC client opens: the HTTP/2 preface and an empty SETTINGS frame.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
# A shell costs next to nothing while it waits. It collects addresses until an empty line dismisses it.
# If its input ends first, the driver has died, and it runs its arguments with the addresses added.
_STAND_BY = 'while read -r address; do [ "$address" ] || exit; set -- "$@" "$address"; done; exec "$@"'


def head_trouble(address: str, seconds: float = ANSWER_SECONDS) -> str | None:
    """Say why no head (or node) is at HOST:PORT, or return None. Ray would keep trying for minutes."""
    parts = urlsplit(f"//{address}")
    try:
        with socket.create_connection((parts.hostname, parts.port or 0), seconds) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
                return None
            connection.sendall(_GREETING)
            with connection.makefile("rb") as reply:
                return None if reply.read(4)[3:] == b"\4" else "what listens there is not Ray"
    except TimeoutError:
        return SILENT
    except OSError as error:
        return str(error.strerror or error)


def node_address(node: dict[str, Any]) -> str:
    """Return the HOST:PORT of an entry of `ray.nodes()`."""
    host, port = node["NodeManagerAddress"], node["NodeManagerPort"]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _lost(what: str, trouble: str, remedy: str) -> DistivmError:
    return DistivmError(
        f"Lost {what} ({trouble}). Start {remedy} again and run the same command: with "
        f"{flag('checkpoint')}, it resumes from the last whole round."
    )


def lost_head(address: str, trouble: str) -> DistivmError:
    return _lost(f"the Ray head at {address}", trouble, "the cluster")


def lost_node(trouble: str) -> DistivmError:
    return _lost("this machine's Ray node", trouble, "the node")


def require_head(address: str) -> None:
    if trouble := head_trouble(address, MOST_SILENCES * ANSWER_SECONDS):
        raise lost_head(address, trouble)


def settle(future: Future[Outcome], call: Callable[[], Outcome]) -> None:
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)


def in_background(call: Callable[[], Outcome]) -> Future[Outcome]:
    """Unlike a pool's thread, this one does not keep the process from ending if the call never returns."""
    future: Future[Outcome] = Future()
    threading.Thread(target=settle, args=(future, call), name="distivm-ray", daemon=True).start()
    return future


def watched(future: Future[Outcome], watch: Callable[[], object]) -> Outcome:
    """Return the result. Until there is one, call `watch`, which raises when none can come."""
    while not wait([future], WATCH_SECONDS).done:
        watch()
    return future.result()


@contextmanager
def reporter_standing_by() -> Iterator[Callable[[str], None]]:
    """Have a loss reported even if the process dies in the block.

    Give the function that this yields the head's address, and then that of the driver's node.
    """

    def tell(line: str) -> None:
        with suppress(OSError):  # a signal to the process group has ended it
            assert shell.stdin is not None
            shell.stdin.write(f"{line}\n".encode())

    try:
        shell = subprocess.Popen(
            ["/bin/sh", "-c", _STAND_BY, "distivm", sys.executable, "-m", __name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            cwd=Path(__file__).parents[2],  # where `-m` finds this copy of distivm
        )
    except OSError:  # as on Windows, which has no such shell
        yield lambda _: None
        return
    with shell:
        try:
            yield tell
        finally:
            tell("")


def _report(head: str | None = None, node: str | None = None) -> None:
    """If both answer, the driver died of something else, and there is nothing to say."""
    if head and (trouble := head_trouble(head)):
        print(f"error: {lost_head(head, trouble)}", file=sys.stderr)
    elif node and (trouble := head_trouble(node)):
        print(f"error: {lost_node(trouble)}", file=sys.stderr)


if __name__ == "__main__":
    _report(*sys.argv[1:])
