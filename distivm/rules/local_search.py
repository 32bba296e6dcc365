"""Choose a plan of whole seeds among the candidates: greedy on a softened least aim, then swaps.

Greedy on the least aim itself sees no gain until every aim has one. Saturate (Krause and others, 2008) caps
each aim at a level and sums them; a soft minimum does the same without a search for the level.
"""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from distivm.rules.candidates import Candidates
from distivm.rules.objectives import MET, Demands, Objective
from distivm.rules.seed_limits import Allowance
from distivm.runtime.jit import bare_kernel

_SOFT, _SHARP = 4.0, 60.0  # how closely the soft minimum follows the least aim, in greedy and in swaps
_SOFT_PENALTY, _SHARP_PENALTY = 4.0, 1e4  # for missing a whole floor, as a multiple of the plan's value
_MOST_PASSES, _MOST_SWAPS = 4, 64  # each pass tries to swap out so many of the seeds that add least


@bare_kernel
def _toggle(
    patterns: np.ndarray,
    step: int,
    offsets: np.ndarray,
    slots: np.ndarray,
    samples: np.ndarray,
    seeds_in: np.ndarray,
    touched: np.ndarray,
) -> None:
    """Add a seed to its patterns (step 1) or take it out (-1), and count each slot's touched samples."""
    for pattern in patterns:
        seeds_in[pattern] += step
        if seeds_in[pattern] == (step > 0):
            for at in range(offsets[pattern], offsets[pattern + 1]):
                touched[slots[at]] += step * samples[pattern]


