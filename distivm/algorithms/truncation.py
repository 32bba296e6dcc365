"""Cutting giant samples short, at the first node that the plan all but surely reaches.

Where cascades are supercritical, a few samples hold nearly all members. A cut sample counts as touched by
every set, so the upper bound holds however samples are cut, and validation cuts none. A cut is tight only
while the seeds still set the giant cascade off. Selection cannot see that, so it is measured; if too many
cut samples escape the seeds, the first seeds of the plan that made the cut become *anchors* of every answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.cascades import simulate
from distivm.engine.run import Run
from distivm.sampling.batches import combine
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT, Tally

LARGE_SAMPLE = 24  # members, on average, from which a cut can pay
_FIRST_CASCADES, _CASCADES = 8, 64  # a few show whether any node may be sure, before the rest are run
_MISSES = 0.3  # of what the target leaves: the share of cascades that may miss a sure node
_WORTH_CUTTING = 0.3  # a cut must leave at most this share of the members
_PROBE = 1024  # samples, to see what it leaves
_FIRST_GIANTS, _GIANTS = 32, 256  # followed to their end, to see how many escape
_ESCAPE = 0.002  # of the score: where more than this escapes, anchors are worth their cost


@dataclass(frozen=True)
class Cut:
    nodes: np.ndarray  # a sample ends at the first of these
    reach: np.ndarray  # uint8: of _CASCADES cascades from the plan, those that reached each node
    giant: float  # the members of a sample that is cut, were it whole
    plan: np.ndarray  # its seeds beyond the given ones, in the order picked
    anchors: np.ndarray  # the first few of them, or none
    escape: float = 0.0  # the share of the cut samples that the anchors miss

    @property
    def chance_reached(self) -> np.ndarray:
        return self.reach / _CASCADES


def stops_of(run: Run, cut: Cut | None) -> np.ndarray:
    """Return the nodes at which selection samples end. Every set holds the given nodes."""
    given = run.coverage.given[: len(run.coverage.given) * (len(run.coverage.given) > len(run.inert))]
    return given if cut is None else np.concatenate([given, cut.nodes])


def find_cut(run: Run, seeds: np.ndarray) -> Cut | None:
    """Return a cut, if samples are large and most members follow a node that the seeds surely reach."""
    index, settings, problem = run.index, run.settings, run.instance.problem
    has_giants = settings.model == "ic" and index.members >= LARGE_SAMPLE * index.size > 0
    if not (settings.sentinels and has_giants and run.instance.organic is None and len(seeds)):
        return None
    # A node with one arc in may be sure of a single seed, which a better plan need not hold.
    central = np.flatnonzero(2 * index.counts >= index.counts.max())
    central = np.setdiff1d(
        central[problem.graph.offsets[central + 1] - problem.graph.offsets[central] > 1], seeds
    )
    hits, misses, done = Tally(index.node_count), int(_MISSES * min(1 - settings.target, 0.2) * _CASCADES), 0
    for count in (_FIRST_CASCADES, _CASCADES):
        if len(central):
            simulate(run, seeds, "cut", run.state.draws, count, hits, first=done)
            central, done = central[hits.column(COUNT)[central] >= count - misses], count
    if not len(central):
        return None
    cut = Cut(central, hits.column(COUNT).astype(np.uint8), 0.0, seeds[len(run.coverage.given) :], seeds[:0])
    probe = replace(run.make_draw("probe", run.state.draws, _PROBE), least=index.node_count + 1)
    left = combine(list(run.perform(probe, NodeMasks(run.bitmap(stops_of(run, cut))), "to judge a cut")))
    if left.members / _PROBE > _WORTH_CUTTING * index.members / index.size:
        return None
    return replace(cut, giant=index.members / int(index.counts.max()))


def _escape(run: Run, cut: Cut, seeds: np.ndarray, tolerated: float) -> float:
    """Estimate the share of the cut samples that these seeds do not touch."""
    share, escape = run.index.cut / run.index.size, 0.0
    for giants in (_FIRST_GIANTS, _GIANTS) if share else ():
        count = int(min(giants / share, 4 * run.index.size + giants))
        cut_or_touched, touched = (
            run.count_stopped(stops, count, "escape", run.state.draws)
            for stops in (np.append(seeds, cut.nodes), seeds)
        )
        escape = min(1.0, (cut_or_touched - touched) / (count * share))
        if escape > tolerated + 2 / _FIRST_GIANTS:
            break
    return escape


def anchored(run: Run, cut: Cut, seeds: np.ndarray, score: float) -> Cut:
    """Return the cut as it is if the seeds touch its samples, and else with enough anchors to see to that."""
    tolerated = _ESCAPE * score * run.index.size / (run.mass * run.index.cut or 1.0)
    if len(cut.anchors) or _escape(run, cut, seeds, tolerated) <= tolerated:
        return cut
    given, count = run.coverage.given, 1
    least = _escape(run, cut, np.append(given, cut.plan), 1.0)
    while count < len(cut.plan):
        if (escape := _escape(run, cut, np.append(given, cut.plan[:count]), least)) <= least + tolerated:
            return replace(cut, anchors=cut.plan[:count], escape=escape)
        count *= 2
    return replace(cut, anchors=cut.plan, escape=least)
