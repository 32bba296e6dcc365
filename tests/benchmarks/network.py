"""A solve across a network: the bytes into the head, lost nodes, and how the driver's work grows.

    tests/offline python -m tests.benchmarks.network STORE [SOLVE'S OPTIONS]

The hosts share this machine's cores: bytes and CPU times carry over to a real cluster, and wall
times do not. The head has no CPUs.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.hosts import Host, ray_hosts
from tests.benchmarks.measuring import header, row

HERE = Path(__file__).parents[2]
PARTS = ("traffic", "faults", "driver")
ANSWER = ("seeds", "benefit", "optimum_upper", "certified_ratio")
WATCHER = """
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR", log_to_driver=False)
print("watching", file=sys.stderr, flush=True)
while any(node["Alive"] and node["NodeManagerAddress"] == sys.argv[2] for node in ray.nodes()):
    time.sleep(0.2)
print("dead at", time.time(), file=sys.stderr, flush=True)
"""


class Solved(NamedTuple):
    result: dict
    wall: float
    cpu: float  # of the driver's process, on all its threads
    peak_bytes: int  # resident, with the pages that it maps
    received: int

    @property
    def answer(self):
        return [self.result[name] for name in ANSWER]

    @property
    def sampling(self):
        return self.result["statistics"]["sampling_cpu_seconds"]


def solve(cluster, options, target, on_ray=True, during=lambda is_running: None):
    def is_running():
        return not os.waitid(os.P_PID, driver.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)

    command = [sys.executable, "-m", "distivm", "solve", options.store.resolve(), *options.solving]
    command += [f"--target={target}", "--json", *["--ray", cluster.address] * on_ray]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        before, started = cluster.head.received_bytes(), time.perf_counter()
        driver = cluster.head.start(*command, stdout=output, stderr=None if options.verbose else errors)
        during(is_running)
        _, driver.returncode, usage = os.wait4(driver.pid, 0)
        wall, received = time.perf_counter() - started, cluster.head.received_bytes() - before
        output.seek(0), errors.seek(0)
        text, result = output.read(), None
        assert driver.returncode == 0, errors.read()
    with suppress(ValueError):
        result = json.loads(text)
    assert result, f"standard output is not JSON:\n{text[:2000]}"
    assert result["certified_ratio"] >= target, result["stop_reason"]
    return Solved(result, wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss << 10, received)


def warm_up(cluster, options):
    """Compile the kernels and read the store."""
    solve(cluster, options, options.low_target)


def disturbed(cluster, options, node, strike, calm):
    """Strike a node that is in a task, a third into the search. Also return when Ray gave it up."""

    def during(is_running):
        time.sleep(calm.wall - calm.result["seconds"]["solve"] * 2 / 3)
        while not node.is_in_a_task():
            assert is_running(), "the run ended before its node could be struck: give a longer one"
            time.sleep(0.005)
        strike(node)
        struck.append(time.time())

    def heard(words):
        return next(line for line in watcher.stderr if line.startswith(words)).removeprefix(words)

    struck, pipes = [], {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    watcher = cluster.head.start(sys.executable, "-c", WATCHER, cluster.address, node.address, **pipes)
    heard("watching")
    solved = solve(cluster, options, options.target, during=during)
    noticed = float(heard("dead at")) - struck[0]
    watcher.communicate()
    return solved, noticed


def faults(cluster, options, calm):
    """The second fault strikes the cluster that the first left."""
    header("Fault", "Wall, s", "Ray noticed after, s", "Lost tasks", "Stalled", "Valid JSON, same answer")
    for name, strike, node in (("link cut", Host.cut_link, -1), ("node killed", Host.kill, -2)):
        solved, noticed = disturbed(cluster, options, cluster.nodes[node], strike, calm)
        counts = (solved.result["statistics"].get(kind, 0) for kind in ("lost_tasks", "stalled_tasks"))
        row(name, f"{solved.wall:.1f}", noticed, *counts, solved.answer == calm.answer)
        assert solved.answer == calm.answer


def traffic(options):
    print(f"\n## A head and {options.hosts} nodes, at {options.target}")
    header("Bytes into the head", "Wall, s", "`seconds`", "Sampling CPU, s")
    with ray_hosts(options.hosts, HERE, store_bytes=options.store_mib << 20) as cluster:
        warm_up(cluster, options)
        calm = solve(cluster, options, options.target)
        seconds = ", ".join(f"{step} {taken:.1f}" for step, taken in calm.result["seconds"].items())
        row(f"{calm.received:,}", f"{calm.wall:.1f}", seconds, calm.sampling)
        assert calm.answer == solve(cluster, options, options.target, on_ray=False).answer
        if "faults" in options.parts:
            faults(cluster, options, calm)


def driver_growth(options):
    """Copying the graph takes a second more or less from run to run, so one pair of runs says little."""
    print(f"\n## A head and 2 nodes, at {options.low_target} and {options.target}")
    header("Driver's CPU, s", "Sampling CPU, s", "Ratio of the growths", "Driver's peak GiB")
    ratios = []
    with ray_hosts(2, HERE, store_bytes=options.store_mib << 20) as cluster:
        warm_up(cluster, options)
        for _ in range(options.repeats):
            low, high = (solve(cluster, options, target) for target in (options.low_target, options.target))
            ratios.append((high.cpu - low.cpu) / (high.sampling - low.sampling))
            row(
                f"{low.cpu:.1f} to {high.cpu:.1f}",
                f"{low.sampling:.1f} to {high.sampling:.1f}",
                f"{ratios[-1]:.1%}",
                f"{low.peak_bytes / 2**30:.2f} to {high.peak_bytes / 2**30:.2f}",
            )
    row("Median; worst", "", f"{statistics.median(ratios):.1%}; {max(ratios):.1%}", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("store", type=Path)
    parser.add_argument("--target", type=float, default=0.985)
    parser.add_argument("--low-target", type=float, default=0.5)
    parser.add_argument("--hosts", type=int, default=4, help="nodes beside the head; faults need 3")
    parser.add_argument("--store-mib", type=int, default=2048, help="each host's object store")
    parser.add_argument("--part", dest="parts", action="append", choices=PARTS, help="by default, all")
    parser.add_argument("--repeats", type=int, default=5, help="pairs of runs, for the driver's growth")
    parser.add_argument("--verbose", action="store_true", help="show each run's log")
    options, solving = parser.parse_known_args()
    options.solving, options.parts = solving, options.parts or PARTS
    if "faults" in options.parts and options.hosts < 3:
        parser.error("faults take two nodes away, so they need --hosts 3 or more")
    if {"traffic", "faults"} & set(options.parts):
        traffic(options)
    if "driver" in options.parts:
        driver_growth(options)


if __name__ == "__main__":
    main()
