"""The few nodes near the margin, which are all that selection needs to know one by one.

Each class here is a question that an executor puts to every range of nodes, wherever their columns are. Of
the nodes that a reply leaves out, only two figures are kept.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.sampling.tally import COUNT
from distivm.tuning import FLOOR_SHARE

COST, CERTAIN = "cost", "certain"  # columns: inf for a node that cannot be picked; and w(v)
_JUDGED_NODES = 4096  # from which a floor is guessed
_FEW_NODES = 512  # are always worth shortlisting

Values = Mapping[str, np.ndarray]  # named columns for some nodes
Worth = Callable[[Values], np.ndarray]  # what each of those nodes is worth alone. It must be picklable
Ask = Callable[[Any], list[Any]]  # puts a question to every range of nodes, and returns the replies


@dataclass(frozen=True)
class CountedWorth:
    """w(v), and `unit` for each sample that the node touches, or might with so many deviations of luck."""

    unit: float
    deviations: float = 0.0

    def __call__(self, values: Values) -> np.ndarray:
        counts = values.get(COUNT, 0)
        if self.deviations:
            counts = counts + self.deviations * np.sqrt(counts + 1.0)
        return values[CERTAIN] + self.unit * counts


class Margin(NamedTuple):
    nodes: np.ndarray  # ascending
    worth: np.ndarray
    values: Values
    floor: float  # no other affordable node is worth more than this per cost,
    least_other_cost: float  # nor costs less than this,
    most_other_worth: float  # nor is worth more than this in all


@kernel
def _over_floor(
    worth: np.ndarray, cost: np.ndarray, budget: float, floor: float, passes: np.ndarray
) -> tuple[float, float]:
    """Also flag the useful nodes at or over the floor. Return the others' least cost and greatest worth."""
    # Numbers that are not negative order as their bits do, and a search among whole numbers vectorises.
    cheapest, best = np.float64(np.inf).view(np.int64), np.int64(0)
    for node in range(len(cost)):
        useful = (worth[node] > 0) & (cost[node] <= budget) & (cost[node] < np.inf)
        passes[node] |= useful & (worth[node] >= floor * cost[node])
        is_other = useful & (not passes[node])
        cheapest = min(cheapest, np.float64(cost[node] + 0.0 if is_other else np.inf).view(np.int64))
        best = max(best, np.float64(worth[node] if is_other else 0.0).view(np.int64))
    return float(np.int64(cheapest).view(np.float64)), float(np.int64(best).view(np.float64))


@dataclass(frozen=True)
class _OverFloor:
    worth_of: Worth
    budget: float
    floor: float
    also: np.ndarray  # ascending
    names: Sequence[str]

    def __call__(self, _tables: Any, first: int, last: int, values: Values) -> Margin:
        worth, passes = self.worth_of(values), np.zeros(last - first, bool)
        passes[self.also[slice(*self.also.searchsorted((first, last)))] - first] = True
        others = _over_floor(worth, read_only(values[COST]), self.budget, self.floor, passes)
        places = np.flatnonzero(passes)
        columns = {name: values[name][places] for name in self.names if name in values}
        return Margin(places + first, worth[places], columns, self.floor, *others)


def nodes_over_floor(
    ask: Ask, worth_of: Worth, budget: float, floor: float, also: np.ndarray, names: Sequence[str] = ()
) -> Margin:
    """Return the affordable nodes whose worth per cost is at or over the floor, and those of `also`.

    The margin has these nodes' entries in the named columns, with 0 for any that a tally lacks.
    """
    replies: list[Margin] = ask(_OverFloor(worth_of, float(budget), float(floor), np.sort(also), names))

    def joined(name: str) -> np.ndarray:
        return np.concatenate([each.values.get(name, 0 * each.nodes) for each in replies])

    most_other_worth = max(each.most_other_worth for each in replies)
    return Margin(
        np.concatenate([each.nodes for each in replies]),
        np.concatenate([each.worth for each in replies]),
        {name: joined(name) for name in names},
        floor if most_other_worth else 0.0,
        min(each.least_other_cost for each in replies),
        most_other_worth,
    )


@dataclass(frozen=True)
class _EveryNth:
    worth_of: Worth
    stride: int

    def __call__(self, _tables: Any, first: int, _last: int, values: Values) -> tuple[np.ndarray, ...]:
        some = {name: column[-first % self.stride :: self.stride] for name, column in values.items()}
        return self.worth_of(some), some[COST], some.get(COUNT, np.zeros(len(some[COST]), np.int64))


def _best_buys(ask: Ask, worth_of: Worth, stride: int, budget: float) -> tuple[np.ndarray, ...]:
    """Return the worth per cost, the cost and the count of every so many nodes, from the best buy down."""
    worth, cost, counts = map(np.concatenate, zip(*ask(_EveryNth(worth_of, stride)), strict=True))
    usable = np.flatnonzero((cost > 0) & (cost <= budget))
    order = usable[np.argsort(-worth[usable] / cost[usable], kind="stable")]
    return worth[order] / cost[order], cost[order], counts[order]


def first_floor(ask: Ask, worth_of: Worth, node_count: int, budget: float, rate: float) -> float:
    """Return a floor to try, a little under the expected rate.

    If no rate is expected, the floor is set so that the nodes over it cost several budgets together.
    """
    if node_count <= _FEW_NODES:
        return 0.0
    if rate:
        return FLOOR_SHARE * rate
    stride = node_count // _JUDGED_NODES + 1
    ratios, cost, _ = _best_buys(ask, worth_of, stride, budget)
    depth = max(int(np.searchsorted(cost.cumsum() * stride, 16 * budget)), _FEW_NODES // stride, 8)
    return float(ratios[depth]) if depth < len(ratios) else 0.0


def rate_for_members(ask: Ask, worth_of: Worth, node_count: int, budget: float, members: float) -> float:
    """Guess the worth per cost over which the nodes' counts sum to so many members."""
    stride = node_count // (32 * _JUDGED_NODES) + 1  # counts vary much more than costs
    ratios, _, counts = _best_buys(ask, worth_of, stride, budget)
    depth = int(np.searchsorted(counts.cumsum() * stride, members))
    return float(ratios[depth]) if depth < len(ratios) else 0.0


@dataclass(frozen=True)
class _Listing:
    worth_of: Worth
    budget: float
    rate: float

    def __call__(self, _tables: Any, _first: int, _last: int, values: Values) -> np.ndarray:
        cost = values[COST]
        with np.errstate(invalid="ignore"):
            is_listed = (self.worth_of(values) >= self.rate * cost) & (cost <= self.budget)
        return np.packbits(is_listed, bitorder="little")


def listing_bitmap(ask: Ask, worth_of: Worth, budget: float, rate: float) -> np.ndarray:
    """Return a bit for each node, set for the affordable ones whose worth per cost is at least the rate."""
    return np.concatenate(ask(_Listing(worth_of, budget, rate)))
