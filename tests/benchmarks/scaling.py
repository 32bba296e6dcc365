"""A large job on up to 1,024 cores: the real executor, on a simulated clock and cluster.

    python -m tests.benchmarks.scaling STORE [--budget B --target T]

This is a simulation. The job is a real solve of STORE on threads, recorded, and scaled up to
`--nodes` and `--sampling`. The driver's own work takes as long for each node as it did here, so a
small STORE overstates it.
tests/benchmarks/agreement.py compares the simulation with real Ray.
"""

import argparse
import math
from collections import Counter
from statistics import fmean

import numpy as np

import distivm
from distivm.executors import partial_sums
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally
from tests.benchmarks.measuring import header, row, timed
from tests.benchmarks.recording import core_seconds, play, record
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.task_models import Sized, SizesOnly, Waiting, WaitingPass, WaitingQuestion, bytes_in

KINDS = {Waiting: "Draws", WaitingPass: "Passes", WaitingQuestion: "Questions"}
CORES = 16  # of a machine
# Assumed, in seconds:
IMPORTING, LOADING_KERNELS, COMPILING, BOOTING = 2.0, 0.5, 20.0, 120.0


def noise(size):
    """Return masks that take so many bytes however they are compressed."""
    return (np.random.default_rng(0).integers(256, size=int(size), dtype=np.uint8),)


def timed_model(node_count):
    """Return the model of tasks, with the speeds at which one core here packs and adds such tallies."""

    def mean_seconds(function, *arguments):
        return fmean(timed(function, *arguments)[0] for _ in range(3))  # the first pays for new memory

    def pack(lazy):
        tally = Tally(node_count, lazy=lazy)
        if lazy:
            tally.add_log(logged, np.ones(len(logged), np.int32))
        else:
            tally.column("count")[:] = counts
        return partial_sums.part_of(tally, pool)

    pool, random = ThreadPool(1), np.random.default_rng(0)
    counts = (20 * random.pareto(1.5, node_count)).astype(np.int64)  # with hubs, which do not fit a byte
    logged = random.integers(node_count, size=node_count // 32, dtype=np.int32)
    packing = mean_seconds(pack, False) / node_count
    tally, parts = Tally(node_count), [pack(False)] * 4
    listed = pack(True)
    return SizesOnly(
        packing=packing,
        adding=mean_seconds(partial_sums.add_to, tally, parts, pool) / bytes_in(parts),
        listing=mean_seconds(pack, True) / listed.nbytes,
    )


def timed_play(job, executor, now, spend):
    """Return the job's seconds by kind of step. Under None are the driver's own."""

    def after_step(step):
        seconds[None] += step.driver_seconds
        seconds[type(step.work)] += now() - started - seconds.total()

    started, seconds = now(), Counter()
    play(job, executor, spend, noise, after_step)
    seconds[None] += job.last_seconds
    return seconds


def simulate(job, nodes, model, costs=None, **options):
    """Return the cluster after the job, and the seconds by kind of step."""
    cluster = SimulatedCluster(nodes, model, costs, **options)
    return cluster, timed_play(job, cluster.executor(Sized(job.table_bytes)), cluster.now, cluster.spend)


def warm(machines, reclaimed=0, when=math.inf):
    return [
        Node(CORES, has_graph=True, reclaimed=when if at < reclaimed else math.inf) for at in range(machines)
    ]


def cold(machines, kernels=LOADING_KERNELS, joins=0.0):
    return [Node(CORES, joins, importing=IMPORTING, compiling=kernels) for _ in range(machines)]


def print_table(job, model):
    def show(name, cluster, by_kind):
        cores, seconds = CORES * len(cluster.nodes), cluster.now()
        parts = (f"{by_kind[kind]:.1f}" for kind in (*KINDS, None))
        row(name, cores, f"{seconds:.1f}", f"{sampling / cores / seconds:.0%}", *parts)
        return seconds

    def boot(now):
        return cold(1, joins=now + BOOTING)[0] if next(bought) < 64 else None

    sampling, bought = core_seconds(job.steps, Waiting), iter(range(10**9))
    header("Machines", "Cores", "Seconds", "Efficiency", *KINDS.values(), "Driver")
    calm = [show("Warm", *simulate(job, warm(machines), model)) for machines in (1, 8, 64)][-1]
    for share in (0.1, 0.3, 0.5, 0.7, 0.9):
        show(f"Warm, a tenth reclaimed at {share:.0%}", *simulate(job, warm(64, 7, share * calm), model))
    for machines in (8, 64):
        show("Running, without the graph", *simulate(job, cold(machines), model))
    show("The same, without compiled kernels", *simulate(job, cold(64, COMPILING), model))
    for machines in (8, 64):
        booted = cold(machines, joins=BOOTING)
        show(f"Started with the job, in {BOOTING:.0f} s", *simulate(job, booted, model))
    show("None, and the autoscaler starts them", *simulate(job, [], model, new_node=boot))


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
    header("Job", "Nodes", *(f"{name}: count; CPU s" for name in KINDS.values()), "Driver's own work, s")
    for name, each in (("Recorded", recorded), ("Scaled", job)):
        counts = Counter(type(step.work) for step in each.steps)
        kinds = (f"{counts[kind]}; {core_seconds(each.steps, kind):,.1f}" for kind in KINDS)
        row(name, f"{each.node_count:,}", *kinds, f"{each.driver_seconds:.1f}")
    print_table(job, model)


if __name__ == "__main__":
    main()
