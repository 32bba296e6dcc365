"""One job on real Ray, on nodes with limited bandwidth: beside an earlier release, and beside the model.

    tests/offline python -m tests.benchmarks.agreement [--hosts 16] [--release CHECKOUT]

The kernel is replaced by a wait, so that many nodes fit on a few cores. The graph and the sums have their
true sizes for `--nodes`, and really travel. The job is run on nodes that lack the graph, again when they
have it, and again while two nodes fall silent. An earlier release runs the same job, by its own copy of
this benchmark.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distivm.executors.backends import start_executor
from distivm.runtime.machine import usable_cores
from distivm.sampling.batches import Batch
from distivm.settings import Settings
from tests.benchmarks.hosts import ray_hosts
from tests.benchmarks.measuring import header, row
from tests.benchmarks.scaling import KINDS, Job, Machines, Step, measure_parts, modelled_seconds, print_parts
from tests.executors.waiting import Tables, Witnessed

HERE = Path(__file__).parents[2]
TABLE_BYTES_A_NODE = 36 + 4 * 8  # with eight links a node
PAYLOAD = 1448 / 1514  # of a full packet
CASES = "Without the graph", "Warm", "Two nodes reclaimed"


def make_job(options):
    """Three rounds, each four times the last, with the steps and the bytes a node of a recorded solve."""
    nodes, steps, unit = options.nodes, [], options.seconds * options.hosts / 25
    questions = [Step("question", 2e-8 * nodes, 2, reply_bytes=nodes / 16)] * 3
    for number in range(3):
        steps += [Step("draw", unit * 4**number, 2, 4 * nodes, nodes / 16), *questions]
        steps += [Step("pass", 4e-7 * nodes, 4, 8 * nodes), *questions]
    steps.append(Step("draw", 4 * unit, shared_bytes=nodes / 64))
    return Job(
        nodes, TABLE_BYTES_A_NODE * nodes, [each for step in steps for each in (Step("driver", 0.02), step)]
    )


@dataclass(frozen=True)
class Imitation:
    """Waits as long as a step's kernel would work, and fills columns that travel as two bytes a node."""

    count: int
    core_seconds: float
    columns: int
    reply_bytes: float
    kind: str

    def wait(self, first, last, sums=None):
        time.sleep(seconds := self.core_seconds * (last - first) / self.count)
        for number in range(self.columns if sums is not None and not sums.columns else 0):
            sums.column(f"{self.kind} {number}").fill(256)
        return seconds

    def perform(self, tables, *arguments):
        if self.kind == "pass":
            first, last, _, sums = arguments
            return self.wait(first, last, sums)
        _, first, last, _, tally = arguments
        return Batch(((first, last),), None, self.wait(first, last, tally))

    def __call__(self, tables, first, last, values):
        self.wait(first, last)
        return np.zeros(int(self.reply_bytes * (last - first) / self.count), np.uint8)


def play(job, executor):
    """Return the job's seconds by kind of step."""
    seconds, tally, sums = Counter(), executor.store({}), []
    costs = executor.store({"cost": np.ones(job.nodes)})
    for step in job.steps:
        count, started = int(1e6 * step.core_seconds) if step.kind == "draw" else job.nodes, time.monotonic()
        work = Imitation(count, step.core_seconds, step.columns, step.reply_bytes, step.kind)
        if step.kind == "draw":
            masks, sums = (
                np.random.default_rng(0).integers(256, size=int(step.shared_bytes), dtype=np.uint8),
                [],
            )
            assert (
                sum(batch.count for batch in executor.run(work, masks, tally if step.columns else None))
                == count
            )
        elif step.kind == "pass":
            sums = [executor.pass_over(work, tally, costs)]
        elif step.kind == "question":
            executor.ask(work, tally, costs, *sums)
        else:
            time.sleep(step.core_seconds)
        seconds[step.kind] += time.monotonic() - started
    return seconds


def drive(options):
    """On the head: play the job for each line of input, and report its seconds and lost tasks."""
    job, settings = make_job(options), Settings(0, ray=options.drive)
    with ExitStack() as resources:
        # Start a worker on every node first: on a few shared cores, their imports would queue up.
        executor = start_executor(Tables(1000), settings, resources, remote=True)
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
        warming = Witnessed(1000, 0.3 * options.hosts, folder=folder)
        while list(executor.run(warming, ())) and len(set(warming.drawers())) < options.hosts:
            pass
        tables = Tables(job.nodes, np.ones(int(job.graph_bytes), np.uint8))
        executor = start_executor(tables, settings, resources, remote=True)
        print("ready", flush=True)
        for _ in sys.stdin:
            lost, seconds = executor.lost_tasks, play(job, executor)
            figures = [seconds.total(), *(seconds[kind] for kind in KINDS[:3]), executor.lost_tasks - lost]
            print(json.dumps(figures), flush=True)


def on_ray(options, checkout, cases):
    sizes = [f"--{name}={getattr(options, name)}" for name in ("hosts", "nodes", "seconds")]
    with ray_hosts(options.hosts, checkout, store_bytes=256 << 20, megabits=options.megabits) as cluster:
        command = [sys.executable, "-m", "tests.benchmarks.agreement", *sizes, f"--drive={cluster.address}"]
        driver = cluster.head.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert driver.stdout.readline() == "ready\n"
        for case in cases:
            print("[]", file=driver.stdin, flush=True)
            if case == CASES[2]:
                time.sleep(options.seconds / 2)
                for host in cluster.nodes[:2]:
                    host.cut_link()
            yield case, json.loads(driver.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hosts", type=int, default=16, help="nodes beside the head, with one CPU each")
    parser.add_argument("--nodes", type=int, default=600_000, help="of the graph")
    parser.add_argument("--megabits", type=float, default=100, help="a second, each way, for each host")
    parser.add_argument("--seconds", type=float, default=20, help="of sampling, for each host")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to compare with")
    parser.add_argument("--drive", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.drive:
        return drive(options)
    header("Code", "Nodes", "Seconds", "Draws, s", "Passes, s", "Questions, s", "Lost tasks")
    seconds = {}
    for name, checkout, cases in [("This", HERE, CASES), ("Release", options.release, CASES[:2])]:
        for case, figures in on_ray(options, checkout, cases) if checkout else ():
            row(name, case, *figures)
            seconds[name, case] = figures[0]
    parts = measure_parts(options.nodes)
    crowding = max(1, options.hosts / usable_cores())
    machines = Machines(options.hosts, 1, options.megabits * 1e6 / 8 * PAYLOAD, crowding)
    model = modelled_seconds(make_job(options), machines, parts)
    row("The model", CASES[1], model.total(), *(model[kind] for kind in KINDS[:3]), "")
    print_parts(parts)
    print(f"\nThe model's error: {model.total() / seconds['This', CASES[1]] - 1:+.0%}")
    print(f"The reclaimed nodes cost {seconds['This', CASES[2]] - seconds['This', CASES[1]]:.0f} s")
    for case in CASES[:2] if options.release else ():
        print(f"{case}: {seconds['This', case] / seconds['Release', case]:.2f} times the release's seconds")


if __name__ == "__main__":
    main()
