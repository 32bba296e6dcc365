import pytest

from distivm.readers import text


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of some kilobytes span many blocks."""
    monkeypatch.setattr(text, "BLOCK_BYTES", 61)
