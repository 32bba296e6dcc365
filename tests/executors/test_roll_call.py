"""A machine that stops answering is missed, and Ray's private names are not relied on."""

import socket
import sys
from contextlib import ExitStack, closing
from types import SimpleNamespace

from distivm.executors import ray_internals, roll_call
from tests.executors.support import wait_until


def test_only_a_machine_that_has_answered_is_missed_and_it_can_come_back(monkeypatch):
    monkeypatch.setattr(roll_call, "CALL_SECONDS", 0.0)
    with closing(roll_call.RollCall()) as calls, socket.socket() as walled:
        walled.bind(("127.0.0.1", 0))  # it never listens
        with socket.create_server(("127.0.0.1", 0)) as node:
            addresses = {address := node.getsockname(), walled.getsockname()}
            for _ in range(10):
                assert not calls.silent(addresses)
        assert wait_until(lambda: calls.silent(addresses), "the machine to be missed") == {address}
        with socket.create_server(address):
            wait_until(lambda: not calls.silent(addresses), "the machine to come back")


def test_a_ray_without_its_private_modules(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", bare := SimpleNamespace())
    with ExitStack() as undo:
        ray_internals.override(undo, "_private.worker.print_to_stdstream", print)
        assert not vars(bare)
    ray_internals.read_environment_again()
    assert ray_internals.free_cpus() == {}
    assert ray_internals.head_of_this_machine() is None
