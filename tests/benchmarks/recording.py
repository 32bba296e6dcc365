"""The steps of a real solve, as a job that can be scaled up and played again on any cluster."""

import math
import time
from dataclasses import dataclass, replace
from itertools import pairwise
from unittest.mock import patch

import numpy as np

import distivm
from distivm.algorithms.ivm import lower_bound
from distivm.engine.context import Context
from distivm.executors import partial_sums
from distivm.executors.parcels import Parcel
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally
from tests.executors.task_models import Waiting

_LOG_BYTES_A_MEMBER = 8
_ROUND_GROWTH = 8  # of the samples, in a round that is added. The planner allows up to 12


@dataclass(frozen=True)
class Step:
    """A draw or a pass, and the driver's own work before it."""

    driver_seconds: float
    work: Waiting
    is_pass: bool
    is_tallied: bool
    shared_bytes: float  # the masks, compressed
    value_bytes: float  # for each node, that a pass is given
    round: int

    def scaled(self, nodes, samples):
        """Return the step on so many times the nodes, and with so many times the samples for each."""
        work, more = self.work, nodes * (1 if self.is_pass else samples)
        work = replace(
            work,
            count=max(1, round(work.count * more)),
            core_seconds=work.core_seconds * more,
            dense_bytes=work.dense_bytes * nodes,
            log_bytes=work.log_bytes * more,
            output_bytes=work.output_bytes * more,
        )
        driver, shared = self.driver_seconds * nodes, self.shared_bytes * nodes
        return replace(self, driver_seconds=driver, work=work, shared_bytes=shared)


@dataclass(frozen=True)
class Recording:
    node_count: int
    table_bytes: float
    steps: list[Step]
    last_seconds: float  # the driver's, after the last step

    def core_seconds(self, passes):
        return sum(step.work.core_seconds for step in self.steps if step.is_pass == passes)

    @property
    def driver_seconds(self):
        return self.last_seconds + sum(step.driver_seconds for step in self.steps)

    def scaled(self, node_count, sampling):
        """Return the job on a larger graph, with so many CPU seconds of sampling.

        All grows with the nodes. Then the largest round is repeated, each time larger, until there
        is about enough sampling, and every draw is scaled to make it exact.
        """

        def drawn(steps):
            return sum(step.work.core_seconds for step in steps if not step.is_pass)

        nodes = node_count / self.node_count
        steps = [step.scaled(nodes, 1) for step in self.steps]
        rounds = [[step for step in steps if step.round == number] for number in range(steps[-1].round + 1)]
        largest = max(rounds, key=drawn)
        while drawn(steps) * math.sqrt(_ROUND_GROWTH) < sampling:
            largest = [step.scaled(1, _ROUND_GROWTH) for step in largest]
            steps += largest
        steps = [step.scaled(1, sampling / drawn(steps)) for step in steps]
        return Recording(node_count, self.table_bytes * nodes, steps, self.last_seconds * nodes)


def _bytes_in(value):
    if isinstance(value, list | tuple):
        return sum(map(_bytes_in, value))
    return getattr(value, "nbytes", 0)


class _Recorder:
    """Stands between the solver and its threads. Its own work is kept off the driver's clock."""

    def __init__(self):
        self.steps, self.round, self.table_bytes, self._since = [], 0, 0, time.perf_counter()

    def driver_seconds(self):
        return time.perf_counter() - self._since

    def _note(self, driver, work, shared, own, tally, values=None):
        if tally is not None:
            tally.absorb(own)
            work = replace(
                work, dense_bytes=partial_sums.size_of(partial_sums.packed(own, ThreadPool(1)) or {})
            )
        value_bytes = sum(column.itemsize for column in values or ())
        size = Parcel.of(shared).nbytes
        self.steps.append(
            Step(driver, work, values is not None, tally is not None, size, value_bytes, self.round)
        )
        self._since = time.perf_counter()

    def watch(self, executor):
        def run(work, masks, tally=None, span=None):
            driver, own = self.driver_seconds(), tally and Tally(tally.node_count)
            batches = list(draw(work, masks, own, span))
            waiting = Waiting(
                sum(batch.count for batch in batches),
                sum(batch.seconds for batch in batches),
                log_bytes=_LOG_BYTES_A_MEMBER * sum(batch.members for batch in batches),
                output_bytes=sum(_bytes_in(batch.samples) for batch in batches),
                kind=work.kind,
            )
            self._note(driver, waiting, (work, masks), own, tally)
            yield from batches

        def over_rows(work, blocks, values=(), sums=None, advance=bool):
            driver, own, started = self.driver_seconds(), sums and Tally(sums.node_count), time.process_time()
            results = pass_over(work, blocks, values, own, advance)
            waiting = Waiting(len(blocks), time.process_time() - started, output_bytes=_bytes_in(results))
            self._note(driver, waiting, work, own, sums, list(values))
            return results

        draw, pass_over, self.table_bytes = executor.run, executor.over_rows, executor.tables.nbytes
        executor.run, executor.over_rows = run, over_rows
        return executor


def record(problem, budget, **options):
    """Return the result and the recording of a solve that, as on a large graph, validates by samples."""

    def start(*arguments, **keywords):
        executor = start_executor(*arguments, **keywords)  # any after the first is the driver's own
        return executor if recorder.table_bytes else recorder.watch(executor)

    def on_round(_):
        recorder.round += 1

    recorder, start_executor = _Recorder(), Context.start_executor
    with patch.object(Context, "start_executor", start), patch.object(lower_bound, "_MOST_TURNED_ARCS", 0):
        result = distivm.solve(problem, budget, on_round=on_round, **options)
    steps = [step for step in recorder.steps if step.work.count and step.work.core_seconds]
    return result, Recording(problem.node_count, recorder.table_bytes, steps, recorder.driver_seconds())


def play(job, executor, make_tally, spend, masks_of):
    """Put the job's steps through an executor. `spend` lets the driver's own seconds pass."""
    for step in job.steps:
        spend(step.driver_seconds)
        tally, work = make_tally() if step.is_tallied else None, step.work
        if step.is_pass:
            ends = np.linspace(0, job.node_count, work.count + 1).astype(int).tolist()
            values = [np.broadcast_to(np.zeros(1, f"V{step.value_bytes}"), job.node_count)] * bool(
                step.value_bytes
            )
            work = replace(work, cargo=masks_of(step.shared_bytes))
            executor.over_rows(work, list(pairwise(ends)), values, tally)
        else:
            drawn = sum(batch.count for batch in executor.run(work, masks_of(step.shared_bytes), tally))
            assert drawn == work.count
    spend(job.last_seconds)