class Draft:
    """A plan under way, and what each candidate would add to it."""

    def __init__(self, candidates: Candidates, allowance: Allowance, check: Callable[[], None]) -> None:
        self.candidates, self.allowance, self._check = candidates, allowance, check
        nodes = candidates.nodes
        self._cost, self._place = allowance.cost[nodes], allowance.place_of[nodes]
        self._burden = allowance.burden(nodes)
        self._by_cost = np.argsort(self._cost, kind="stable")
        self._touched = np.zeros(candidates.worth.shape[::-1])  # by part and slot
        self._overlapping = [
            (each.of_slot, (*each.slots, each.samples, np.zeros(each.slots.size, np.int32), touched))
            for each, touched in zip(candidates.patterns, self._touched, strict=True)
            if each.slots.size
        ]
        self.chosen, self.scores = np.zeros(len(nodes), bool), candidates.pool.base.copy()
        self._counts = np.zeros_like(allowance.least)

    @property
    def plan(self) -> np.ndarray:
        return self.candidates.nodes[self.chosen]

    def _gains(self, slots: np.ndarray | int) -> np.ndarray:
        return self.candidates.worth[slots] - self.candidates.pool.unit * self._touched.T[slots]

    def toggle(self, slot: int) -> np.ndarray:
        """Add a candidate or take it out. Return what it adds to each part's score."""
        step, gains = -1 if self.chosen[slot] else 1, self._gains(slot)
        for (starts, patterns), state in self._overlapping:
            _toggle(patterns[starts[slot] : starts[slot + 1]], step, *state)
        gains = gains if step > 0 else self._gains(slot)
        self.chosen[slot], self.scores = step > 0, self.scores + step * gains
        self._counts[self._place[slot]] += step
        self._counts[-1] += step
        return gains

    def become(self, chosen: np.ndarray) -> None:
        for slot in np.flatnonzero(chosen != self.chosen):
            self.toggle(int(slot))

    def _addable(self) -> np.ndarray:
        """Say which candidates fit, and leave enough money and seats to fill the quotas."""
        allowance, counts = self.allowance, self._counts
        missing = np.maximum(allowance.least - counts, 0)[:-1]
        money, seats = allowance.spare - self._cost[self.chosen].sum(), allowance.most[-1] - counts[-1]
        set_aside = np.zeros(len(missing))  # for the dearest of the seeds that would fill each quota
        for place in np.flatnonzero(missing):
            order = self._by_cost
            costs = self._cost[order[(self._place[order] == place) & ~self.chosen[order]][: missing[place]]]
            money, set_aside[place] = money - costs.sum(), costs.max(initial=0)
        has_seat = (counts < allowance.most)[:-1] & ((missing > 0) | (seats > missing.sum()))
        return ~self.chosen & has_seat[self._place] & (self._cost - set_aside[self._place] <= money)

    def merit(self, demands: Demands, level: float, scores: np.ndarray, *, sharp: bool) -> np.ndarray:
        aims = (demands.offsets[:, None] + demands.aims @ scores.T) / level
        merit, sharpness = aims.min(axis=0), _SHARP if sharp else _SOFT
        if len(aims) > 1:
            merit = merit - np.log(np.exp(sharpness * (merit - aims)).sum(axis=0)) / sharpness
        if len(demands.floors):
            shortfall = np.maximum(MET - demands.floors @ scores.T, 0).sum(axis=0)
            merit = merit - (_SHARP_PENALTY if sharp else _SOFT_PENALTY) * shortfall
        return merit

    def fill(self, demands: Demands, level: float, *, sharp: bool, greatest_first: bool = False) -> None:
        """Add by gain per burden, while that gains anything or a quota is short."""
        while len(slots := np.flatnonzero(self._addable())):
            self._check()
            merits = self.merit(
                demands, level, np.vstack([self.scores + self._gains(slots), self.scores]), sharp=sharp
            )
            gains = merits[:-1] - merits[-1]
            if gains.max() <= 1e-12:
                short = (self._counts < self.allowance.least)[self._place[slots]]
                if not short.any():
                    return
                self.toggle(slots[short][np.argmin(self._cost[slots[short]])])
                continue
            self.toggle(slots[np.argmax(gains if greatest_first else gains / self._burden[slots])])
            greatest_first = False

    def start_from(self, nodes: np.ndarray) -> None:
        """Take as many of these nodes, in their order, as the limits allow."""
        slots = self.candidates.slot_of[nodes]
        slots = slots[slots >= 0]
        if self.allowance.admits(self.candidates.nodes[slots]):
            self.become(np.isin(np.arange(len(self.chosen)), slots))
            return
        self.become(np.zeros_like(self.chosen))
        for slot in slots:
            if self._addable()[slot]:
                self.toggle(slot)

    def swap(self, demands: Demands, level: float) -> None:
        """Take out one seed at a time, fill the room anew, and keep the change if it is better."""

        def merit() -> float:
            return float(self.merit(demands, level, self.scores[None], sharp=True)[0])

        uneven, best = np.ptp(self._burden) > 0 if len(self._burden) else False, merit()
        for _ in range(_MOST_PASSES):
            slots, at_start = np.flatnonzero(self.chosen), best
            rates = self.candidates.worth[slots] @ demands.aims.sum(axis=0) / self._burden[slots]
            for slot in slots[np.argsort(rates, kind="stable")[:_MOST_SWAPS]]:
                for greatest_first in (True, False) if uneven else (True,):
                    if not self.chosen[slot]:
                        break
                    before = self.chosen.copy()
                    self.toggle(slot)
                    self.fill(demands, level, sharp=True, greatest_first=greatest_first)
                    if self.chosen[slot] and self.chosen.sum() == before.sum():
                        continue
                    needless = self.chosen.sum() < before.sum() and merit() >= best - 1e-12
                    if (needless or merit() > best + 1e-9) and self.allowance.admits(self.plan):
                        best = merit()
                    else:
                        self.become(before)
            if best <= at_start:
                return

    def in_order(self, plan: np.ndarray, total: Objective) -> tuple[np.ndarray, np.ndarray]:
        """Put a plan in greedy's order by the total. Return what each seed adds to it, too."""
        self.become(np.zeros_like(self.chosen))
        slots, at, order, gains = self.candidates.slot_of[plan], list(total.parts), [], []
        waiting = [(-float(self._gains(slot)[at].sum()), int(slot)) for slot in slots]
        heapq.heapify(waiting)
        while waiting:
            slot = heapq.heappop(waiting)[1]
            gain = float(self._gains(slot)[at].sum())
            if waiting and gain < -waiting[0][0]:
                heapq.heappush(waiting, (-gain, slot))
                continue
            self.toggle(slot)
            order.append(slot)
            gains.append(max(gain, 0.0))
        return self.candidates.nodes[order], np.array(gains)


def choose(
    draft: Draft, demands: Demands, level: float, starts: Sequence[np.ndarray], *, swapping: bool
) -> np.ndarray:
    """Return the best plan that grows from any of the starts. `level` is roughly its value."""
    plans = [draft.allowance.cheapest]
    for start in starts:
        draft.start_from(start)
        draft.fill(demands, level, sharp=False)
        draft.fill(demands, level, sharp=True)  # the soft merit may see no gain where a floor is barely short
        if draft.allowance.admits(draft.plan):
            plans.append(draft.plan)

    def rank(plan: np.ndarray) -> tuple[float, ...]:
        scores = draft.candidates.scores(plan)
        return (*demands.rank(scores), float(draft.merit(demands, level, scores[None], sharp=False)[0]))

    best = max(plans, key=rank)
    if swapping:
        draft.start_from(best)
        draft.swap(demands, level)
        best = max(draft.plan, best, key=rank)
    return best
