"""Work whose kernel is a wait, so that many Ray nodes fit on a few cores. Its sums really travel."""

import time
from dataclasses import dataclass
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
    """A draw of so many samples, which takes so many seconds of a core."""

    count: int
    core_seconds: float
    kind: str = "waiting"

    def perform(self, tables, masks, first, last, room, tally):
        time.sleep(seconds := self.core_seconds * (last - first) / self.count)
        return Batch(((first, last),), None, seconds)
