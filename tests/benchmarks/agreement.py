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
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from distivm.executors.backends import start_executor
from distivm.sampling.tally import Tally
from distivm.settings import Settings
from tests.benchmarks.hosts import ray_hosts
from tests.benchmarks.measuring import header, row
from tests.benchmarks.recording import Recording, Step, play
from tests.benchmarks.scaling import noise, timed_model
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.task_models import DriversTally, Sized, Waiting

HERE = Path(__file__).parents[2]
TABLE_BYTES_A_NODE = 36 + 4 * 8  # with eight links a node
PAYLOAD = 1448 / 1514  # of a full packet
JOINING, RECLAIMING = 0.25, 0.5  # when, as shares of the job's sampling time


def make_job(options):
    """Three rounds, each a draw with a tally and one without, and each four times the last."""
    steps, unit = [], options.seconds * options.hosts / 21 / 1.25
    for number in range(3):
        for seconds, is_tallied in ((unit * 4**number, True), (unit * 4**number / 4, False)):
            work = Waiting(int(1e6 * seconds), seconds, 4 * options.nodes, kind=is_tallied)
            steps.append(Step(0.05, work, False, is_tallied, options.nodes / 64, 0, number))
    return Recording(options.nodes, TABLE_BYTES_A_NODE * options.nodes, steps, 0.0)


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
            started, lost = time.monotonic(), executor.lost_tasks
            play(job, executor, lambda: Tally(job.node_count), time.sleep, noise)
            print(json.dumps([time.monotonic() - started, executor.lost_tasks - lost]), flush=True)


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


def simulated(options, late, reclaimed, model, seed):
    job, nodes = make_job(options), [Node(cpus=1) for _ in range(options.hosts)]
    costs = Costs(bandwidth=options.megabits * 1e6 / 8 * PAYLOAD)
    cluster = SimulatedCluster(nodes, model, costs, seed=seed)
    executor = cluster.executor(Sized(job.table_bytes))
    for troubled in (False, False, True):
        started, lost = cluster.now(), executor.lost_tasks
        for node in nodes[: late * troubled]:
            node.joins = started + JOINING * options.seconds
        for name in list(cluster.nodes)[-reclaimed:] * troubled:
            cluster.reclaim(name, started + RECLAIMING * options.seconds)
        play(job, executor, lambda: DriversTally(job.node_count, cluster, 2), cluster.spend, noise)
        yield cluster.now() - started, executor.lost_tasks - lost


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hosts", type=int, default=16, help="nodes beside the head, with one CPU each")
    parser.add_argument("--nodes", type=int, default=600_000, help="of the graph")
    parser.add_argument("--megabits", type=float, default=100, help="a second, each way, for each host")
    parser.add_argument("--seconds", type=float, default=20, help="of sampling, for each host")
    parser.add_argument("--drive", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.drive:
        return drive(options)
    late, reclaimed, model = options.hosts // 4, math.ceil(options.hosts / 10), timed_model(options.nodes)
    guesses = np.mean([list(simulated(options, late, reclaimed, model, seed)) for seed in range(3)], axis=0)
    names = "Without the graph", "Warm", f"{late} late, {reclaimed} reclaimed"
    header("Nodes", "Ray, s", "Simulated, s", "Difference", "Losses on Ray", "Simulated")
    for (seconds, lost), (guess, guessed), name in zip(
        on_ray(options, late, reclaimed), guesses, names, strict=True
    ):
        row(name, f"{seconds:.1f}", f"{guess:.1f}", f"{guess / seconds - 1:+.0%}", lost, f"{guessed:.0f}")


if __name__ == "__main__":
    main()
