"""Cutting giant samples short, at the first node that the plan all but surely reaches.

Where cascades are supercritical, a few samples hold nearly all members. A cut sample counts as touched by
every set, so the upper bound holds however samples are cut, and validation cuts none. A cut is tight only
while the seeds still set the giant cascade off. Selection cannot see that, so it is measured; if too many
cut samples escape the seeds, the best buys for setting it off become *anchors*: the answer's first seeds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.cascades import ignition_shares, simulate
from distivm.algorithms.pilot import Pilot
from distivm.coverage.selection import Selection
from distivm.engine.run import Run
from distivm.sampling.batches import combine
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT, Tally

LARGE_SAMPLE = 24  # members, on average, from which a cut can pay
GIANT_SAMPLE, _FEW_ARCS = 256, 1 << 23  # the same, where more arcs must be turned round to find it
_LEAST_CUT_MEMBERS = 4  # that a cut sample is followed for
_CASCADES, _CASCADES_AT_ONCE = 64, 8  # to find the sure nodes; half as many if they are dear
_MEMBERS_TO_CUT = 200  # of a huge giant, at most, before it meets one
_MISSES, _MOST_SLACK = (
    0.5,
    0.1,
)  # cascades may miss a sure node in this share of what the target leaves, or of this
_WORTH_CUTTING = 0.3  # a cut must leave at most this share of the members
_PROBE, _PROBE_MEMBERS = 1024, 1 << 18  # samples, to see what it leaves; fewer if whole ones are large
_FIRST_GIANTS, _GIANTS = 32, 256  # followed to their end, to see how many escape
_ESCAPE = 0.002  # of the score: where more than this escapes, anchors are worth their cost
_PILOT_MEMBERS, _LEAST_PILOT, _MOST_PILOT = 1 << 19, 12, 256  # of whole giants, to choose anchors by
_CANDIDATES = 24  # for anchors, from the tangent; each time that these are used up, more are sought
_SEARCHES, _HALVINGS = 4, 8
_OWN_SHARE = (
    0.7  # of an anchor's worth alone that it is taken to add beside the giants, after luck and overlap
)
_LEAST_LOSS = 0.2  # of what it crowds out, which it is taken to cost in any case
HUGE_GIANT = 2048  # members: from here on whole giants are dear, and there is seldom more than one of them


@dataclass(frozen=True)
class Cut:
    nodes: np.ndarray  # a sample ends at the first of these
    reach: np.ndarray  # uint8: of _CASCADES cascades from the plan, those that reached each node
    presence: np.ndarray  # uint8: in how many giant samples each node is, on the same scale
    giant: float  # the members of a sample that is cut, were it whole
    anchors: np.ndarray
    escape: float = 0.0  # the share of the cut samples that the last seeds missed

    @property
    def chance_reached(self) -> np.ndarray:
        return self.reach / _CASCADES

    @property
    def members_visited(self) -> float:
        """Of a sample, before it is cut."""
        return max(_LEAST_CUT_MEMBERS, self.giant / len(self.nodes))

    def seeds_in_giant(self, seeds: np.ndarray) -> float:
        return float(self.presence[seeds].sum()) / _CASCADES


def stops_of(run: Run, cut: Cut | None) -> np.ndarray:
    """Return the nodes at which selection samples end. Every set holds the given nodes."""
    given = run.coverage.given[: len(run.coverage.given) * (len(run.coverage.given) > len(run.inert))]
    return given if cut is None else np.concatenate([given, cut.nodes])


def _surest_nodes(
    run: Run, seeds: np.ndarray, counts: np.ndarray, giant: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the nodes that are in most giants and that the seeds all but surely reach, and `Cut.reach`."""
    offsets = run.instance.problem.graph.offsets
    central = np.flatnonzero(2 * counts >= counts.max())
    # A node with one arc in may be sure of a single seed, which a better plan need not hold.
    central = np.setdiff1d(central[offsets[central + 1] - offsets[central] > 1], seeds)
    cascades, hits, failures = _CASCADES // 2 if giant >= HUGE_GIANT else _CASCADES, Tally(len(counts)), 0
    most_failures = int(_MISSES * min(1 - run.settings.target, _MOST_SLACK) * cascades)
    if not len(central):
        return None
    for first in range(0, cascades, _CASCADES_AT_ONCE):
        simulate(run, seeds, "cut", run.state.draws, first + _CASCADES_AT_ONCE, hits, first)
        reached = hits.column(COUNT)[central]
        if (failures := first + _CASCADES_AT_ONCE - int(reached.max())) > most_failures:
            return None
    # Where no node has many arcs, few are sure. The likeliest then make up enough to find a giant soon.
    likeliest = np.lexsort((-counts[central], -reached))
    count = max(
        int((reached == cascades - failures).sum()), int(giant / _MEMBERS_TO_CUT) * (giant >= HUGE_GIANT)
    )
    return np.sort(central[likeliest[:count]]), (hits.column(COUNT) * (_CASCADES // cascades)).astype(
        np.uint8
    )


def find_cut(run: Run, seeds: np.ndarray) -> Cut | None:
    """Return a cut, if samples are large and most members follow a node that the seeds surely reach."""
    index, settings = run.index, run.settings
    least = LARGE_SAMPLE if run.instance.problem.arc_count <= _FEW_ARCS else GIANT_SAMPLE
    has_giants = settings.model == "ic" and index.members >= least * index.size > 0
    if not (settings.sentinels and has_giants and run.instance.organic is None and len(seeds)):
        return None
    counts = np.asarray(index.counts)
    most = int(counts.max())
    if not (most and (surest := _surest_nodes(run, seeds, counts, giant := index.members / most))):
        return None
    cut = Cut(*surest, (counts * _CASCADES // most).astype(np.uint8), giant, seeds[:0])
    count = min(_PROBE, max(index.size, _PROBE_MEMBERS * index.size // index.members))
    probe = replace(run.make_draw("probe", run.state.draws, count), least=index.node_count + 1)
    left = combine(list(run.perform(probe, NodeMasks(run.bitmap(stops_of(run, cut))), "to judge a cut")))
    return cut if left.members / count <= _WORTH_CUTTING * index.members / index.size else None


def _escape(run: Run, cut: Cut, seeds: np.ndarray, tolerated: float) -> float:
    """Estimate the share of the cut samples that these seeds do not touch."""
    if cut.giant >= HUGE_GIANT and run.settings.steps is None:
        order = np.argsort(-cut.presence[seeds].astype(int), kind="stable")  # the sooner, the cheaper
        return max(0.0, 1 - float(ignition_shares(run, seeds[order], cut.nodes, cut.giant).sum()))
    share, escape = run.index.cut / run.index.size, 0.0
    for giants in (_FIRST_GIANTS, _GIANTS) if share else ():
        count = int(min(giants / share, 4 * run.index.size + giants))
        cut_or_touched, touched = (
            run.count_stopped(stops, count, "escape", run.state.draws)
            for stops in (np.append(seeds, cut.nodes), seeds)
        )
        escape = min(1.0, (cut_or_touched - touched) / (count * share))
        if escape > tolerated + 2 / _FIRST_GIANTS and not len(cut.anchors):
            break
    return escape


def _anchors(run: Run, cut: Cut, selection: Selection, worth: np.ndarray, escape: float) -> np.ndarray:
    """Choose anchors greedily, while each adds more than the picks that it crowds out.

    `worth` is each node's beside the giants, and `escape` the share of them that the selection misses.
    """
    index, cost, budget = run.index, run.coverage.cost, run.coverage.budget
    giants = min(max(_PILOT_MEMBERS / cut.giant, _LEAST_PILOT), _MOST_PILOT)
    count = math.ceil(min(giants * index.size / index.cut, 4 * index.size))
    pilot = Pilot(run, "anchors", count, stops_of(run, None), only_with=cut.nodes)
    unit, anchors = run.mass * index.cut / index.size / max(pilot.size, 1), list[int]()
    anchored, by_picks, left = np.zeros(pilot.size), pilot.exposures(selection.seeds), budget
    for _ in range(_HALVINGS):  # in cliques exposure is far too high
        by_picks /= 1 + (pilot.size > 0 and 2 * np.exp(-by_picks).mean() < escape)
    spent = np.append(0.0, selection.shortlist.cost[selection.picks]).cumsum()
    gained = np.append(0.0, selection.pick_gains).cumsum()

    def kept(money: np.ndarray | float) -> np.ndarray:
        """The picks keep what is left of the money, and that share of their exposure."""
        return np.multiply.outer(np.minimum(1.0, money / (spent[-1] or 1.0)), by_picks)

    usable = cost > 0
    usable[selection.seeds] = False
    for _ in range(_SEARCHES):
        nodes, found = np.flatnonzero(usable & (cost <= left)), len(anchors)
        merits = unit * pilot.slopes(anchored + kept(left))[nodes] / cost[nodes]
        merits += np.minimum(_OWN_SHARE * worth[nodes] / cost[nodes], selection.rate)
        nodes = nodes[np.argsort(-merits, kind="stable")[: _CANDIDATES + len(anchors)]]
        added = np.array([pilot.exposures(node) for node in nodes[:, None]]).reshape(len(nodes), pilot.size)
        while (fits := usable[nodes] & (cost[nodes] <= left)).any():
            after = (left - cost[nodes]).clip(0)
            gains = unit * (np.exp(-anchored - kept(left)) - np.exp(-anchored - added - kept(after))).sum(
                axis=1
            )
            crowded_out = np.interp(left, spent, gained) - np.interp(after, spent, gained)
            losses = np.maximum(crowded_out - _OWN_SHARE * worth[nodes], _LEAST_LOSS * crowded_out)
            best = int(np.where(fits, (gains - losses) / cost[nodes], -np.inf).argmax())
            if gains[best] <= max(losses[best], _ESCAPE * selection.score * cost[nodes[best]] / budget):
                break
            anchors.append(int(nodes[best]))
            anchored, left, usable[nodes[best]] = (
                anchored + added[best],
                budget - math.fsum(cost[anchors]),
                False,
            )
        if len(anchors) == found:
            break
    return np.array(anchors, np.int64)


def anchored(
    run: Run, cut: Cut, choose: Callable[[np.ndarray], Selection], worth: Callable[[], np.ndarray]
) -> tuple[Selection, Cut]:
    """Choose seeds after the cut's anchors, and find it some if too many of its samples escape them.

    `worth` gives each node's worth alone on the samples that are not cut.
    """
    selection = choose(cut.anchors)
    tolerated = _ESCAPE * selection.score * run.index.size / (run.mass * run.index.cut or 1.0)
    escape = _escape(run, cut, selection.seeds, tolerated)
    if (
        escape > max(tolerated, 1.5 / _GIANTS * (cut.giant < HUGE_GIANT))
        and not len(cut.anchors)
        and len(anchors := _anchors(run, cut, selection, worth(), escape))
    ):
        del selection  # its lists make room for the next
        selection, cut = choose(anchors), replace(cut, anchors=anchors)
        escape = _escape(run, cut, selection.seeds, 1.0)
    elif len(cut.anchors):  # they decide most of it, so the last measure still counts
        escape = (escape + cut.escape) / 2
    return selection, replace(cut, escape=escape)


def members_drawn(run: Run, cut: Cut | None) -> float:
    """Estimate the members that the selection samples have taken, cut ones included."""
    return run.index.members + run.index.cut * (cut.members_visited if cut else _LEAST_CUT_MEMBERS)


def counted_worth(run: Run) -> np.ndarray:
    return run.coverage.certain + run.mass / run.index.size * np.asarray(run.index.counts)
