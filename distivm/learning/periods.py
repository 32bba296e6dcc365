"""Cut a log into periods, so that the tests for influence can keep when each person was active.

Contacts are often active together for reasons other than influence: a referrer joins first, and friends
join in the same month. That brings their adoptions of *different* items close in time too, which no
influence explains. So those serve as a negative control. Periods are made shorter until, within a period,
contacts adopt different items no closer together than by chance. Long periods leave the tests more to
compare, so a log with no such pattern stays whole.
"""

import math
from typing import NamedTuple

import numpy as np

from distivm.learning.history import Timelines, owners
from distivm.learning.shuffles import SHUFFLES, Shuffler
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool

_STEP = 4  # each try makes the periods this many times shorter
_FIRST_STEP = 16  # a few long periods can pass the control, and yet not keep who joined first
_SHORTEST = 4  # adoptions in a period
_SUSPICIOUS = 2.0  # standard deviations. It is low, as a needless cut costs only some of the tests' power
# A pattern this small, in ln(gap) on average, needs no cut. Influence itself orders contacts by about the
# first, so that holds for a whole log. Once activity has shown, what is left of it must be fainter.
_HARMLESS_WHOLE, _HARMLESS_CUT = 0.15, 0.08
# With fewer pairs of different items than this, and few beside the pairs of one item, the control is blind.
_FEWEST_PAIRS, _LEAST_PAIR_SHARE = 30, 1 / 3
_MOST_ALIKE = 0.75  # of the pairs of adoptions in a period; two items on offer together make a half
_MOST_PAIRS = 8  # for an adoption and a source; a keen source has thousands of adoptions
_MOST_VISITS = 1 << 19  # to arcs, in one measurement. That is plenty to see a harmful pattern
_CLUSTERED = 3.0  # standard deviations


def item_ages(log: Timelines) -> np.ndarray:
    """Return, for each adoption, the share of its item's adoptions that came before it; ties count half."""
    items = owners(log.offsets)
    is_new = np.append(True, (items[1:] != items[:-1]) | (log.times[1:] != log.times[:-1]))
    edges = np.append(np.flatnonzero(is_new), len(items))
    middles = np.repeat((edges[:-1] + edges[1:]) / 2, np.diff(edges))
    return (middles - log.offsets[items]) / log.sizes[items]


@bare_kernel
def _closeness(
    graph: tuple[np.ndarray, np.ndarray],
    log: tuple[np.ndarray, np.ndarray, np.ndarray],
    length: int,
    stride: int,
    scratch: tuple[np.ndarray, np.ndarray],
) -> tuple[float, int, int]:
    """Pair the adoptions of one node in `stride` with its sources' earlier adoptions in the same period.

    Return the sum of ln(length / gap) over the pairs of different items, their number, and that of the
    other pairs. The log is in the order of its clock, and a gap is counted in adoptions. `latest` starts
    as -1, and with `previous` it chains each node's adoptions so far.
    """
    rows, sources = graph
    nodes, items, periods = log
    latest, previous = scratch
    total, different, same = 0.0, 0, 0
    for at in range(len(nodes)):
        previous[at], latest[nodes[at]] = latest[nodes[at]], at
        if nodes[at] % stride:
            continue
        for arc in range(rows[nodes[at]], rows[nodes[at] + 1]):
            theirs = latest[sources[arc]]
            for _ in range(_MOST_PAIRS):
                if theirs < 0 or periods[theirs] != periods[at]:
                    break
                if items[theirs] == items[at]:
                    same += 1
                else:
                    different += 1
                    total += math.log(length / (at - theirs))
                theirs = previous[theirs]
    return total, different, same


class _Control(NamedTuple):
    passes: bool  # contacts adopt different items no closer together than by chance, or hardly
    is_blind: bool  # there are too few pairs of different items to say


