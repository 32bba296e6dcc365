import functools
import logging
import os
import secrets
import sys
import tempfile

import numpy as np
import pytest

import distivm
from tests.executors.light_ray import QUIET, light_start
from tests.executors.support import BUDGET, wait_until
from tests.isolation import is_offline


@pytest.fixture(scope="package", autouse=True)
def ray_environment():
    """Keep Ray off the user's own token and clusters, and put this Python's commands first."""
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory(dir="/tmp") as short:
        patch.setenv("RAY_TMPDIR", short)
        patch.setenv("RAY_worker_niceness", "0")  # or other test processes would starve the workers
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        patch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="package")
def graph_file(tmp_path_factory):
    """A store with probabilities. Its links are beside it, in graph.txt."""
    path = tmp_path_factory.mktemp("graph") / "graph.txt"
    distivm.generate(path, node_count=2000, edge_count=16000)
    distivm.prepare(path, path.with_suffix(".store"), probability="weighted-cascade")
    return path.with_suffix(".store")


@pytest.fixture(scope="package")
def problem(graph_file):
    return distivm.load(graph_file)


@pytest.fixture(scope="package")
def supercritical(graph_file):
    return distivm.load(graph_file, probability=0.15)


@pytest.fixture(scope="package")
def large_problem():
    """Its tables take some 20 MB, yet it is solved in a moment."""
    leaves = np.arange(5, 400_000)
    return distivm.load((leaves % 5, leaves), probability=0.5)


@pytest.fixture(scope="package")
def on_threads(problem):
    return functools.cache(lambda **options: distivm.solve(problem, BUDGET, **options))


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO, "distivm")
    log = logging.getLogger("distivm")
    log.addHandler(caplog.handler)  # the command line, run in this process, ends its propagation
    yield caplog
    log.removeHandler(caplog.handler)


class Nodes:
    """A head with no CPUs, to which this process is connected, and workers that come and go."""

    def __init__(self):
        from ray.cluster_utils import Cluster

        self.cluster, self.main = Cluster(shutdown_at_exit=False), None
        # A dead node refuses its health checks at once, so they can be frequent and yet patient.
        checks = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 200}
        with light_start():
            self.cluster.add_node(num_cpus=0, include_dashboard=False, _system_config=checks | QUIET)
        self.address = self.cluster.address

    def add(self, cpus=1, **options):
        with light_start():
            return self.cluster.add_node(num_cpus=cpus, **options)

    def remove(self, node):
        import ray

        self.cluster.remove_node(node, allow_graceful=False)
        wait_until(
            lambda: not any(seen["Alive"] and seen["NodeID"] == node.node_id for seen in ray.nodes()),
            "the head to miss the node",
        )

    def keep_only(self, kept):
        for node in self.cluster.worker_nodes - {kept}:
            self.remove(node)
        self.main = kept


@pytest.fixture(scope="package")
def nodes(ray_environment):
    assert is_offline()
    import ray

    nodes = Nodes()
    try:
        # One connection for all tests, since Ray starts new workers for each.
        ray.init(nodes.address, log_to_driver=False)
        yield nodes
    finally:
        ray.shutdown()
        nodes.cluster.shutdown()


@pytest.fixture
def bare_head(nodes):
    nodes.keep_only(None)
    return nodes


@pytest.fixture
def cluster(nodes):
    """The head, and one node with two CPUs."""
    nodes.keep_only(nodes.main or nodes.add(2))
    return nodes
