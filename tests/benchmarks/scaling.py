"""A large job on up to 1,024 cores: the real executor, on a simulated clock and cluster.

    python -m tests.benchmarks.scaling STORE [--budget B --target T]

This is a simulation. The job is a real solve of STORE on threads, recorded, and scaled up to
`--nodes` and `--sampling`. The driver's own work takes as long for each node as it did here, so a
small STORE overstates it.
tests/benchmarks/agreement.py compares the simulation with real Ray.
"""

import argparse
import math

import numpy as np

import distivm
from distivm.executors import partial_sums
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally
from tests.benchmarks.measuring import header, row, timed
from tests.benchmarks.recording import play, record
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.task_models import DriversTally, Sized, SizesOnly

CORES = 16  # of a machine
# Assumed, in seconds:
IMPORTING, LOADING_KERNELS, COMPILING, BOOTING = 2.0, 0.5, 20.0, 120.0


def noise(size):
    """Return masks that take so many bytes however they are compressed."""
    return (np.random.default_rng(0).integers(256, size=int(size), dtype=np.uint8),)


def timed_model(node_count):
    """Return the model of tasks, with the speeds at which one core here packs and adds such tallies."""

    def pack():
        tally = Tally(node_count)
        for name in "ab":
            tally.column(name).fill(256)
        return partial_sums.packed(tally, pool)

    pool = ThreadPool(1)
    packing, part = min((timed(pack) for _ in range(3)), key=lambda turn: turn[0])
    adding = min(timed(partial_sums.summed, [part] * 4, node_count, pool)[0] for _ in range(3)) / 4
    return SizesOnly(packing / partial_sums.size_of(part), adding / partial_sums.size_of(part))


def simulate(job, nodes, model, costs=None, **options):
    """Return the cluster after the job. Its clock starts when the driver has stored the graph."""
    cluster = SimulatedCluster(nodes, model, costs, **options)
    executor = cluster.executor(Sized(job.table_bytes))
    play(job, executor, lambda: DriversTally(job.node_count, cluster), cluster.spend, noise)
    return cluster


def warm(machines, reclaimed=0, when=math.inf):
    return [
        Node(CORES, has_graph=True, reclaimed=when if at < reclaimed else math.inf) for at in range(machines)
    ]


def cold(machines, kernels=LOADING_KERNELS, joins=0.0):
    return [Node(CORES, joins, importing=IMPORTING, compiling=kernels) for _ in range(machines)]


def print_table(job, model):
    def show(name, cluster):
        cores, seconds = CORES * len(cluster.nodes), cluster.now()
        row(name, cores, f"{seconds:.1f}", f"{work / cores / seconds:.0%}", f"{cluster.driver_seconds:.1f}")
        return seconds

    def boot(now):
        return cold(1, joins=now + BOOTING)[0] if next(bought) < 64 else None

    work, bought = job.core_seconds(False) + job.core_seconds(True) + job.driver_seconds, iter(range(10**9))
    header("Machines", "Cores", "Seconds", "Efficiency", "Driver's seconds")
    calm = [show("Warm", simulate(job, warm(machines), model)) for machines in (1, 8, 64)][-1]
    for share in (0.25, 0.5, 0.75):
        show(f"Warm, a tenth reclaimed at {share:.0%}", simulate(job, warm(64, 7, share * calm), model))
    show("Running, without the graph", simulate(job, cold(64), model))
    show("The same, without compiled kernels", simulate(job, cold(64, COMPILING), model))
    show(f"None, each taking {BOOTING:.0f} s to start", simulate(job, [], model, new_node=boot))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("store")
    parser.add_argument("--budget", type=float, default=1000, help="for the scaled job")
    parser.add_argument("--target", type=float, default=0.9, help="for the recorded solve")
    parser.add_argument("--nodes", type=int, default=31_343_400, help="by default, Twitch × 3300")
    parser.add_argument("--sampling", type=float, default=14_000, help="CPU seconds")
    options = parser.parse_args()
    problem = distivm.load(options.store)
    budget = options.budget * problem.node_count / options.nodes
    record(problem, 10 * budget, target=0.7)  # so that no kernel is loaded on the clock
    result, recorded = record(problem, budget, target=options.target)
    job, model = recorded.scaled(options.nodes, options.sampling), timed_model(min(options.nodes, 1 << 23))
    print(f"Recorded to {result.certified_ratio:.3f}.\n{Costs()}\n{model}")
    header("Job", "Nodes", "Draws", "Passes", "Sampling, CPU s", "Passes, CPU s", "Driver's own work, s")
    for name, each in (("Recorded", recorded), ("Scaled", job)):
        passes = sum(step.is_pass for step in each.steps)
        seconds = (
            f"{value:,.1f}"
            for value in (each.core_seconds(False), each.core_seconds(True), each.driver_seconds)
        )
        row(name, f"{each.node_count:,}", len(each.steps) - passes, passes, *seconds)
    print_table(job, model)


if __name__ == "__main__":
    main()
