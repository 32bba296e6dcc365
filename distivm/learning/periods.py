"""Cut a log into periods, so that the tests for influence can keep when each person was active.

Contacts are often active together for reasons other than influence: a referrer joins first, and friends
join in the same month. That brings their adoptions of *different* items close in time too, which no
influence explains. So those serve as a negative control. Periods are made shorter until, within a period,
contacts adopt different items no closer together than by chance. Long periods leave the tests more to
compare, so a log with no such pattern stays whole.
"""

import math

import numpy as np

from distivm.learning.history import Timelines, owners
from distivm.learning.shuffles import SHUFFLES, Shuffler
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool

_STEP = 4  # each try makes the periods this many times shorter
_SHORTEST = 4  # adoptions in a period
_SUSPICIOUS = 2.0  # standard deviations. It is low, as a needless cut costs only some of the tests' power
# With fewer pairs of different items than this, and few beside the pairs of one item, the control is blind.
_FEWEST_PAIRS, _LEAST_PAIR_SHARE = 30, 1 / 3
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
    latest: np.ndarray,
) -> tuple[float, int, int]:
    """Pair each adoption with each source's latest adoption of another item in the same period.

    Return the sum of ln(length / gap) over those pairs, their number, and that of pairs of the same item.
    The log is in the order of its ranks. `latest` starts as -1, and gives each node's last two places.
    """
    rows, sources = graph
    nodes, items, ranks = log
    total, different, same = 0.0, 0, 0
    for at in range(len(nodes)):
        node, start = nodes[at], ranks[at] - ranks[at] % length
        for arc in range(rows[node], rows[node + 1]):
            theirs = latest[sources[arc], 0]
            if theirs >= 0 and items[theirs] == items[at]:
                same += start <= ranks[theirs] < ranks[at]
                theirs = latest[sources[arc], 1]
            if theirs >= 0 and start <= ranks[theirs] < ranks[at]:
                total += math.log(length / (ranks[at] - ranks[theirs]))
                different += 1
        latest[node, 0], latest[node, 1] = at, latest[node, 0]
    return total, different, same


def _needs_no_control(graph: Graph, log: Timelines) -> bool:
    """Whether a log can be tested whole though it has too few items for the control, as one campaign has.

    Being active together orders the adopters, but does not link them, so they must be linked more than
    their degrees explain. A tree never passes: it records referrals, and so who joined after whom.
    """
    in_degree, links = np.diff(graph.offsets), graph.arc_count // (1 if graph.directed else 2)
    if links < np.count_nonzero(in_degree + graph.out_degree):
        return False
    largest = int(log.sizes.argmax())
    adopted = np.zeros(graph.node_count, bool)
    adopted[log.nodes[log.offsets[largest] : log.offsets[largest + 1]]] = True
    among = np.count_nonzero(adopted[graph.sources] & adopted.repeat(in_degree))
    leaving, entering = (degree[adopted].sum() / graph.arc_count for degree in (graph.out_degree, in_degree))
    expected = graph.arc_count * leaving * entering
    variance = 2 * expected * (1 - leaving) * (1 - entering)  # doubled, as links may run both ways
    return bool(among - expected > _CLUSTERED * math.sqrt(variance))


def cut_periods(
    graph: Graph, log: Timelines, clock: np.ndarray, random_seed: int, pool: ThreadPool
) -> np.ndarray | None:
    """Return each adoption's period by this clock, or None if no length is seen to be short enough.

    Periods hold about equally many adoptions, and never part a tie.
    """
    items, order = owners(log.offsets), np.argsort(clock, kind="stable")
    ranks = clock[order].searchsorted(clock)
    length = whole = len(clock)
    while length >= _SHORTEST:
        shuffler = Shuffler(log, items.astype(np.int64) * whole + ranks // length)  # only the times change

        def measure(shuffle: int, shuffler: Shuffler = shuffler, length: int = length) -> tuple[float, ...]:
            nodes = shuffler.nodes(stream_key(random_seed, "periods", shuffle)) if shuffle else log.nodes
            latest = np.full((graph.node_count, 2), -1, np.int32)
            ordered = nodes[order], items[order], ranks[order]
            return _closeness((graph.offsets, graph.sources), ordered, length, latest)

        found = np.array(pool.map(measure, range(SHUFFLES + 1)))
        closeness, by_chance = found[0, 0], found[1:, 0]
        _, different, same = found.mean(axis=0)
        if closeness - by_chance.mean() <= _SUSPICIOUS * by_chance.std(ddof=1):
            is_blind = different < min(_FEWEST_PAIRS, _LEAST_PAIR_SHARE * same)
            if length == whole and is_blind and not _needs_no_control(graph, log):
                return None
            if length == whole:
                return ranks // whole
            if not is_blind:  # one step more, for a pattern just too faint to see
                return ranks // max(length // _STEP, _SHORTEST)
        length //= _STEP
    return None
