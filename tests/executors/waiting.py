"""Work whose kernel is a wait, so that many Ray nodes fit on a few cores. Its sums really travel."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distivm.sampling.batches import Batch


class Tables(NamedTuple):
    """Stands for a graph."""

    node_count: int
    arcs: np.ndarray = np.zeros(1, np.uint8)

    @property
    def nbytes(self):
        return self.arcs.nbytes


@dataclass(frozen=True)
class Waiting:
    """A draw of so many samples, which takes so many seconds of a core. Each sample counts one node."""

    count: int
    core_seconds: float
    kind: str = "waiting"

    def perform(self, tables, masks, first, last, room, tally):
        time.sleep(seconds := self.core_seconds * (last - first) / self.count)
        if tally is not None:
            np.add.at(tally.column("count"), np.arange(first, last) * 7919 % tables.node_count, 1)
        return Batch(((first, last),), None, seconds)


@dataclass(frozen=True)
class Witnessed(Waiting):
    """It notes in a folder who drew what. While `hold` is there, the first to draw the last sample waits."""

    folder: Path | None = None

    def perform(self, tables, masks, first, last, room, tally):
        import ray

        with open(self.folder / "drawn", "a") as drawn:
            print(ray.get_runtime_context().get_node_id(), last - first, file=drawn)
        if last == self.count and (self.folder / "hold").exists():
            try:
                (self.folder / "held").symlink_to(str(os.getpid()))  # atomic, so one task alone is held
            except FileExistsError:
                pass
            else:
                while (self.folder / "hold").exists():
                    time.sleep(0.02)
        return super().perform(tables, masks, first, last, room, tally)

    def drawers(self):
        """Return the node of every call so far."""
        return (self.folder / "drawn").read_text().split()[::2]

    def samples_drawn(self):
        return sum(map(int, (self.folder / "drawn").read_text().split()[1::2]))


class Mirroring:
    """A pass in which each row adds its weighted count to the node at the other end."""

    def perform(self, tables, first, last, values, sums):
        mirrored = tables.node_count - 1 - np.arange(first, last)
        sums.column("sums")[mirrored] += values["count"] * values["weight"].astype(np.int64)


def fingerprint(tables, first, last, values):
    """A question whose reply changes with any value of any column."""
    return (
        first,
        last,
        {name: float(column @ np.arange(first + 1.0, last + 1)) for name, column in values.items()},
    )