def _control(
    graph: Graph,
    log: Timelines,
    order: np.ndarray,
    periods: np.ndarray,
    length: int,
    random_seed: int,
    pool: ThreadPool,
) -> _Control:
    """Chance deals each item's times anew within a period. `order` sorts the log by its clock."""
    items = owners(log.offsets)
    shuffler = Shuffler(log, items.astype(np.int64) * len(items) + periods)
    visits = int((graph.offsets[log.nodes + 1] - graph.offsets[log.nodes]).sum())
    stride = 1 + visits // _MOST_VISITS

    def measure(shuffle: int) -> tuple[float, int, int]:
        nodes = shuffler.nodes(stream_key(random_seed, "periods", shuffle)) if shuffle else log.nodes
        scratch = np.full(graph.node_count, -1, np.int32), np.empty(len(nodes), np.int32)
        ordered = nodes[order], items[order], periods[order]
        return _closeness((graph.offsets, graph.sources), ordered, length, stride, scratch)

    found = np.array(pool.map(measure, range(SHUFFLES + 1)))
    excess, variance = found[0, 0] - found[1:, 0].mean(), found[1:, 0].var(ddof=1)
    _, different, same = found.mean(axis=0)
    # A pair that a shuffle can move adds about 1 to the variance. Those that it cannot must not dilute it.
    movable = min(different, variance)
    harmless = _HARMLESS_WHOLE if length == len(items) else _HARMLESS_CUT
    return _Control(
        passes=bool(excess <= max(_SUSPICIOUS * math.sqrt(variance), harmless * movable)),
        is_blind=bool(different < min(_FEWEST_PAIRS, _LEAST_PAIR_SHARE * same)),
    )


def _needs_no_control(graph: Graph, log: Timelines) -> bool:
    """Whether a log can be tested whole though it has too few items for the control, as one campaign has.

    Being active together orders the adopters, but does not link them, so they must be linked more than
    their degrees explain. A tree never passes: it records referrals, and so who joined after whom.
    """
    in_degree = np.diff(graph.offsets)
    if graph.arc_count < 2 * np.count_nonzero(in_degree + graph.out_degree):  # a tree, even linked both ways
        return False
    largest = int(log.sizes.argmax())
    adopted = np.zeros(graph.node_count, bool)
    adopted[log.nodes[log.offsets[largest] : log.offsets[largest + 1]]] = True
    among = np.count_nonzero(adopted[graph.sources] & adopted.repeat(in_degree))
    leaving, entering = (degree[adopted].sum() / graph.arc_count for degree in (graph.out_degree, in_degree))
    expected = graph.arc_count * leaving * entering
    variance = 2 * expected * (1 - leaving) * (1 - entering)  # doubled, as links may run both ways
    return bool(among - expected > _CLUSTERED * math.sqrt(variance))


def _mix_items(log: Timelines, periods: np.ndarray) -> bool:
    """Whether two adoptions of a period are often of different items. If not, the control is blind."""
    cells = owners(log.offsets).astype(np.int64) * len(periods) + periods
    alike, sizes = np.unique(cells, return_counts=True)[1], np.bincount(periods)
    return bool(alike @ (alike - 1) <= _MOST_ALIKE * (sizes @ (sizes - 1)))


def cut_periods(
    graph: Graph, log: Timelines, clock: np.ndarray, random_seed: int, pool: ThreadPool
) -> np.ndarray | None:
    """Return each adoption's period by this clock, or None if no length is seen to be short enough.

    Periods hold about equally many adoptions, and never part a tie.
    """
    order = np.argsort(clock, kind="stable")
    ranks = clock[order].searchsorted(clock)
    whole = length = len(clock)
    while length >= _SHORTEST:
        periods = ranks // length
        control = _control(graph, log, order, periods, length, random_seed, pool)
        if control.passes and length == whole:
            return periods if not control.is_blind or _needs_no_control(graph, log) else None
        if control.passes:
            return periods if _mix_items(log, periods) else None
        length //= _FIRST_STEP if length == whole else _STEP
    return None
