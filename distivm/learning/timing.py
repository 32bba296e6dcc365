"""Do people adopt an item sooner after their contacts than they would have anyway?

Likeness makes contacts adopt the same items, but says nothing of when. So this test takes who adopted
what as given. It compares each adoption that came after a contact's with the other such moments at which
it could have come: when someone else adopted the item, in a period in which this person was active.
Without influence, the real moment is as likely to be in the sooner half of them as in the later.
"""

import math

import numpy as np

from distivm.learning.diagnostics import TimingTest
from distivm.learning.history import Timelines, grouped
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import random_bits, stream_key, uniform

_MOMENTS = 16  # that are compared, with the real one. More would add little


@inline
def _first_at_least(values: np.ndarray, first: int, stop: int, wanted: float) -> int:
    while first < stop:
        middle = (first + stop) >> 1
        if values[middle] < wanted:
            first = middle + 1
        else:
            stop = middle
    return first


@inline
def _has_arc(graph: tuple[np.ndarray, np.ndarray], source: int, target: int) -> bool:
    rows, sources = graph
    arc = _first_at_least(sources, rows[target], rows[target + 1], source)
    return arc < rows[target + 1] and sources[arc] == source


@inline
def _delay(times: np.ndarray, contacts: np.ndarray, moment: int, window: float) -> float:
    """Return the time since the latest contact's adoption; infinity if none is within the window."""
    shortest = math.inf
    for theirs in contacts:
        delay = times[moment] - times[theirs]
        if 0 < delay <= window:
            shortest = min(shortest, delay)
    return shortest


@inline
def _in_sooner_half(delays: np.ndarray, at: int) -> float:
    """Return 1 or 0, or a share for a tie that straddles the middle. The mean over the delays is 1/2."""
    shorter = equal = 0
    for delay in delays:
        shorter += delay < delays[at]
        equal += delay == delays[at]
    return min(max((len(delays) / 2 - shorter) / equal, 0.0), 1.0)


@inline
def _weigh_periods(
    periods: np.ndarray,
    period_sizes: np.ndarray,
    active: np.ndarray,
    item: tuple[int, int],
    choices: np.ndarray,
) -> int:
    """List where the item was adopted in each of a person's `active` periods, which are sorted.

    A row of `choices` has a running total of the weights, the first adoption, and their number. A period
    weighs as many as the ways to deal its items among its people that give this person this item.
    """
    count, at, total = 0, 0, 0.0
    while at < len(active):
        period = active[at]
        theirs = _first_at_least(active, at, len(active), period + 1) - at
        first = _first_at_least(periods, item[0], item[1], period)
        adopters = _first_at_least(periods, first, item[1], period + 1) - first
        if adopters:
            total += theirs * adopters / max(period_sizes[period] - theirs - adopters + 1, 1)
            choices[count, 0], choices[count, 1], choices[count, 2] = total, first, adopters
            count += 1
        at += theirs
    return count


@bare_kernel
def _compare(
    graph: tuple[np.ndarray, np.ndarray],
    log: Timelines,
    activity: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    window: float,
    key: np.uint64,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    sums: np.ndarray,
) -> None:
    """Add to each item's row of `sums`: adoptions compared, soon ones, their variance, and the most excess.

    The most excess is what there would be if every adoption after a contact's came at its soonest moment.
    """
    rows, sources = graph
    periods, period_sizes, owned, active = activity
    places, found, choices, drawn = scratch
    for item in range(len(log.offsets) - 1):
        first, stop = log.offsets[item], log.offsets[item + 1]
        for at in range(first, stop):
            places[log.nodes[at]] = at
        for at in range(first, stop):
            node, count = log.nodes[at], 0
            for arc in range(rows[node], rows[node + 1]):
                found[count] = places[sources[arc]]
                count += found[count] >= first
            contacts, theirs = found[:count], active[owned[node] : owned[node + 1]]
            exposed = math.inf
            for contact in contacts:
                exposed = min(exposed, log.times[contact])
            if log.times[at] <= exposed:
                continue
            choice_count = _weigh_periods(periods, period_sizes, theirs, (first, stop), choices)
            drawn[0], count = _delay(log.times, contacts, at, window), 1
            for draw in range(1, _MOMENTS):
                bits = random_bits(key, at * _MOMENTS + draw)
                weight = uniform(bits) * choices[choice_count - 1, 0]
                choice = _first_at_least(choices[:, 0], 0, choice_count - 1, weight)
                moment = int(choices[choice, 1] + uniform(random_bits(bits, 1)) * choices[choice, 2])
                is_free = log.times[moment] > exposed
                for taken in contacts:  # they keep their own moments
                    is_free &= moment != taken
                # Those whom a person refers are like them and come later, so their moments would mislead.
                if is_free and not (len(period_sizes) > 1 and _has_arc(graph, node, log.nodes[moment])):
                    drawn[count] = _delay(log.times, contacts, moment, window)
                    count += 1
            delays, variance, soonest = drawn[:count], 0.0, 0.5
            for each in range(count):
                soon = _in_sooner_half(delays, each)
                variance, soonest = variance + (soon - 0.5) ** 2 / count, max(soonest, soon)
            if variance:
                sums[item, 0] += 1
                sums[item, 1] += _in_sooner_half(delays, 0)
                sums[item, 2] += variance
                sums[item, 3] += soonest - 0.5 if delays[0] < math.inf else 0.0


def timing_test(
    graph: Graph, log: Timelines, periods: np.ndarray, window: float, random_seed: int
) -> TimingTest:
    period_sizes, order = np.bincount(periods), np.argsort(periods, kind="stable")
    owned, active, _ = grouped(log.nodes[order], graph.node_count, periods[order], log.times)
    scratch = (
        np.full(graph.node_count, -1),
        np.empty(graph.node_count + 1, np.int64),
        np.empty((len(period_sizes), 3)),
        np.empty(_MOMENTS),
    )
    sums, key = np.zeros((len(log.sizes), 4)), stream_key(random_seed, "timing")
    activity = periods, period_sizes, owned, active
    _compare((graph.offsets, graph.sources), log, activity, window, key, scratch, sums)
    count, soon, variance, most_excess = sums.sum(axis=0).tolist()
    excess = soon - count / 2
    share = min(excess / most_excess, 1.0) if excess > 0 else 0.0
    return TimingTest(int(count), soon, count / 2, max(variance, 1.0) ** 0.5, share)
