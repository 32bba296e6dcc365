"""Rules, groups and scenarios give on Ray the answer that they give on threads."""

import numpy as np
import pytest

import distivm
from tests.isolation import needs_offline

pytestmark = needs_offline


@pytest.mark.parametrize("rules", [{"fair": True}, {"robust": True, "quota": "1..", "model": "lt"}])
def test_the_same_answer(cluster, problem, rules):
    group = {
        label: node % 3 for node, label in enumerate(problem.graph.labels.take(np.arange(problem.node_count)))
    }
    options = {"budget": 6, "group": group, "scenarios": "0.5x", "target": 0.7, **rules}
    on_ray, on_threads = (distivm.solve(problem, ray=ray, **options) for ray in (cluster.address, None))
    for name in ("seeds", "seed_gains", "benefit", "least_share", "groups", "scenarios"):
        assert getattr(on_ray, name) == getattr(on_threads, name)
