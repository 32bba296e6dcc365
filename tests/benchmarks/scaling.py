"""A model of a large job on up to 1,024 cores. It is arithmetic on measured parts, and no cluster runs it.

    tests/offline python -m tests.benchmarks.scaling STORE [--budget B --target T]

The job is a real solve of STORE on one thread, recorded, and scaled up to `--nodes` and `--sampling`.
Packing, adding and Ray's overheads are measured here. The machines are assumed to be warm and of one
steady speed. tests/benchmarks/agreement.py checks the model against real Ray.
"""

import argparse
import math
import pickle
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from statistics import median
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import distivm
from distivm.executors import packing
from distivm.executors.backends import start_executor
from distivm.executors.on_ray import shard_cuts
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.ray_draws import TaskSizes
from distivm.executors.ray_tasks import Parcel
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.settings import Settings
from tests.benchmarks.measuring import header, row, timed
from tests.executors.waiting import Tables, Waiting

KINDS = ("draw", "pass", "question", "driver")
TRIAL_SECONDS = 0.04  # of a draw's trial, which doubles its size until 0.02 s have passed
MOST_SPEED_UP = 4  # from a machine's threads, in work that is bound by memory. Assumed
MANY = 10**9  # samples in a modelled draw


@dataclass(frozen=True)
class Step:
    kind: str
    core_seconds: float
    columns: int = 0  # of the sums that it makes or, in a question, reads
    sums_bytes: float = 0.0  # of one task's sums, packed
    shared_bytes: float = 0.0  # that every task is sent
    reply_bytes: float = 0.0  # that the driver gets, in all


@dataclass(frozen=True)
class Job:
    nodes: int
    graph_bytes: float
    steps: list[Step]


@dataclass(frozen=True)
class Parts:
    """Seconds of one core."""

    packing: float  # for each node and column: making the column, and packing it
    adding: float  # likewise: adding a packed piece, or unpacking it
    round_trip: float  # of an empty task
    piece: float  # of the driver, for each piece of sums that it keeps track of


@dataclass(frozen=True)
class Machines:
    count: int
    cores: int
    bytes_a_second: float  # each way, for each machine and for the head
    crowding: float = 1.0  # how many times slower they compute because they share real cores


