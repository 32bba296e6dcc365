"""Greedy in bands picks what plain greedy does."""

import numpy as np
import pytest

from distivm.coverage import greedy
from distivm.coverage.shortlist import InvertedLists

SLOTS, SAMPLES, PINNED = 300, 400, 3


def plain_greedy(holds, own_worth, cost, budget):
    untouched, picks, fresh = np.ones(SAMPLES, int), [], []
    while True:
        shared = holds @ untouched
        gains = own_worth + shared
        open_slots = [s for s in range(PINNED, SLOTS) if s not in picks and gains[s] and cost[s] <= budget]
        if not open_slots:
            return picks, fresh
        best = max(open_slots, key=lambda slot: gains[slot] / cost[slot] if cost[slot] else np.inf)
        picks.append(best), fresh.append(shared[best])
        untouched, budget = untouched * ~holds[best], budget - cost[best]


@pytest.mark.parametrize("band", [1, 20, 1000])
@pytest.mark.parametrize("budget", [0.0, 7.0, 90.0, 1e4])
@pytest.mark.parametrize("seed", range(4))
def test_bands_of_any_size_give_the_picks_of_plain_greedy(monkeypatch, band, budget, seed):
    monkeypatch.setattr(greedy, "_LEAST_BAND", band)
    random = np.random.default_rng(seed)
    holds = random.random((SLOTS, SAMPLES)) < 0.02 * random.random((SLOTS, 1))
    own_worth, cost = random.integers(0, 2, SLOTS) * 1.0, random.choice([0, 1, 2, 2, 3, 8, 8, np.inf], SLOTS)
    groups = [holds & (np.arange(SAMPLES) % 2 == half) for half in (0, 1)]
    starts = np.array([np.append(0, group.sum(axis=1)) for group in groups]).cumsum().reshape(2, -1)
    lists = InvertedLists(
        starts, np.concatenate([np.nonzero(group)[1] for group in groups]).astype(np.uint32)
    )
    candidates = greedy.SlotFigures(own_worth, np.ones(SLOTS), cost, np.full(SLOTS, np.inf))
    touches = np.zeros(SAMPLES, np.uint8)
    found = greedy.greedy(
        lists, candidates, own_worth + holds.sum(axis=1), PINNED, budget, touches, lambda: None
    )
    assert tuple(each.tolist() for each in found) == plain_greedy(holds, own_worth, cost, budget)
