"""A model of a run on a cluster, from the measured parts of the same run on threads.

    python -m tests.benchmarks.scaling STORE --budget B --target T [--time-limit L --like SMALLER]

It is a model, not a measurement. tests/benchmarks/network.py checks it against four nodes.
A run that the time limit cuts is extrapolated from a smaller graph of the same structure, which is
solved to the target with the same budget for each node.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from distivm.executors.ray_tallies import FAN_IN

import distivm
from distivm.executors import on_ray
from distivm.sampling.tally import COUNT, Tally
from tests.benchmarks.measuring import header, row, timed

BYTES_A_SECOND = 1.25e9  # assumed: 10 Gbit/s
ROUND_TRIP = 0.02  # assumed: seconds to start a task and hear of its end


class Parts(NamedTuple):
    """Seconds, but for the counts."""

    sampling: float  # of CPU
    driver: float  # all that is not drawing, on this machine's cores
    draws: int
    rounds: int
    task: float  # how long Ray's tasks last
    packing: float  # a task's tally
    adding: float  # one tally to another, with its time on the wire

    def seconds(self, cores, width):
        """Return the time on machines of that width, which already hold the graph."""
        tasks = self.sampling / width / self.task / self.rounds  # in a round
        levels = max(1.0, math.log(max(tasks, cores / width), FAN_IN))
        waiting = self.draws * (ROUND_TRIP + self.task / 16)  # half of the shortest task
        gathering = self.rounds * levels * (min(FAN_IN, cores / width) * self.adding + self.packing)
        drawing = self.sampling / cores * (1 + (self.packing + self.adding) / self.task)
        return drawing + waiting + gathering + self.driver

    def longer(self, growth):
        """Return the parts with so many times the samples. A round grows them about four times."""
        rounds = self.rounds + math.ceil(math.log(growth, 4))
        return self._replace(
            sampling=self.sampling * growth,
            driver=self.driver * rounds / self.rounds,
            draws=round(self.draws * rounds / self.rounds),
            rounds=rounds,
        )


def parts_of(result):
    """Take them from a result's fields, and time a tally of its size."""
    statistics, nodes = result["statistics"], result["graph"]["nodes"]
    counts = np.random.default_rng(0).poisson(1, nodes) * 100  # two bytes each

    def pack():
        tally = Tally(nodes)
        tally.add_column(COUNT, counts)
        return tally, tally.to_arrow()

    packing, (tally, packed) = min((timed(pack) for _ in range(3)), key=lambda turn: turn[0])
    return Parts(
        sampling=statistics["sampling_cpu_seconds"],
        driver=result["seconds"]["solve"] - statistics["drawing_seconds"],
        draws=statistics["draws"],
        rounds=len(result["rounds"]),
        task=max(on_ray.RayExecutor.least_seconds, on_ray._SECONDS_A_NODE * nodes),
        packing=packing,
        adding=timed(tally.add, packed)[0] + packed.nbytes / BYTES_A_SECOND,
    )


def members_needed(smaller, nodes, budget, target):
    share = smaller.node_count / nodes
    return distivm.solve(smaller, budget * share, target=target).statistics["drawn_members"] / share


def print_model(parts, width):
    print(f"\n{parts}")
    header("Cores", "Seconds", "Speed-up", "Efficiency")
    for cores in (16, 128, 1024):
        speed_up = (parts.sampling + parts.driver) / (seconds := parts.seconds(cores, width))
        row(cores, seconds, speed_up, f"{speed_up / cores:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("store")
    parser.add_argument("--budget", type=float, default=1000)
    parser.add_argument("--target", type=float, default=0.98)
    parser.add_argument("--width", type=int, default=16, help="the cores of a machine")
    parser.add_argument("--time-limit")
    parser.add_argument("--like", help="a smaller store of the same structure")
    options = parser.parse_args()
    problem, budget, target = distivm.load(options.store), options.budget, options.target
    result = distivm.solve(problem, budget, target=target, time_limit=options.time_limit, on_round=print)
    print(result.certified_ratio, result.samples, result.seconds, result.statistics, sep="\n")
    print_model(parts := parts_of(result.to_dict()), options.width)
    if options.like and result.stop_reason != "target":
        needed = members_needed(distivm.load(options.like), problem.node_count, budget, target)
        print_model(parts.longer(max(1.0, needed / result.statistics["drawn_members"])), options.width)


if __name__ == "__main__":
    main()