def measure_parts(nodes):
    def middle(function):
        return median(timed(function)[0] for _ in range(9))

    counts = (20 * np.random.default_rng(0).pareto(1.5, max(nodes // 16, 1 << 16))).astype(np.int64)
    pieces, pool = [{"count": packing.pack(counts)}] * 16, ThreadPool(1)
    pack = middle(lambda: packing.pack(np.zeros(len(counts), np.int64) + counts))
    add = middle(lambda: packing.added(pieces, len(counts), pool)) / len(pieces)
    with ExitStack() as resources:
        tables = Tables(1 << 22)
        ray = start_executor(tables, Settings(1, ray="local", workers=1), resources, remote=True)
        tally = ray.store({})
        list(ray.run(Waiting(1000, 0.01), (), tally))
        small = start_executor(Tables(8), Settings(1, ray="local", workers=1), resources, remote=True)
        round_trip, started = middle(lambda: small.ask(lambda *_: None)), time.process_time()
        tasks = sum(len(list(ray.run(Waiting(1000, 0.01), (), tally))) for _ in range(5))
        piece = (time.process_time() - started) / tasks / (len(shard_cuts(tables)) - 1)
    return Parts(pack / len(counts), add / len(counts), round_trip, piece)


def modelled_seconds(job, machines, parts):
    """Return the job's seconds, by kind of step."""
    shards = len(shard_cuts(SimpleNamespace(node_count=job.nodes, nbytes=job.graph_bytes))) - 1
    homes, link = min(shards, machines.count), machines.bytes_a_second
    speed_up, trip = (
        min(machines.cores, MOST_SPEED_UP) / machines.crowding,
        parts.round_trip * machines.crowding,
    )

    def pack(step):
        return parts.packing * job.nodes * step.columns / speed_up

    def exchange(step, senders):
        """Each home fetches its piece of every sender's sums, and adds them."""
        if not step.columns:
            return 0.0
        fetching = senders * step.sums_bytes / homes / link * (machines.count > 1)
        adding = senders * parts.adding * job.nodes * step.columns / homes / speed_up
        return trip + fetching + adding + pack(step) / homes + senders * shards * parts.piece

    def draw(step):
        sizes = TaskSizes(job.nodes * bool(step.columns), math.inf)
        sizes.record([Batch(((0, MANY),), None, step.core_seconds)])
        seconds, left = trip + TRIAL_SECONDS + machines.count * step.shared_bytes / link, MANY
        while left > 0:  # one wave of tasks, during which the sums of the wave before are added
            count = sizes.next_count(left, 0, machines.count, machines.cores)
            senders = min(machines.count, math.ceil(left / count))
            wave = trip + sizes.core_seconds(count) / machines.cores + pack(step)
            left -= senders * count
            seconds += max(wave, exchange(step, senders)) if left > 0 else wave + exchange(step, senders)
        return max(seconds, step.reply_bytes / link) + step.sums_bytes / link  # the driver's copy

    def at_homes(step):
        sending = homes * step.shared_bytes / link + step.reply_bytes / link
        return (
            trip
            + homes * parts.piece
            + sending
            + step.core_seconds / homes / min(machines.cores, MOST_SPEED_UP)
        )

    seconds = Counter()
    for step in job.steps:
        if step.kind == "draw":
            seconds["draw"] += draw(step)
        elif step.kind == "pass":
            seconds["pass"] += at_homes(step) + pack(step) + exchange(step, homes)
        elif step.kind == "question":
            seconds["question"] += at_homes(step) + parts.adding * job.nodes * step.columns / homes / speed_up
        else:
            seconds["driver"] += step.core_seconds
    return seconds


def record(problem, budget, target):
    """Solve, and note each call to the executor, and the driver's own time from the first to the last."""
    steps, real, ended = [], {name: getattr(ThreadExecutor, name) for name in ("run", "pass_over", "ask")}, []

    def note(kind, call, shared, sums, reply_bytes):
        started = time.process_time()
        if ended:
            steps.append(Step("driver", started - ended.pop()))
        outcome = call()
        seconds, columns = time.process_time() - started, sums(outcome)
        packed = 0 if kind == "question" else len(pickle.dumps([packing.pack(each) for each in columns]))
        sent = Parcel.of(shared).nbytes
        steps.append(Step(kind, seconds, len(columns), packed, sent, reply_bytes(outcome)))
        ended.append(time.process_time())
        return outcome

    def arrays(*handles):
        found = [array for each in handles if each is not None for array in each.arrays().values()]
        return [array for array in found if array.dtype == np.int64]

    def run(self, work, masks, tally=None, span=None):
        def lists(batches):
            return sum(batch.samples.nbytes for batch in batches if batch.samples is not None)

        def call():
            return list(real["run"](self, work, masks, tally, span))

        return iter(note("draw", call, (work, masks), lambda _: arrays(tally), lists))

    def pass_over(self, work, *columns):
        return note("pass", lambda: real["pass_over"](self, work, *columns), work, arrays, lambda _: 0)

    def ask(self, question, *columns):
        def size(replies):
            return len(pickle.dumps(replies))

        return note(
            "question",
            lambda: real["ask"](self, question, *columns),
            question,
            lambda _: arrays(*columns),
            size,
        )

    with patch.multiple(ThreadExecutor, run=run, pass_over=pass_over, ask=ask):
        distivm.solve(problem, budget, target=target, workers=1)
    return Job(problem.node_count, 36 * problem.node_count + 4 * problem.arc_count, steps)


def scaled(job, nodes, sampling):
    """Draws grow to `sampling` CPU seconds. All else, the driver's work too, grows with the nodes."""
    larger = nodes / job.nodes
    longer = sampling / sum(step.core_seconds for step in job.steps if step.kind == "draw")
    steps = [
        replace(
            step,
            core_seconds=step.core_seconds * (longer if step.kind == "draw" else larger),
            sums_bytes=step.sums_bytes * larger,
            shared_bytes=step.shared_bytes * larger,
            reply_bytes=step.reply_bytes * (longer if step.kind == "draw" else larger),
        )
        for step in job.steps
    ]
    return Job(nodes, job.graph_bytes * larger, steps)


def print_parts(parts):
    header("Packing, ns a sum", "Adding, ns a sum", "A task's round trip, ms", "The driver, ms a piece")
    row(parts.packing * 1e9, parts.adding * 1e9, parts.round_trip * 1e3, parts.piece * 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("store")
    parser.add_argument("--budget", type=float, default=300)
    parser.add_argument("--target", type=float, default=0.9)
    parser.add_argument("--nodes", type=int, default=31_000_000, help="of the modelled graph")
    parser.add_argument("--sampling", type=float, default=14_000, help="CPU seconds of the modelled draws")
    parser.add_argument("--gigabits", type=float, default=10, help="a second, for each machine")
    options = parser.parse_args()
    problem = distivm.load(options.store)
    distivm.solve(problem, options.budget, target=0.1, workers=1)  # loads the kernels, and reads the store
    job = scaled(record(problem, options.budget, options.target), options.nodes, options.sampling)
    print_parts(parts := measure_parts(options.nodes))
    print("\nSteps:", dict(Counter(step.kind for step in job.steps if step.kind != "driver")))
    header("Cores (a model)", "Seconds", "Efficiency", *(f"{kind.capitalize()}, s" for kind in KINDS))
    for count in (1, 8, 64):
        seconds = modelled_seconds(job, Machines(count, 16, options.gigabits * 1e9 / 8), parts)
        efficiency = options.sampling / (16 * count) / seconds.total()
        row(16 * count, seconds.total(), f"{efficiency:.0%}", *(float(seconds[kind]) for kind in KINDS))


if __name__ == "__main__":
    main()
