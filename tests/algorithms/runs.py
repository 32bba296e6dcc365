"""One run, to be driven step by step."""

from contextlib import closing, contextmanager

import numpy as np

from distivm.algorithms.ivm.plan import IvmPlan, Mixture
from distivm.algorithms.truncation import Cut
from distivm.engine.context import open_context
from distivm.engine.instance import make_instance
from distivm.engine.limits import Limits
from distivm.engine.run import Run, Sampling
from distivm.settings import check_settings


@contextmanager
def run_on(problem, acceptance=None, organic=None, **options):
    """`acceptance` and `organic` map every node to its chance."""
    chances = (None if each is None else np.array([*each.values()], float) for each in (acceptance, organic))
    instance = make_instance(problem, check_settings(**{"budget": 100, "workers": 1} | options), *chances)
    with (
        open_context(instance, Limits(None), None) as context,
        closing(Run(context, "ivm", Sampling(), 0.01, IvmPlan())) as run,
    ):
        yield run


def random_prices(rng, count):
    return Mixture(np.arange(count), rng.choice([0, 0.2, 1], count))


def cut_at(nodes, count):
    return Cut(
        np.array(nodes, np.int64),
        np.ones(count, np.uint8),
        np.ones(count, np.uint8),
        1.0,
        np.empty(0, np.int64),
    )
