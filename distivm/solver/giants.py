"""Cutting giant samples short, at the first node that the plan all but surely reaches.

Where cascades are supercritical, a few samples hold nearly all members. A cut sample counts as touched by
every set, so the upper bound holds however samples are cut, and validation cuts none. A cut is tight only
while the seeds still set the giant cascade off. Selection cannot see that, so a pilot of whole giants
measures it, and the best buys for setting it off become *anchors*: the answer's first seeds.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distivm import tuning
from distivm.coverage.selection import Selection
from distivm.sampling.batches import combine
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT, Tally
from distivm.solver.cascades import simulate
from distivm.solver.pilot import Pilot
from distivm.solver.run import NOBODY, Run
from distivm.solver.state import Cut

_CASCADES_AT_ONCE, _MOST_MISSES = 8, 3  # in the search for sure nodes, which gives up after so many misses
_LEAST_GIANTS, _MOST_GIANTS = 12, 256  # in the pilot
_MEMBERS_A_MARK = 192  # of a giant, for each node at which it is cut
_CANDIDATES, _SEARCHES = 24, 4  # for anchors, from the tangent; and how often more are sought


def _is_worth_cutting(run: Run, nodes: np.ndarray) -> bool:
    index, masks = run.index, NodeMasks(run.bitmap(np.concatenate([run.given_stops, nodes])))
    share = min(1 / 16, tuning.PILOT_WORK[1] / index.work)
    count = max(min(index.size, 64), int(share * index.size))
    left = combine(list(run.perform(run.make_draw("probe", run.state.draws, count), masks, "to judge a cut")))
    return left.work / count <= tuning.WORTH_CUTTING * index.work / index.size


def _centre(run: Run, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return every node's count and the giant's central nodes, if most members of samples follow those."""
    index, settings, offsets = run.index, run.settings, run.instance.problem.graph.offsets
    has_giants = settings.model == "ic" and index.members >= tuning.LARGE_SAMPLE * index.size > 0
    if not (settings.sentinels and has_giants and run.instance.organic is None):
        return None
    counts = run.executor.fetch(run.columns[1])[COUNT]
    central = np.flatnonzero(counts >= counts.max() / 2)
    # A node with one arc in may be sure of a single seed, which a better plan need not hold.
    central = np.setdiff1d(central[offsets[central + 1] - offsets[central] > 1], seeds)
    return (counts, central) if len(central) and _is_worth_cutting(run, central) else None


def find_marks(run: Run) -> np.ndarray:
    """Return any nodes at which to cut a giant that the seeds are not sure to set off: see ignition.py."""
    if not (centre := _centre(run, NOBODY)):
        return NOBODY
    # A sample that holds a mark should all but surely be a giant, so marks have the most ways in.
    counts, central = centre
    enough = run.index.members / counts.max() / _MEMBERS_A_MARK
    marks = np.sort(central[np.argsort(-run.tables.widths[central], kind="stable")[: math.ceil(enough)]])
    return marks if _is_worth_cutting(run, marks) else NOBODY


def find_cut(run: Run, picks: np.ndarray) -> Cut | None:
    """Return a cut, if samples are large and most members follow a node that these picks surely reach."""
    index, seeds = run.index, np.append(run.coverage.given, picks)
    if not len(picks) or run.transposing_work > index.work or not (centre := _centre(run, seeds)):
        return None
    counts, central = centre
    giant = index.members / max(int(counts.max()), 1)
    hits = Tally(len(counts))
    for done in range(_CASCADES_AT_ONCE, tuning.CUT_CASCADES + 1, _CASCADES_AT_ONCE):
        simulate(run, seeds, "cut", run.state.draws, done, hits, done - _CASCADES_AT_ONCE)
        reached = hits.column(COUNT)[central]
        if done - reached.max() > _MOST_MISSES:
            return None
    # Where no node has many arcs, few are sure. The likeliest then make up enough to find a huge giant soon.
    likeliest = np.lexsort((-counts[central], -reached))
    enough = giant / _MEMBERS_A_MARK if giant >= tuning.HUGE_GIANT else 0
    nodes = np.sort(central[likeliest[: max(int((reached == reached.max()).sum()), int(enough))]])
    return cut_at(run, nodes, giant) if _is_worth_cutting(run, nodes) else None


def cut_at(run: Run, nodes: np.ndarray, giant: float) -> Cut:
    cascades, hits = tuning.CUT_CASCADES // 4, Tally(run.index.node_count)
    simulate(run, nodes, "reach of the cut", run.state.draws, cascades, hits)
    return Cut(nodes, (hits.column(COUNT) / cascades).astype(np.float16), giant, NOBODY)


