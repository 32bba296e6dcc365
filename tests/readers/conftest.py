import pytest

import distivm
from distivm.readers.text import decoding


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of some kilobytes span many blocks."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 61)


@pytest.fixture
def load(save):
    """Load a graph and a node table from their contents, in which ` / ` is a line break."""

    def saved(content, name):
        return save(content.replace(" / ", "\n") + "\n" if isinstance(content, str) else content, name)

    def load(edges="source,target / ann,bob / bob,cy", nodes=None, **options):
        return distivm.load(saved(edges, "e.csv"), nodes=nodes and saved(nodes, "n.csv"), **options)

    return load
