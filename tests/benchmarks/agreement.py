"""Compare the simulated cluster with real Ray, on nodes in network namespaces with limited bandwidth.

    tests/offline python -m tests.benchmarks.agreement [--hosts 16]

Both run the real executor on one job. Only the kernel is replaced, by a wait, so that many nodes fit
on a few cores; the graph and the tallies have their true sizes for `--nodes`, and really travel.
The job is run on nodes that lack the graph, again when they have it, and again while some nodes
join late and a tenth are reclaimed.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from distivm.executors.backends import start_executor
from distivm.runtime.machine import usable_cores
from distivm.sampling.tally import Tally
from distivm.settings import Settings
from tests.benchmarks.hosts import ray_hosts
from tests.benchmarks.measuring import header, row
from tests.benchmarks.recording import Recording, Step
from tests.benchmarks.scaling import KINDS, timed_model, timed_play
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.task_models import Sized, SizesOnly, Waiting, WaitingPass, WaitingQuestion

HERE = Path(__file__).parents[2]
TABLE_BYTES_A_NODE = 36 + 4 * 8  # with eight links a node
PAYLOAD = 1448 / 1514  # of a full packet
JOINING, RECLAIMING = 0.25, 0.5  # when, as shares of the job's sampling time


def make_job(options):
    """Three rounds, each four times the last, with the steps and the bytes a node of a recorded solve."""

    def draw(seconds, **sizes):
        return Waiting(int(1e6 * seconds), seconds, **sizes)

    nodes, steps, unit = options.nodes, [], options.seconds * options.hosts / 25
    question = WaitingQuestion(nodes, 2e-8 * nodes, output_bytes=nodes / 16)
    over_arcs = WaitingPass(nodes, 4e-7 * nodes, 8 * nodes, columns=4)
    for number in range(3):
        step, sums = partial(Step, 0.02, round=number), 1 + number
        steps.append(step(draw(unit * 4**number, dense_bytes=4 * nodes), shared_bytes=nodes / 16, adds_to=0))
        steps += [step(question, sums=(0,), arrays=((0, 8),))] * 3
        steps.append(step(over_arcs, adds_to=sums, sums=(0,), arrays=((0, 8),)))
        steps += [step(question, sums=(sums, 0), arrays=((0, 8),))] * 3
    steps.append(step(draw(4 * unit, kind="validation"), shared_bytes=nodes / 64))
    return Recording(nodes, TABLE_BYTES_A_NODE * nodes, steps, 0.0)


def figures(job, executor, now, spend):
    """Play the job. Return its seconds, those of each kind of step, and the losses."""
    lost, seconds = executor.lost_tasks, timed_play(job, executor, now, spend)
    return [seconds.total(), *(seconds[kind] for kind in KINDS), executor.lost_tasks - lost]


def drive(options):
    """On the head: play the job for each line of input, and report its seconds."""
    job = make_job(options)
    with ExitStack() as resources:
        settings = Settings(0, ray=options.drive)
        # Start a worker on every node first: on a few shared cores, their imports would queue up.
        executor = start_executor(np.zeros(1), settings, resources, remote=True)
        while len(executor._warm_up.warm) < options.hosts:
            list(executor.run(Waiting(1000, 0.2), (), Tally(1000)))
        executor = start_executor(np.ones(int(job.table_bytes), np.uint8), settings, resources, remote=True)
        cluster, hidden = executor._cluster, set()
        offers = cluster.offers

        def present():
            return {
                name: offer for name, offer in offers().items() if cluster._addresses[name][0] not in hidden
            }

        print("ready", flush=True)
        cluster.offers = present
        for line in sys.stdin:
            # A late node is hidden from the driver until it joins: starting Ray would take the others' cores.
            hidden.update(json.loads(line))
            threading.Timer(JOINING * options.seconds, hidden.clear).start()
            time.sleep(0.2)
            print(json.dumps(figures(job, executor, time.monotonic, time.sleep)), flush=True)


def on_ray(options, late, reclaimed):
    with ray_hosts(options.hosts, HERE, store_bytes=256 << 20, megabits=options.megabits) as cluster:
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], f"--drive={cluster.address}"]
        driver = cluster.head.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert driver.stdout.readline() == "ready\n"
        for troubled in (False, False, True):
            hidden = [host.address for host in cluster.nodes[: late * troubled]]
            print(json.dumps(hidden), file=driver.stdin, flush=True)
            if troubled:
                time.sleep(0.2 + RECLAIMING * options.seconds)
                for host in cluster.nodes[-reclaimed:]:
                    host.cut_link()
            yield json.loads(driver.stdout.readline())


def on_shared_cores(model, nodes, costs):
    """Return the model for nodes that share this machine's cores: all but a task's wait must queue."""

    def slowed(node, cpus, function, arguments):
        waited, _ = SizesOnly(0, 0, 0)(node, cpus, function, arguments)
        seconds, results = model(node, cpus, function, arguments)
        queue = max(1, (1 + sum(each.busy for each in nodes)) / usable_cores())
        return waited + (seconds - waited + costs.round_trip) * queue - costs.round_trip, results

    return slowed


def simulated(options, late, reclaimed, model, seed):
    job, nodes = make_job(options), [Node(cpus=1) for _ in range(options.hosts)]
    costs = Costs(bandwidth=options.megabits * 1e6 / 8 * PAYLOAD)
    cluster = SimulatedCluster(nodes, on_shared_cores(model, nodes, costs), costs, seed=seed)
    executor = cluster.executor(Sized(job.table_bytes))
    names = random.Random(seed).sample(list(cluster.nodes), len(nodes))  # Ray lists nodes in any order
    for troubled in (False, False, True):
        started = cluster.now()
        for name in names[: late * troubled]:
            cluster.nodes[name].joins = started + JOINING * options.seconds
        for name in names[-reclaimed:] * troubled:
            cluster.reclaim(name, started + RECLAIMING * options.seconds)
        yield figures(job, executor, cluster.now, cluster.spend)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hosts", type=int, default=16, help="nodes beside the head, with one CPU each")
    parser.add_argument("--nodes", type=int, default=600_000, help="of the graph")
    parser.add_argument("--megabits", type=float, default=100, help="a second, each way, for each host")
    parser.add_argument("--seconds", type=float, default=20, help="of sampling, for each host")
    parser.add_argument("--repeats", type=int, default=3, help="on Ray, each on a new cluster")
    parser.add_argument("--drive", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.drive:
        return drive(options)
    late, reclaimed, model = options.hosts // 4, math.ceil(options.hosts / 10), timed_model(options.nodes)
    guesses = np.mean([list(simulated(options, late, reclaimed, model, seed)) for seed in range(10)], axis=0)
    names = "Without the graph", "Warm", f"{late} late, {reclaimed} reclaimed"
    runs = np.array([list(on_ray(options, late, reclaimed)) for _ in range(options.repeats)])
    header("Nodes (Ray; simulated)", "Difference", "In each run", "Seconds", *KINDS.values(), "Losses")
    for real, guess, name in zip(runs.transpose(1, 0, 2), guesses, names, strict=True):
        each = ", ".join(f"{guess[0] / seconds - 1:+.0%}" for seconds in real[:, 0])
        pairs = (f"{one:.1f}; {other:.1f}" for one, other in zip(real.mean(axis=0), guess, strict=True))
        row(name, f"{guess[0] / real[:, 0].mean() - 1:+.0%}", each, *pairs)


if __name__ == "__main__":
    main()
