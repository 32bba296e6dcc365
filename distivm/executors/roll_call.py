"""Find machines that have gone silent, within seconds. Ray takes up to a minute to give one up.

A machine's own kernel accepts a connection to its Ray node, however busy its processes are. So no
answer means that the machine or its link is gone. A mistake costs only the work that is done again.
"""

import errno
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

Address = tuple[str, int]

CALL_SECONDS = 0.5  # between two connections to one machine
SILENCE_SECONDS = 2.0  # long enough for TCP to send a lost first packet again


@dataclass
class _Entry:
    connection: socket.socket | None = None
    called: float = 0.0
    patience: float = SILENCE_SECONDS
    has_answered: bool = False  # one that never has may be behind a firewall, and is left to Ray
    is_silent: bool = False

    def hang_up(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection = None


def _is_connected(connection: socket.socket) -> bool:
    try:
        connection.getpeername()
    except OSError:
        return False
    return True


class RollCall:
    def __init__(self) -> None:
        self._entries: dict[Address, _Entry] = {}

    def silent(self, addresses: set[Address]) -> set[Address]:
        """Return those that have stopped answering. It never waits, so call it often."""
        for address in self._entries.keys() - addresses:
            self._entries.pop(address).hang_up()
        for address in addresses:
            self._advance(address, self._entries.setdefault(address, _Entry()))
        return {address for address, entry in self._entries.items() if entry.is_silent}

    def _advance(self, address: Address, entry: _Entry) -> None:
        waited = time.monotonic() - entry.called
        if entry.connection is None:
            if waited > CALL_SECONDS:
                entry.called = time.monotonic()
                with suppress(OSError):  # the driver may be out of sockets, which says nothing of the machine
                    entry.connection = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
                    entry.connection.setblocking(False)
                    entry.connection.connect_ex(address)
        elif _is_connected(entry.connection):
            entry.patience *= 2 if entry.is_silent else 1  # it was only slow
            entry.has_answered, entry.is_silent = True, False
            entry.hang_up()
        elif error := entry.connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            if error not in (errno.ECONNRESET, errno.EPIPE):  # those come from one that had answered
                entry.is_silent = entry.has_answered
            entry.hang_up()
        elif waited > entry.patience:
            entry.is_silent = entry.has_answered
            entry.hang_up()

    def close(self) -> None:
        self.silent(set())
