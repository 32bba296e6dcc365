"""Forward cascades for an experiment, on threads or on Ray. Their number never depends on the clock."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distivm.executors.backends import start_executor
from distivm.executors.executor import Span
from distivm.rules.planning import connection
from distivm.runtime.arrays import read_only
from distivm.runtime.buffers import from_numbers, to_numbers
from distivm.runtime.machine import usable_threads
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.cascade_task import Cascading, extended
from distivm.sampling.forward import Cascades, Spread, build_spread
from distivm.sampling.tally import COUNT, Tally
from distivm.settings import Settings
from distivm.solver.instance import Instance

_FEWEST_CASCADES, _MOST_CASCADES = 16, 16384
_MOST_WORK = 1 << 26  # nodes and arcs visited, past which a mean is not made more precise
_TASK_SECONDS = 0.05  # much longer, and Ctrl-C would wait

# Is given the graph, what all jobs share, and the job's own random key and number. Returns columns.
Job = Callable[[Spread, Any, np.uint64, int], tuple[np.ndarray, ...]]


class Simulated(NamedTuple):
    benefits: np.ndarray  # of each cascade
    people: np.ndarray
    chances: np.ndarray  # for each node, the share of the cascades that reached it
    work: int  # for each cascade


def standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


@dataclass(frozen=True)
class _Jobs:
    """Jobs 0 .. count - 1, as work for an executor. Each row of a batch begins with its job's number."""

    job: Job
    key: int
    count: int
    kind: str = "jobs"

    def perform(self, tables: Spread, masks: Any, first: int, last: int, room: int, tally: Any) -> Batch:
        started, parts = time.thread_time(), list[tuple[np.ndarray, ...]]()
        for number in range(first, last):
            key = stream_key(self.key, "job", number)
            columns = self.job(tables, masks, key, number)
            parts.append((np.full(len(columns[0]), number), *columns))
            room -= sum(column.nbytes for column in parts[-1])
            if room < 0 or time.thread_time() - started > _TASK_SECONDS:
                break
        arrays = [from_numbers(np.concatenate(column)) for column in zip(*parts, strict=True)]
        rows = pa.RecordBatch.from_arrays(arrays, [str(at) for at in range(len(arrays))])
        return Batch(((first, first + len(parts)),), rows, time.thread_time() - started)


@dataclass(frozen=True)
class Simulator:
    spread: Spread  # as the instance has it. The methods take any variant of it
    settings: Settings
    pool: ThreadPool

    def _key(self, purpose: str) -> int:
        return int(stream_key(self.settings.random_seed, purpose))

    def simulate(self, spread: Spread, seeds: np.ndarray, enough: Callable[[Simulated], bool]) -> Simulated:
        """Run ever more cascades until they are `enough`, or too much work.

        Every call has the same coins, so figures change smoothly from one variant of the graph to the next.
        """
        key, masks, tally = self._key("campaigns"), (np.sort(seeds),), Tally(spread.node_count)
        outcomes, count, work = Cascades(np.empty(0), np.empty(0, np.uint32)), _FEWEST_CASCADES, 0
        with ExitStack() as resources:
            executor = start_executor(spread, self.settings, resources, remote=True, pool=self.pool)
            while True:
                batches = executor.run(Cascading(key, count), masks, tally, Span(len(outcomes.people), count))
                outcomes, visited = extended(outcomes, count, batches)
                work += visited
                simulated = Simulated(*outcomes, tally.column(COUNT) / count, work // count)
                if enough(simulated) or count >= _MOST_CASCADES or work >= _MOST_WORK:
                    return simulated
                count *= 2

    def run_jobs(self, job: Job, count: int, spread: Spread, shared: Any) -> list[np.ndarray]:
        """Return the jobs' rows in order, as columns: first their numbers, and then what they returned."""
        with ExitStack() as resources:
            executor = start_executor(spread, self.settings, resources, remote=True, pool=self.pool)
            batches = executor.run(_Jobs(job, self._key(job.__name__), count), shared)
            parts = [
                list(map(to_numbers, batch.samples.columns)) for batch in batches if batch.samples is not None
            ]
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return [column[order] for column in columns]


@contextmanager
def open_simulator(instance: Instance) -> Iterator[Simulator]:
    settings = instance.settings
    spread = build_spread(instance.problem, settings, instance.acceptance, instance.organic)
    with connection(instance), ThreadPool(usable_threads(settings.workers)) as pool:
        yield Simulator(spread, settings, pool)


def with_organic(spread: Spread, organic: np.ndarray | None) -> Spread:
    """Return the spread with other chances of adopting unprompted."""
    if organic is None or not organic.any():
        return spread._replace(organic=read_only(np.empty(0)), most_organic=0.0)
    return spread._replace(organic=read_only(organic), most_organic=float(organic.max()))


def whole_world(spread: Spread, recruits: np.ndarray) -> tuple[Spread, np.ndarray]:
    """Return a spread and seeds whose cascades hold all who adopt, and not only those whom recruits add.

    One who may adopt unprompted becomes a seed who accepts with that chance.
    """
    starts = spread.organic.copy() if len(spread.organic) else np.zeros(spread.node_count)
    starts[recruits] += (1 - starts[recruits]) * (
        spread.acceptance[recruits] if len(spread.acceptance) else 1
    )
    return with_organic(spread, None)._replace(acceptance=read_only(starts)), np.flatnonzero(starts)
