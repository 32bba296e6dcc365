"""The pass over the arcs behind the smooth bound: what each node's links into the samples are worth.

A link of probability p and hazard h into the node x brings its source

    p · w(x) + unit · (charge(p) · unpriced + min(charge(p) · priced, h · prices, p · sure))

where w(x) is the benefit of x that is not sampled, `unpriced` and `priced` count the samples that go on
through x, and `prices` sums the prices of the latter. `sure` is what a sure link adds to them, beyond the
constants of their prices. The charge is p and a little more, which pays for the noise: docs/method.md derives
all this. In a second pass, a likely link may instead bring p times what x is worth by the first.

Arcs are stored by target, so each row adds to its sources. The terms are rounded up to fixed point,
and so their sums are the same in any order, however the rows are shared out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.problem import MIXED
from distivm.runtime.atomics import atomic_add
from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import logarithm
from distivm.runtime.vectors import store_four
from distivm.sampling.sampler_graph import SamplerGraph, with_read_only_arrays
from distivm.sampling.tally import COUNT, DISCOUNT, PASSING, PRICE_ONE, PRICED, Tally

UNSAMPLED, SUMS = "unsampled", "sums"  # the column of w, and the one that the pass adds to
_SPILL = 16  # terms that are written at once, so that most rows take one step
_AHEAD = 32  # additions in flight, to hide the latency of memory
_CACHED_NODES = 1 << 19  # so few sums are near at hand, and fetching them ahead only costs time


class _Targets(NamedTuple):
    """For each row: w, and the samples as above. All are in the fixed point of the sums."""

    unsampled: np.ndarray
    unpriced: np.ndarray
    priced: np.ndarray
    prices: np.ndarray
    as_seed: np.ndarray  # what the row's own node is worth, which a link of at least `likely` brings
    likely: float
    sure: np.ndarray  # the kernel fills it, and the next
    terms: np.ndarray  # of each link, in a row of equal ones


@inline
def _term(p: float, charge: tuple[float, float, float], targets: _Targets, row: int) -> int:
    charged = p * (charge[0] + p * (charge[1] + p * charge[2]))
    most_hazard = p * (1 + p * (1 / 2 + p / (3 * max(1 - p, 1e-9))))  # the series, with its tail too high
    priced = min(charged * targets.priced[row], most_hazard * targets.prices[row], p * targets.sure[row])
    term = p * targets.unsampled[row] + charged * targets.unpriced[row] + priced
    term = p * targets.as_seed[row] if p >= targets.likely else term
    return int(np.int64(term) + (term > 0))


@bare_kernel
def _add_rows(
    graph: SamplerGraph,
    first: int,
    charge: tuple[float, float, float],
    targets: _Targets,
    terms: np.ndarray,
    sums: np.ndarray,
    shared: bool,
) -> None:
    """`terms` is working memory, with an entry for each arc of the rows."""
    count, sources = len(targets.unsampled), graph.sources
    offsets = graph.offsets[first : first + count + 1]
    chances = graph.row_probability[first : first + count]
    for row in range(count):  # the constant is convex in the price, so the mean price understates their sum
        price = max(targets.prices[row] / max(targets.priced[row], 1e-300), 1e-9)
        constant = (1 - price + price * logarithm(price)) * (1 - 1e-9)
        targets.sure[row] = targets.priced[row] * (charge[0] + charge[1] + charge[2] - constant)
    for row in range(count):
        targets.terms[row] = _term(max(chances[row], 0.0), charge, targets, row)
    for row in range(count):
        start, length, term = offsets[row] - offsets[0], offsets[row + 1] - offsets[row], targets.terms[row]
        if chances[row] == MIXED:
            probabilities = graph.mixed_probability[graph.mixed_offsets[first + row] :]
            for link in range(length):
                terms[np.uint64(start + link)] = _term(probabilities[link], charge, targets, row)
            continue
        for at in range(0, max(length, 1), _SPILL):  # the next row overwrites those that are too many
            for part in range(0, _SPILL, 4):
                store_four(terms, start + at + part, term, 0)
    sources = sources[offsets[0] : offsets[count]]
    if len(sums) <= _CACHED_NODES and not shared:
        for arc in range(len(sources)):
            sums[np.uint64(sources[arc])] += terms[arc]
        return
    for arc in range(len(sources)):
        prefetch(sums, np.int64(sources[np.uint64(min(arc + _AHEAD, len(sources) - 1))]))
        if shared:
            atomic_add(sums, np.int64(sources[arc]), terms[arc])
        else:
            sums[np.uint64(sources[arc])] += terms[arc]


@dataclass(frozen=True)
class ArcPass:
    """A pass over a tally's columns and UNSAMPLED. Any of them that is absent counts as 0."""

    unit: float  # what one sample is worth
    charge: tuple[float, float, float]  # the coefficients of p, p² and p³ in charge(p)
    scale: float  # the sums count in 1 / this
    by_hazard: bool = False  # every sample has the price 1, at which no link is charged over its hazard
    likely: float = 2.0  # the least probability of a link that brings its target's worth `as_seed`
    as_seed: Callable[[Mapping[str, np.ndarray]], np.ndarray] | None = None

    @classmethod
    def fitting(cls, unit: float, charge: tuple[float, float, float], total: float) -> "ArcPass":
        """Return the finest pass that cannot overflow, where w and all members' units sum to `total`."""
        return cls(unit, charge, 2.0**61 / max(total * max(sum(charge), 1.0), 1e-280))

    def perform(
        self, tables: SamplerGraph, first: int, last: int, values: Mapping[str, np.ndarray], sums: Tally
    ) -> None:
        nothing, unit = np.zeros(last - first), self.unit * self.scale
        priced = prices = nothing
        through = values.get(COUNT, nothing) * unit
        if PASSING in values:
            through += values[PASSING] * unit
        if PRICED in values:
            priced = values[PRICED] * unit
            prices = (values[PRICED] * np.int64(PRICE_ONE) - values[DISCOUNT]) * (unit / PRICE_ONE)
            through -= priced
        if self.by_hazard:
            priced, prices, through = through, through, nothing
        working = np.empty(last - first), np.empty(last - first, np.int64)
        unsampled = values.get(UNSAMPLED, nothing) * self.scale
        as_seed = self.as_seed(values) * self.scale if self.as_seed else nothing
        targets = _Targets(unsampled, through, priced, prices, as_seed, self.likely, *working)
        terms = np.empty(tables.offsets[last] - tables.offsets[first] + _SPILL, np.int64)
        graph = with_read_only_arrays(tables)
        _add_rows(graph, first, self.charge, targets, terms, sums.column(SUMS), sums.shared)
