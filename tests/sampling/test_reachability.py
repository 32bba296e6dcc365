"""Who can be reached at all, against a plain closure."""

import numpy as np

from distivm.sampling.reachability import reachable_from
from tests import naive


def test_it_is_the_closure_along_possible_arcs():
    rng = np.random.default_rng(0)
    for _ in range(200):
        pairs = {tuple(rng.choice(12, 2, replace=False).tolist()) for _ in range(rng.integers(1, 25))}
        tiny = naive.Tiny([(u, v, float(rng.choice([0, 0.3, 0.3, 1]))) for u, v in pairs], [1] * 12, [1] * 12)
        usable, reached = rng.random(12) < 0.15, set()
        for _ in range(12):
            reached |= {v for u, v, p in tiny.arcs if p and (usable[u] or u in reached)}
        assert set(np.flatnonzero(reachable_from(tiny.load().graph, usable))) == reached
