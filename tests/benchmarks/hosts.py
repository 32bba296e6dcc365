"""A Ray cluster whose hosts each have their own network, processes and Ray folder, on one machine.

The hosts are joined by a bridge within tests/offline, so none has a route out. They share the
machine's cores and its other files. It needs `ip`, `tc`, `unshare` and `nsenter`.
"""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.executors.light_ray import QUIET
from tests.isolation import is_offline

_NETWORK = "192.0.2"  # reserved for examples
_PORT = 6379


def _ip(words):
    return subprocess.run(["ip", *words.split()], check=True, stdout=subprocess.PIPE, text=True).stdout


class Host:
    """Namespaces, held by one process. When that ends, Linux ends all that runs in them."""

    def __init__(self, number, bridge, folder, environment):
        self.address, self._port = f"{_NETWORK}.{number + 1}", f"{bridge}-{number}"
        self._folder, self._environment = folder, environment
        spaces = ["--net", "--pid", "--fork", "--mount", "--mount-proc", "--kill-child"]
        self._holder = subprocess.Popen(
            ["unshare", *spaces, "sh", "-c", "echo; read _"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._holder.stdout.readline(), "cannot make a host's namespaces"
        (own := folder / str(number)).mkdir()
        _ip(f"link add {self._port} type veth peer name eth0 netns {self._holder.pid}")
        _ip(f"link set {self._port} master {bridge} up")
        self.run("mount", "--bind", own, environment["RAY_TMPDIR"])
        for words in ("link set lo up", f"address add {self.address}/24 dev eth0", "link set eth0 up"):
            self.run("ip", *words.split())

    def start(self, *command, **options):
        """Return the Popen of a command on this host."""
        spaces = f"/proc/{self._holder.pid}/ns"
        enter = [f"--net={spaces}/net", f"--pid={spaces}/pid_for_children", f"--mount={spaces}/mnt"]
        words = ["nsenter", *enter, f"--wd={self._folder}", *map(str, command)]
        return subprocess.Popen(words, env=self._environment, text=True, **options)

    def run(self, *command):
        """Return a command's output. It goes through a file, since `ray start` leaves processes behind."""
        with tempfile.TemporaryFile("w+") as output:
            status = self.start(*command, stdout=output, stderr=subprocess.STDOUT).wait()
            output.seek(0)
            text = output.read()
        assert status == 0, f"{command} failed on {self.address}:\n{text}"
        return text

    def received_bytes(self):
        """Return what has come in on the host's interface so far, with the packets' headers."""
        return json.loads(self.run("ip", "-json", "-stats", "link", "show", "eth0"))[0]["stats64"]["rx"][
            "bytes"
        ]

    def limit(self, megabits):
        """Limit the link each way. The queue holds about as much as a switch's port does."""
        shape = ["root", "tbf", "rate", f"{megabits}mbit", "burst", "128kb", "limit", "2mb"]
        subprocess.run(["tc", "qdisc", "add", "dev", self._port, *shape], check=True)
        self.run("tc", "qdisc", "add", "dev", "eth0", *shape)

    def cut_link(self):
        """Drop all packets to and from the host, with no word to either side. Its processes go on."""
        _ip(f"link set {self._port} nomaster")

    def kill(self):
        """End all of the host's processes at once. Their connections are closed."""
        self._holder.kill()
        self._holder.communicate()


class Cluster(NamedTuple):
    head: Host
    nodes: list[Host]
    address: str  # for --ray


@contextmanager
def ray_hosts(node_count, checkout, cpus=1, store_bytes=512 << 20, megabits=None):
    """Give a head with no CPUs and so many nodes, all of which import distivm from the checkout."""
    assert is_offline(), "run this under tests/offline"
    with ExitStack() as undo:
        folder = Path(undo.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))  # short, for sockets
        (folder / "ray").mkdir()
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")} | {
            "PYTHONPATH": str(checkout := Path(checkout).resolve()),
            "RAY_TMPDIR": str(folder / "ray"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_worker_niceness": "0",  # or every host's monitors would come before another host's work
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        bridge = f"br{secrets.token_hex(3)}"
        _ip(f"link add {bridge} up type bridge")
        undo.callback(_ip, f"link delete {bridge}")
        hosts = []
        for number in range(node_count + 1):
            hosts.append(Host(number, bridge, folder, environment))
            undo.callback(hosts[-1].kill)
        cluster = Cluster(hosts[0], hosts[1:], f"{hosts[0].address}:{_PORT}")
        found = cluster.head.run(sys.executable, "-c", "import distivm; print(distivm.__file__)")
        assert Path(found.strip()).is_relative_to(checkout), f"{checkout} is no checkout of distivm"

        def start(host):
            role = [f"--address={cluster.address}", f"--num-cpus={cpus}"]
            if host is cluster.head:
                role = ["--head", f"--port={_PORT}", "--num-cpus=0", "--include-dashboard=false"]
                role.append(f"--system-config={json.dumps(QUIET)}")
            sizes = [f"--node-ip-address={host.address}", f"--object-store-memory={store_bytes}"]
            host.run(sys.executable, "-m", "tests.executors.light_ray", "start", *role, *sizes)
            if megabits:
                host.limit(megabits)

        start(cluster.head)
        with ThreadPoolExecutor(2) as starters:  # with more, Ray would give up on their slow starts
            list(starters.map(start, cluster.nodes))
        yield cluster
