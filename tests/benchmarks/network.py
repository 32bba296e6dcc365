"""The driver's share of the CPU time of a solve across a network, and the bytes into its head.

    tests/offline python -m tests.benchmarks.network STORE [--release CHECKOUT] [SOLVE'S OPTIONS]

A head with no CPUs and two nodes share this machine's cores. So bytes and CPU times carry over to a real
cluster, and wall times do not. A run to a low target shows what the driver spends on any job: importing,
joining Ray, and preparing and storing the graph.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.hosts import ray_hosts
from tests.benchmarks.measuring import header, row

HERE = Path(__file__).parents[2]


class Solved(NamedTuple):
    driver: float  # CPU seconds of its process, on all its threads
    sampling: float  # CPU seconds of the workers' draws
    received: int  # bytes into the head


def solve(cluster, options, target):
    command = [sys.executable, "-m", "distivm", "solve", options.store.resolve(), *options.solving]
    command += [f"--target={target}", "--json", "--ray", cluster.address]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        before = cluster.head.received_bytes()
        driver = cluster.head.start(*command, stdout=output, stderr=errors)
        _, driver.returncode, usage = os.wait4(driver.pid, 0)
        output.seek(0), errors.seek(0)
        assert driver.returncode == 0, errors.read()
        result = json.load(output)
    assert result["certified_ratio"] >= target, result["stop_reason"]
    sampling = result["statistics"]["sampling_cpu_seconds"]
    return Solved(usage.ru_utime + usage.ru_stime, sampling, cluster.head.received_bytes() - before)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("store", type=Path)
    parser.add_argument("--target", type=float, default=0.985)
    parser.add_argument("--low-target", type=float, default=0.2)
    parser.add_argument("--store-mib", type=int, default=2048, help="each host's object store")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to compare with")
    options, options.solving = parser.parse_known_args()
    header(
        "Code", "Driver, CPU s", "Sampling, CPU s", "Share", "Share past the low target", "Into the head, MB"
    )
    for name, checkout in [("This", HERE), *[("Release", options.release)] * bool(options.release)]:
        with ray_hosts(2, checkout, store_bytes=options.store_mib << 20) as cluster:
            solve(cluster, options, options.low_target)  # compiles the kernels, and reads the store
            low, high = (solve(cluster, options, target) for target in (options.low_target, options.target))
        growth = (high.driver - low.driver) / (high.sampling - low.sampling)
        shares = f"{high.driver / high.sampling:.1%}", f"{growth:.1%}"
        row(name, high.driver, high.sampling, *shares, high.received / 1e6)


if __name__ == "__main__":
    main()
