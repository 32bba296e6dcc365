"""Experiments and `current` give the same answer on Ray as on threads."""

import distivm
from distivm.executors.ray_connection import ray_connection
from tests.experiments.stars import adopters, hubs_of, pairs, stars
from tests.isolation import needs_offline


def loop(**options):
    problem = stars()
    drawn = distivm.experiment(problem, hubs_of(12), organic=0.01, model="lt", **options)
    measured = distivm.measure(problem, pairs(), adopters(recruited=8, held=4), **options)
    plan = distivm.solve(problem, 3, current=["h0", "h1", "h1.1"], **options)
    return drawn, measured, plan.seeds, plan.certified_ratio


@needs_offline
def test_the_whole_loop():
    with ray_connection("local", 2, 1 << 20):  # one start serves every call
        assert loop(ray="local") == loop()
