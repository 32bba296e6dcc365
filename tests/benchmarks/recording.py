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
from distivm.executors import machine_tasks, on_cluster
from distivm.executors.formulas import as_formulas
from distivm.executors.parcels import Parcel
from distivm.runtime.machine import usable_cores
from distivm.runtime.node_ranges import over_nodes
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally
from tests.executors.simulated_cluster import Node, SimulatedCluster
from tests.executors.task_models import RealResults, Waiting, WaitingPass, WaitingQuestion, bytes_in

_LOG_BYTES_A_MEMBER = 8
_ROUND_GROWTH = 8  # of the samples, in a round that is added. The planner allows up to 12
_SHARE_OF_ROWS = 32  # a pass over 1 / this of them shows how large an owner's sums are
_BLOCKS = 256  # of a pass that is played


@dataclass(frozen=True)
class Step:
    """A draw, a pass or a question, and the driver's own work before it.

    Tallies and the sums of passes are known by numbers. So are the driver's arrays, with their bytes a node.
    """

    driver_seconds: float
    work: Waiting
    round: int
    shared_bytes: float = 0.0  # what all its tasks are sent, compressed
    adds_to: int | None = None
    sums: tuple[int, ...] = ()  # that it reads
    arrays: tuple[tuple[int, int], ...] = ()  # likewise

    @property
    def is_draw(self):
        return type(self.work) is Waiting

    def scaled(self, nodes, samples):
        """Return the step on so many times the nodes, and with so many times the samples for each.

        More samples send no more lists: the margin narrows as fast as they grow.
        """
        work, more = self.work, nodes * (samples if self.is_draw else 1)
        work = replace(
            work,
            count=max(1, round(work.count * more)),
            core_seconds=work.core_seconds * more,
            dense_bytes=work.dense_bytes * nodes,
            log_bytes=work.log_bytes * more,
            output_bytes=work.output_bytes * nodes,
        )
        driver, shared = self.driver_seconds * nodes, self.shared_bytes * nodes
        return replace(self, driver_seconds=driver, work=work, shared_bytes=shared)


def core_seconds(steps, kind):
    return sum(step.work.core_seconds for step in steps if type(step.work) is kind)


@dataclass(frozen=True)
class Recording:
    node_count: int
    table_bytes: float
    steps: list[Step]
    last_seconds: float  # the driver's, after the last step

    @property
    def driver_seconds(self):
        return self.last_seconds + sum(step.driver_seconds for step in self.steps)

    def scaled(self, node_count, sampling):
        """Return the job on a larger graph, with so many CPU seconds of sampling.

        All grows with the nodes. Then the largest round is repeated, each time larger, until there
        is about enough sampling, and every draw is scaled to make it exact. A pass that reads no
        tally is not repeated, since the solver keeps its result.
        """

        def drawn(steps):
            return core_seconds(steps, Waiting)

        def with_more_samples(step, growth):
            step = step.scaled(1, growth)
            if step.is_draw and step.adds_to is not None and growth > 1:  # each doubling takes a bit more
                wider = step.work.columns * node_count * math.log2(growth) / 8
                step = replace(step, work=replace(step.work, dense_bytes=step.work.dense_bytes + wider))
            return step

        nodes = node_count / self.node_count
        steps = [step.scaled(nodes, 1) for step in self.steps]
        rounds = [[step for step in steps if step.round == number] for number in range(steps[-1].round + 1)]
        largest = [step for step in max(rounds, key=drawn) if step.sums or type(step.work) is not WaitingPass]
        while drawn(steps) * math.sqrt(_ROUND_GROWTH) < sampling:
            largest = [with_more_samples(step, _ROUND_GROWTH) for step in largest]
            steps += largest
        growth = sampling / drawn(steps)
        steps = [with_more_samples(step, growth) for step in steps]
        return Recording(node_count, self.table_bytes * nodes, steps, self.last_seconds * nodes)


