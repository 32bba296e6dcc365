"""A graph and a draw that record, in a folder, what each node of a real cluster does with them."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tests.executors.support import wait_until
from tests.executors.task_models import Waiting


def _this_node():
    import ray

    return ray.get_runtime_context().get_node_id()


class SlowLink(NamedTuple):
    """Holds up the graph on its way to a node, until it is opened."""

    folder: Path
    node: str

    def hold(self):
        (self.folder / "held").touch()
        wait_until((self.folder / "opened").exists, "the link to be opened")

    def is_holding(self):
        return (self.folder / "held").exists()

    def open(self):
        (self.folder / "opened").touch()

    def open_after(self, seconds):
        """Let the graph through once it has been held for so long."""
        try:
            wait_until(self.is_holding, "the graph to be sent")
            time.sleep(seconds)
        finally:
            self.open()


@dataclass
class Graph:
    """Stands for the tables."""

    link: SlowLink | None = None
    node_count: int = 1
    nbytes: int = 8

    def __setstate__(self, state):
        vars(self).update(state)
        if self.link and self.link.node == _this_node():
            self.link.hold()


class Piece(NamedTuple):
    """Some samples that one thread drew."""

    node: str
    cpus: int  # that Ray had given to its task
    samples: int


@dataclass(frozen=True)
class Witnessed(Waiting):
    log: Path | None = None

    def perform(self, tables, masks, first, last, room, tally):
        import ray

        cpus = ray.get_runtime_context().get_assigned_resources()["CPU"]
        with open(self.log, "a") as log:
            log.write(f"{_this_node()} {cpus:.0f} {last - first}\n")
        return super().perform(tables, masks, first, last, room, tally)

    def pieces(self):
        lines = map(str.split, self.log.read_text().splitlines())
        return [Piece(node, int(cpus), int(samples)) for node, cpus, samples in lines]
