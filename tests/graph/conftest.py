import pytest

from distivm.graph import builder, interning, partitions, schemes
from distivm.graph.store import checking, reading, writing


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def shrink(monkeypatch):
    """A function that makes every run, block and buffer so small that a toy graph needs many."""

    def shrink():
        for module, name, size in (
            (builder, "RUN_SIZE", 7),
            (builder, "SCRATCH_RUN_SIZE", 11),
            (partitions, "BLOCK_SIZE", 9),
            (interning, "_SLICE", 3),
            (schemes, "_BLOCK", 5),
            (checking, "_PIECE", 6),
            (reading, "_PIECE", 10),
            (writing, "_BUFFER_SIZE", 128),
        ):
            monkeypatch.setattr(module, name, size)

    return shrink
