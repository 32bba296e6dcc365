"""From a log to a plan: the plan's true lift lies within the range that is reported for it."""

from collections import Counter

import numpy as np
import pytest

import distivm
from tests.learning.cascades import as_table, demo_chances, simulate

DEMO_CHANCES = demo_chances()
NODES = sorted({node for arc in DEMO_CHANCES for node in arc})


def true_lift(chances, background, seeds, random, runs=3000):
    """Return the mean number who adopt with the seeds and would not without, on the same coins."""
    sources, targets = (np.array([NODES.index(arc[end]) for arc in chances]) for end in (0, 1))
    run, arc = np.nonzero(random.random_sample((runs, len(chances))) < list(chances.values()))
    adopted, sizes = random.random_sample((runs, len(NODES))) < background, []
    for recruited in ([], [NODES.index(seed) for seed in seeds]):
        adopted[:, recruited] = True
        while (won := adopted[run, sources[arc]] & ~adopted[run, targets[arc]]).any():
            adopted[run[won], targets[arc[won]]] = True
        sizes.append(adopted.sum())
    return (sizes[1] - sizes[0]) / runs


@pytest.mark.parametrize(
    ("influence", "rate", "keenness"),
    [(1, 0.05, 0), (0.5, 0.1, 0), (0.5, 0.05, 1), (0.25, 0.1, 0.5)],
    ids=["strong influence", "much unprompted adoption", "keen hubs", "weak influence"],
)
def test_the_true_lift_lies_within_the_reported_range(influence, rate, keenness):
    """Where the well connected are keen, the log overstates influence, and one rate fits nobody."""
    random, degree = np.random.RandomState(0), Counter(node for arc in DEMO_CHANCES for node in arc)
    chances = {arc: influence * chance for arc, chance in DEMO_CHANCES.items()}
    weights = np.array([degree[node] for node in NODES], float) ** keenness
    background = rate * weights / weights.mean()
    learned = distivm.learn(list(chances), as_table(simulate(chances, 200, random, background)), workers=1)
    result = distivm.solve(learned, 10, organic="learned", workers=1)
    lifts = [each["benefit"]["estimate"] for each in result.explain().to_dict()["scenarios"]]
    true = true_lift(chances, background, result.seeds, random)
    assert min(lifts) <= true <= max(lifts)
    assert max(lifts) < 2.5 * min(lifts)  # or it would be no range to speak of
