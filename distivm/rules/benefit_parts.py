"""The benefit in parts, each sampled on its own, so that a small group is measured as well as a large one.

Under the given probabilities there is a part for each group, and one for those in no group. Each further
scenario is one more part. The roots of a sampler's graph are put in order of their part, and each part is
given the same root mass. A part's samples are then one range of the strata of a stratified draw, so one copy
of the graph serves every group.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distivm.executors.executor import Executor, Span
from distivm.rules.groups import groups_of
from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.sampling.batches import Batch, Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import SamplerGraph
from distivm.sampling.tally import Tally
from distivm.solver.context import Context
from distivm.solver.instance import Instance, sampler_graph_of

_PILOT_SAMPLES = 64  # in all parts together


class _Source:
    """The parts of one instance, and the graph that their samples are drawn from."""

    def __init__(self, instance: Instance, part_of: np.ndarray, count: int) -> None:
        problem = instance.problem
        self.part_of, self.whole = part_of, np.bincount(part_of, problem.benefit, count)
        scale = np.where(self.whole > 0, self.whole, 1.0)[part_of]  # or rounding would lose a small part
        in_shares = replace(instance, problem=replace(problem, benefit=read_only(problem.benefit / scale)))
        graph, unsampled = sampler_graph_of(in_shares)
        accepts = 1.0 if instance.acceptance is None else instance.acceptance
        self.unsampled = unsampled * scale * accepts  # w(v)
        # What a seed is sure to add by itself. Others' unprompted adoption may take all of that.
        self.own = problem.benefit * accepts if instance.organic is None else self.unsampled
        self.graph, shares = _with_equal_parts(graph, part_of, count)
        self.mass = shares * self.whole  # Φ
        self.executor: Executor | None = None


def _with_equal_parts(
    graph: SamplerGraph, part_of: np.ndarray, count: int
) -> tuple[SamplerGraph, np.ndarray]:
    """Return the graph with a root mass of 1 for each part that has any, and the mass that each part had."""
    if count == 1:
        return graph, np.array([graph.importance_mass])
    parts = part_of[graph.roots].astype(np.uint8)
    order = np.argsort(parts, kind="stable")
    masses, totals, sums = np.diff(graph.root_mass)[order], np.zeros(count), [np.zeros(1)]
    kept = masses > 0
    order, masses = order[kept], masses[kept]
    ends = np.cumsum(np.bincount(parts[order], minlength=count))
    for part, own in enumerate(np.split(masses, ends[:-1])):
        if len(own):
            running = np.cumsum(own)
            totals[part] = running[-1]
            sums.append(len(sums) - 1 + running / running[-1])
    return graph._replace(
        roots=read_only(graph.roots[order]),
        root_mass=read_only(np.concatenate(sums)),
    ), totals


class Parts:
    """Draws samples of each part. `name` keeps their random streams apart from all others."""

    def __init__(self, context: Context, name: str, scenarios: Sequence[Instance] = ()) -> None:
        self.context, self.name, instance = context, name, context.instance
        groups, self.node_count = groups_of(instance), len(instance.cost)
        self.given = tuple(range(len(groups.names) + 1))  # the parts under the given probabilities
        part_of = np.where(groups.group_of < 0, len(groups.names), groups.group_of)
        self._sources = [_Source(instance, part_of, len(self.given))]
        self._sources += [_Source(each, np.broadcast_to(0, self.node_count), 1) for each in scenarios]
        self._places = [(source, at) for source in self._sources for at in range(len(source.mass))]
        self.mass = np.concatenate([source.mass for source in self._sources])
        self.whole = np.concatenate([source.whole for source in self._sources])
        self.hurried = False
        context.resources.callback(self._release)

    def __len__(self) -> int:
        return len(self.mass)

    def check(self) -> None:
        if not self.hurried:
            self.context.limits.check()

    def hurry(self) -> None:
        """From now on use this machine's threads and heed no stop: for the last steps of a cut run."""
        self._release()
        self.hurried = True

    def _release(self) -> None:
        for source in self._sources:
            if source.executor:
                self.context.account_for(source.executor)
            source.executor = None

    def unsampled(self, part: int) -> np.ndarray:
        """Return what each node brings to the part that samples leave out."""
        source, at = self._places[part]
        return source.unsampled * (source.part_of == at)

    def exact_worths(self, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by part, the seeds' unsampled worth, and their own benefit, which bounds their worth."""
        unsampled, own = [], []
        for source in self._sources:
            unsampled.append(np.bincount(source.part_of[seeds], source.unsampled[seeds], len(source.mass)))
            own.append(np.bincount(source.part_of[seeds], source.own[seeds], len(source.mass)))
        return np.concatenate(unsampled), np.concatenate(own)

    def bitmap(self, nodes: np.ndarray) -> np.ndarray:
        return bitmap_of(nodes, self.node_count) if len(nodes) else NodeMasks().stops

    def draw(
        self, part: int, stream: str, count: int, masks: NodeMasks, tally: Tally | None = None, **options: Any
    ) -> Iterator[Batch]:
        """Yield `count` samples of a part. `options` are those of `Draw`."""
        (source, at), context = self._places[part], self.context
        if not self.mass[part] or not count:
            return
        if source.executor is None:
            source.executor = context.start_executor(source.graph, self.check, remote=not self.hurried)
        settings, sampled = context.instance.settings, source.mass > 0
        key, first = stream_key(settings.random_seed, f"{self.name} {stream}", part), int(sampled[:at].sum())
        draw = Draw(int(key), count * int(sampled.sum()), stratified=True, steps=settings.steps, **options)
        context.heartbeat.begin(f"Drawing {count:,} samples for part {part + 1} of {len(self)}")
        for batch in source.executor.run(draw, masks, tally, Span(first * count, (first + 1) * count)):
            context.heartbeat.advance(batch.count / count)
            yield batch

    def work_each(self, stops: np.ndarray) -> np.ndarray:
        """Estimate the work of one sample of each part, if it stops at these nodes."""
        masks, count = NodeMasks(self.bitmap(stops)), max(_PILOT_SAMPLES // len(self), 1)
        pilots = (self.draw(part, "pilot", count, masks) for part in range(len(self)))
        each = np.array([max(sum(batch.work for batch in pilot) / count, 1.0) for pilot in pilots])
        # An estimate from so few samples may be far too low, so no part is taken to be cheaper than the mean.
        return np.maximum(each, each.mean()) if count < _PILOT_SAMPLES / 4 else each
