"""Whether a log shows influence.

More adoptions must follow a contact's than chance explains (`shuffles`). Likeness does that too, so they
must also bear a mark that likeness does not leave: they come soon after the contact's (`timing`), or in
the order of the links. Every test keeps when each person was active (`periods`).

Where times are coarse, one who follows a contact quickly seems to adopt at the same moment. So a log shows
no influence only if it would show none even with every such tie counted as following.
"""

from typing import NamedTuple

import numpy as np

from distivm.learning.diagnostics import SIGNIFICANT, ShuffleTest, TimingTest
from distivm.learning.history import History, owners, timelines
from distivm.learning.periods import cut_periods, item_ages
from distivm.learning.shuffles import shuffle_test
from distivm.learning.timing import timing_test
from distivm.problem import Graph
from distivm.runtime.threads import ThreadPool

_LEAST_TESTED = 50_000  # adoptions; a larger log is tested on whole items that make up this many,
_TESTED_SHARE = 1 / 32  # or this share, which costs about as much as one scan of it,
_FEWEST_ITEMS = 16  # or on this many items, as periods are cut by comparing different ones

_LIKELY = 2.0  # standard errors; about one log of 40
_NEGLIGIBLE = 0.1  # of the adoptions that chance leaves unexplained: "none" must rule out this much
# Of the adoptions after a contact's. Periods keep activity only roughly, and in a large log what they miss
# can be significant. So a sign of influence must be at least this large, too.
_LEAST_SOON, _LEAST_IN_ORDER, _LEAST_SHARED = 0.05, 0.1, 0.1


class Verdict(NamedTuple):
    name: str
    shuffles: ShuffleTest
    timing: TimingTest | None  # None where the log cannot show when each person was active
    cautious: float = 0.0  # the share of what is learned that neither chance nor likeness explains
    coarse_times: bool = False  # ties between contacts may hide influence


def judge(
    graph: Graph, history: History, order: np.ndarray, window: float, random_seed: int, pool: ThreadPool
) -> Verdict:
    """`order` lists the items at random."""
    wanted = max(_LEAST_TESTED, _TESTED_SHARE * len(history.items))
    totals = np.cumsum(np.bincount(history.items)[order])
    log = timelines(history, order[: max(int(totals.searchsorted(wanted)) + 1, _FEWEST_ITEMS)])

    def shuffled_within(groups: np.ndarray) -> ShuffleTest:
        return shuffle_test(graph, log, groups, window, random_seed, pool)

    def without_a_sign(groups: np.ndarray, shuffles: ShuffleTest, timing: TimingTest | None) -> Verdict:
        """Influence was not found. Say whether the log rules it out, or cannot tell."""
        is_none = _rules_out(shuffles) and not (timing and _is_soon(timing))
        with_ties = shuffle_test(graph, log, groups, window, random_seed, pool, with_ties=True)
        tied = with_ties.followed - shuffles.followed
        if tied > shuffles.followed or (is_none and tied and not _rules_out(with_ties)):
            return Verdict("too_small", shuffles, timing, coarse_times=True)
        return Verdict("no_influence" if is_none else "too_small", shuffles, timing)

    periods = cut_periods(graph, log, log.times, random_seed, pool)
    if periods is None:  # a shuffle of the whole log errs towards influence, so it can still rule that out
        whole = np.zeros(len(log.nodes), np.int64)
        return without_a_sign(whole, shuffled_within(whole), None)
    shuffles, timing = shuffled_within(periods), timing_test(graph, log, periods, window, random_seed)
    is_whole = not periods.any()
    if is_whole and _is_in_order(shuffled_within(owners(log.offsets)), shuffles):
        return _influence(shuffles, timing)
    if is_whole and _is_soon(timing):
        # Some circles take up every item early, and others late. Periods of an item's life keep that habit.
        stages = cut_periods(graph, log, item_ages(log), random_seed, pool)
        if stages is not None and stages.any():
            timing = timing_test(graph, log, stages, window, random_seed)
    if _is_soon(timing) and shuffles.standard_score >= _LIKELY:
        return _influence(shuffles, timing)
    return without_a_sign(periods, shuffles, timing)


def _is_soon(timing: TimingTest) -> bool:
    return timing.standard_score >= SIGNIFICANT and timing.unexplained >= _LEAST_SOON


def _is_in_order(times_dealt: ShuffleTest, items_dealt: ShuffleTest) -> bool:
    """Whether items pass along the links: contacts share them, and the link's source has them first.

    Dealing only the times keeps who adopted what, and so any likeness. The order alone is not enough,
    as people with many contacts may simply be quick.
    """
    shared = times_dealt.followed_by_chance - items_dealt.followed_by_chance
    return (
        times_dealt.standard_score >= SIGNIFICANT
        and times_dealt.unexplained >= _LEAST_IN_ORDER
        and shared >= max(SIGNIFICANT * items_dealt.standard_error, _LEAST_SHARED * times_dealt.followed)
    )


def _influence(shuffles: ShuffleTest, timing: TimingTest) -> Verdict:
    soon = timing.unexplained if timing.standard_score >= _LIKELY else 0.0
    return Verdict("influence", shuffles, timing, min(shuffles.unexplained, soon))


def _rules_out(shuffles: ShuffleTest) -> bool:
    most = max(shuffles.followed - shuffles.followed_by_chance, 0) + _LIKELY * shuffles.standard_error
    is_negligible = most < _NEGLIGIBLE * (shuffles.adoptions - shuffles.followed_by_chance)
    return is_negligible and shuffles.standard_score < SIGNIFICANT
