"""Whether any link stands both ways. A list of friendships in which none does has lost half its links."""

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeStream
from distivm.graph.notices import Notice
from distivm.graph.rows import NodeRows, running_total

_PROBES = 4096  # arcs whose reverse is looked for
_FEWEST_TO_REFUSE = 100  # arcs. Among fewer, even a directed network often has no link that runs both ways


class Reciprocity:
    """Takes the blocks of rows in order, and looks in each for the reverses of some arcs of the first."""

    def __init__(self) -> None:
        self.found = False
        self.arcs = 0
        self._sources = self._targets = np.empty(0, np.int64)

    def look(self, rows: NodeRows) -> None:
        self.arcs += len(rows.sources)
        if self.found or not len(rows.sources):
            return
        offsets = running_total(rows.degree)
        if not len(self._sources):
            arcs = np.arange(0, len(rows.sources), -(-len(rows.sources) // _PROBES))
            self._sources = rows.sources[arcs].astype(np.int64)
            self._targets = rows.first + np.searchsorted(offsets, arcs, side="right") - 1
        here = (self._sources >= rows.first) & (self._sources < rows.first + len(rows.degree))
        row, wanted = self._sources[here] - rows.first, self._targets[here]
        low, high = offsets[row], offsets[row + 1]
        while not self.found and (alive := low < high).any():  # all the bisections at once
            low, high, wanted = low[alive], high[alive], wanted[alive]
            met = rows.sources[middle := (low + high) >> 1]
            self.found = bool((met == wanted).any())
            low, high = np.where(met < wanted, middle + 1, low), np.where(met < wanted, high, middle)

    def judge(self, stream: EdgeStream) -> list[str]:
        """Return a notice if no link stands both ways, or refuse if nothing else shows a direction."""
        if self.found or not self.arcs:
            return []
        among = "" if len(self._sources) == self.arcs else f" among {len(self._sources):,} tried"
        start = f"{stream.name}: no link{among} is listed both ways"
        if stream.ends_are_alike and not stream.has_probabilities and self.arcs >= _FEWEST_TO_REFUSE:
            raise InputError(
                f"{start}, and nothing says which way they run. Pass {flag('undirected', True)} if they are "
                f"mutual, as friendships are, or {flag('undirected', False)} if the first person of each "
                "influences the second."
            )
        mutual = f"If they are mutual, as friendships are, pass {flag('undirected', True)}."
        return [Notice(f"{start}, and each was read as one-way. {mutual}")]
