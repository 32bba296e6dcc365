"""The benefit that comes with no campaign: from those who adopt anyway, and from their word of mouth."""

import math

from distivm.result import SimulatedBenefit
from distivm.runtime.streams import stream_key
from distivm.sampling.batches import Draw, combine
from distivm.sampling.requests import NodeMasks
from distivm.solver.context import Context
from distivm.solver.instance import sampler_graph_of

_PRECISION = 0.005  # the standard error aimed at, as a share
_FIRST_COUNT, _MOST_COUNT, _MOST_MEMBERS = 1 << 8, 1 << 17, 1 << 22
_KEEP_NONE = 1 << 31  # no sample has so many members


def organic_benefit(context: Context) -> SimulatedBenefit | None:
    """A root that does not adopt by itself is reached anyway exactly when its sample is void."""
    instance, settings = context.instance, context.instance.settings
    if instance.organic is None:
        return None if settings.organic is None else SimulatedBenefit(0.0)
    graph, own = sampler_graph_of(instance)[0], float((instance.problem.benefit * instance.organic).sum())
    if not (mass := graph.importance_mass):
        return SimulatedBenefit(own)
    executor, count = context.start_executor(graph, lambda: None, remote=False), _FIRST_COUNT
    while True:
        key = int(stream_key(settings.random_seed, "organic", count))
        draw = Draw(key, count, stratified=True, least=_KEEP_NONE, steps=settings.steps)
        batch = combine(list(executor.run(draw, NodeMasks())))
        rate, estimate = (batch.void + 0.5) / (count + 1), own + mass * batch.void / count
        error = mass * math.sqrt(rate * (1 - rate) / count)
        if error <= _PRECISION * estimate or count >= _MOST_COUNT or batch.members >= _MOST_MEMBERS:
            return SimulatedBenefit(estimate, error)
        count *= 8
