"""Graphs that many tests share."""

from contextlib import nullcontext

import pytest

import distivm
from distivm.errors import keeping_flags


@pytest.fixture(scope="session")
def social_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("graphs") / "social.txt"
    distivm.generate(path, node_count=5000, edge_count=40000, random_seed=1)
    return path


@pytest.fixture(scope="session")
def social(social_file):
    """Weighted cascade, with costs and benefits."""
    return distivm.load(social_file, probability="weighted-cascade", cost="degree", benefit="random:0.3")


@pytest.fixture(scope="session")
def supercritical(social_file):
    """A graph in which many samples are giants."""
    return distivm.load(social_file, probability=0.2, cost="degree")


@pytest.fixture
def save(tmp_path):
    def save(content, name="input.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(autouse=True)
def _advice_as_flags(request):
    """The tests of reading check a refusal's advice as the command line words it."""
    with keeping_flags() if request.path.parent.name in ("readers", "graph") else nullcontext():
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, one process runs all that starts Ray, and each other file stays whole."""
    for item in items:
        starts_ray = item.path.parent.name == "executors" or "ray" in item.name.lower().replace("array", "")
        item.add_marker(pytest.mark.xdist_group("ray" if starts_ray else item.path.stem))