def _exposures(pilot: Pilot, seeds: np.ndarray) -> np.ndarray:
    """In cliques exposure is far too high. So halve it until it explains the giants that the seeds missed."""
    exposures, missed = pilot.exposures(seeds), pilot.size - pilot.touched(seeds)
    while 2 * np.exp(-exposures).sum() + 1 < missed and exposures.max() > 1e-3:
        exposures = exposures / 2
    return exposures


def _anchors(run: Run, pilot: Pilot, unit: float, selection: Selection) -> np.ndarray:
    """Choose anchors greedily, while each adds more than the picks that it crowds out.

    Each of the pilot's giants stands for the benefit `unit`.
    """
    cost, budget, anchors = run.coverage.cost, run.coverage.budget, list[int]()
    anchored, by_picks, left = np.zeros(pilot.size), _exposures(pilot, selection.seeds), budget
    if unit * np.exp(-by_picks).sum() <= tuning.MOST_REGRET / 2 * selection.score:
        return NOBODY
    spent = np.append(0.0, selection.shortlist.cost[selection.picks]).cumsum()
    gained = np.append(0.0, selection.pick_gains).cumsum()
    # What a node adds beside the giants: its count, but no more than it would take to be picked anyway.
    counts = run.executor.fetch(run.columns[1]).get(COUNT, 0)
    with np.errstate(invalid="ignore"):
        worth = tuning.FLOOR_SHARE * np.fmin(run.coverage.certain + run.unit * counts, selection.rate * cost)

    def kept(money: np.ndarray | float) -> np.ndarray:
        """The picks keep what is left of the money, and that share of their exposure."""
        return np.multiply.outer(np.minimum(1.0, money / (spent[-1] or 1.0)), by_picks)

    usable = cost > 0
    usable[selection.seeds] = False
    for _ in range(_SEARCHES):
        nodes, found = np.flatnonzero(usable & (cost <= left)), len(anchors)
        merits = (unit * pilot.slopes(anchored + kept(left))[nodes] + worth[nodes]) / cost[nodes]
        nodes = nodes[np.argsort(-merits, kind="stable")[: _CANDIDATES + len(anchors)]]
        added = np.array([pilot.exposures(node) for node in nodes[:, None]]).reshape(len(nodes), pilot.size)
        while (fits := usable[nodes] & (cost[nodes] <= left)).any():
            after = (left - cost[nodes]).clip(0)
            won = np.exp(-anchored - kept(left)) - np.exp(-anchored - added - kept(after))
            crowded_out = np.interp(left, spent, gained) - np.interp(after, spent, gained)
            profits = unit * won.sum(axis=1) - np.maximum(crowded_out - worth[nodes], 0)
            best = int(np.where(fits, profits / cost[nodes], -np.inf).argmax())
            if profits[best] <= tuning.MOST_REGRET / 2 * selection.score * cost[nodes[best]] / budget:
                break
            anchors.append(int(nodes[best]))
            anchored, left = anchored + added[best], budget - math.fsum(cost[anchors])
            usable[nodes[best]] = False
        if len(anchors) == found:
            break
    return np.array(anchors, np.int64)


def anchored(run: Run, choose: Callable[[np.ndarray], Selection]) -> Selection:
    """Choose seeds after the cut's anchors. Find those again whenever a much larger pilot can be afforded."""
    cut, index = run.plan.cut, run.index
    assert cut is not None
    work = min(max(tuning.PILOT_WORK[0] / 2, index.work / 4), tuning.PILOT_WORK[1], _MOST_GIANTS * cut.giant)
    fits = math.fsum(run.coverage.cost[cut.anchors]) <= run.coverage.budget  # under a goal the budget changes
    latest = run.state.latest  # if validation bore its score out, then a larger pilot has nothing to mend
    is_sure = latest and cut.pilot_work and latest.selection_bias <= 2 * latest.standard_error
    is_sure = is_sure and latest and cut.loss <= tuning.MOST_REGRET / 2 * (latest.estimate or 0.0)
    if fits and (work < 4 * cut.pilot_work or is_sure or not index.cut):
        return choose(cut.anchors)
    count = math.ceil(min(max(work / cut.giant, _LEAST_GIANTS) / max(index.cut, 1), 4) * index.size)
    pilot, selection = Pilot(run, "anchors", count, only_with=cut.nodes), choose(NOBODY)
    unit, score = run.unit * index.cut / max(pilot.size, 1), selection.score
    if len(anchors := _anchors(run, pilot, unit, selection)):
        del selection  # its lists make room for the next
        selection = choose(anchors)
    escaped = unit * float(np.exp(-_exposures(pilot, selection.seeds)).sum())
    run.plan.cut = replace(cut, anchors=anchors, pilot_work=work, loss=score - selection.score + escaped)
    return selection
