"""One search, to be driven step by step."""

from contextlib import closing, contextmanager

import numpy as np

from distivm.settings import check_settings
from distivm.solver.budget import BudgetSearch
from distivm.solver.context import open_context
from distivm.solver.instance import make_instance
from distivm.solver.limits import Limits
from distivm.solver.run import NOBODY, Sampling
from distivm.solver.state import Cut, PriceFit


@contextmanager
def run_on(problem, acceptance=None, organic=None, **options):
    """`acceptance` and `organic` map every node to its chance."""
    chances = (None if each is None else np.array([*each.values()], float) for each in (acceptance, organic))
    instance = make_instance(problem, check_settings(**{"budget": 100, "workers": 1} | options), *chances)
    with (
        open_context(instance, Limits(None), None) as context,
        closing(BudgetSearch(context, "ivm", Sampling(), 0.01)) as run,
    ):
        yield run


def priced_by(shares):
    """Return a fit that prices samples by their exposure to these shares of the first nodes."""
    return PriceFit(np.arange(len(shares)), np.array(shares, float), NOBODY, 1.0, 0.0, 1 << 30)


def cut_at(nodes, count):
    return Cut(np.array(nodes, np.int64), np.zeros(count, np.float16), 1.0, NOBODY)