class _Recorder:
    """Watches a solve on a simulated cluster of one machine, whose tasks really run.

    The time between two steps is the driver's own. So is that of making a step's parcel.
    """

    def __init__(self):
        self.steps, self.round, self.table_bytes, self._since = [], 0, 0, time.perf_counter()
        self._known = []  # tallies and arrays, by their numbers
        self._numbers = {}  # of the tallies, by the sums that the machine has held for them
        self._task_seconds, self._log_bytes, self._run_task = (
            0.0,
            0,
            RealResults(1e-9, threads=usable_cores()),
        )

    def driver_seconds(self):
        return time.perf_counter() - self._since

    def _model(self, node, cpus, function, arguments):
        started = time.process_time()
        outcome = self._run_task(node, cpus, function, arguments)
        if function in (machine_tasks.answer, machine_tasks.pass_rows):
            self._task_seconds = time.process_time() - started
        if function is machine_tasks.pass_rows:
            order, tables, parcel, *parts = arguments
            rows = order.block[1] // _SHARE_OF_ROWS
            some = [part[:rows] if isinstance(part, np.ndarray) else part for part in parts]
            results = self._run_task(
                node, cpus, function, [order._replace(block=(0, rows)), tables, parcel, *some]
            )
            self._log_bytes = _SHARE_OF_ROWS * sum(size for _, size in results[1][1:])
        return outcome

    def _number_of(self, thing):
        if not any(known is thing for known in self._known):
            self._known.append(thing)
        return next(number for number, known in enumerate(self._known) if known is thing)

    def _note(self, driver, work, shared, tally=None, inputs=()):
        formulas, sources = as_formulas(inputs)
        started = time.perf_counter()
        size = Parcel.of((shared, formulas)).nbytes
        step = Step(driver + time.perf_counter() - started, work, self.round, size)
        sums = tuple(self._numbers[each] for each in sources if not isinstance(each, np.ndarray))
        arrays = tuple(
            (self._number_of(each), each.itemsize) for each in sources if isinstance(each, np.ndarray)
        )
        if tally is not None:
            self._numbers[tally.remote] = self._number_of(tally)
            size = sum(bytes_in(part.content) for shard in tally.remote.held.values() for part in shard.parts)
            work = replace(work, dense_bytes=size, columns=len(tally.remote.names))
            step = replace(step, work=work, adds_to=self._number_of(tally))
        self.steps.append(replace(step, sums=sums, arrays=arrays))
        self._since = time.perf_counter()

    def executor(self, tables):
        def run(work, masks, tally=None, span=None):
            driver, batches = self.driver_seconds(), list(draw(work, masks, tally, span))
            waiting = Waiting(
                sum(batch.count for batch in batches),
                sum(batch.seconds for batch in batches),
                log_bytes=_LOG_BYTES_A_MEMBER * sum(batch.members for batch in batches),
                output_bytes=sum(bytes_in(batch.samples) for batch in batches),
                kind=work.kind,
            )
            self._note(driver, waiting, (work, masks), tally)
            yield from batches

        def over_rows(work, blocks, values=(), sums=None, advance=bool):
            driver, results = self.driver_seconds(), pass_over(work, blocks, values, sums, advance)
            waiting = WaitingPass(blocks[-1][1], self._task_seconds, 0, self._log_bytes, bytes_in(results))
            self._note(driver, waiting, work, sums, values)
            return results

        def ask(function, inputs, node_count):
            driver, replies = self.driver_seconds(), answer(function, inputs, node_count)
            waiting = WaitingQuestion(node_count, self._task_seconds, output_bytes=bytes_in(replies))
            self._note(driver, waiting, function, None, inputs)
            return replies

        self.table_bytes = tables.nbytes
        executor = SimulatedCluster([Node(has_graph=True)], self._model).executor(tables)
        draw, pass_over, answer = executor.run, executor.over_rows, executor._range_work.ask
        executor.run, executor.over_rows, executor._range_work.ask = run, over_rows, ask
        return executor


def record(problem, budget, **options):
    """Return the result and the recording of a solve that goes as on a large graph."""

    def start(context, tables, check, *, remote):
        is_the_drivers_own = recorder.table_bytes > 0
        return (
            start_executor(context, tables, check, remote=False)
            if is_the_drivers_own
            else recorder.executor(tables)
        )

    def on_round(_):
        recorder.round += 1

    recorder, start_executor = _Recorder(), Context.start_executor
    with (
        patch.object(Context, "start_executor", start),
        patch.object(lower_bound, "_MOST_TURNED_ARCS", 0),
        patch.object(on_cluster, "_LEAST_SHARDED_BYTES", 0),
    ):
        result = distivm.solve(problem, budget, on_round=on_round, **options)
    return result, Recording(
        problem.node_count, recorder.table_bytes, recorder.steps, recorder.driver_seconds()
    )


def play(job, executor, spend, masks_of, after_step=lambda step: None):
    """Put the job's steps through an executor. `spend` lets the driver's own seconds pass."""
    tallies, arrays, nodes = {}, {}, job.node_count
    for step in job.steps:
        spend(step.driver_seconds)
        for number, size in step.arrays:
            arrays.setdefault(number, np.broadcast_to(np.zeros(1, f"V{size}"), nodes))
        inputs = [tallies[number].in_place("0") for number in step.sums]
        inputs += [arrays[number] for number, _ in step.arrays]
        if step.adds_to is not None and not (step.is_draw and step.adds_to in tallies):
            tallies[step.adds_to] = Tally(nodes)
        work, tally, masks = step.work, tallies.get(step.adds_to), masks_of(step.shared_bytes)
        if step.is_draw:
            assert sum(batch.count for batch in executor.run(work, masks, tally)) == work.count
        elif isinstance(work, WaitingPass):
            blocks = list(pairwise(np.linspace(0, nodes, _BLOCKS + 1).astype(int).tolist()))
            executor.over_rows(replace(work, cargo=masks), blocks, inputs, tally)
        else:
            over_nodes(replace(work, cargo=masks), inputs, ThreadPool(1))
        after_step(step)
    spend(job.last_seconds)
