"""The paper's costs on a very large graph with Twitch's structure, by the real commands.

    tests/offline python -m tests.benchmarks.billion FOLDER [--copies N] [--budget B] [--unit-costs] [--ray]

The default, a billion arcs, needs about 16 GB of disk in FOLDER. The store is left there, and used again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from tests.answers import answer_of
from tests.benchmarks.measuring import enlarged, header, row
from tests.isolation import is_offline

HERE = Path(__file__).parents[2]


def memory():
    """Return the machine's anonymous and shared bytes: all that the kernel cannot simply drop."""
    fields = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
    return np.array([int(fields["AnonPages:"]), int(fields["Shmem:"])]) * 1024


def watch(folder, command, checkout=HERE):
    """Return a command's seconds, and its peak GiB in all and shared."""
    before, started, peak, shared = memory(), time.perf_counter(), 0, 0
    arguments, environment = (
        [sys.executable, "-P", "-m", "distivm", *command.split()],
        {"PYTHONPATH": str(checkout)},
    )
    child = subprocess.Popen(arguments, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL)
    while child.poll() is None:
        used = memory() - before
        peak, shared = max(peak, used.sum()), max(shared, used[1])
        time.sleep(0.05)
    assert child.returncode == 0
    return time.perf_counter() - started, peak / 2**30, shared / 2**30


def solve(name, folder, command, checkout=HERE):
    with (folder / command.split()[1]).open("rb") as store:  # each run reads it from the disk
        os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    seconds, *sizes = watch(folder, f"{command} -q -o result.json", checkout)
    result = json.loads((folder / "result.json").read_text())
    index, samples = result["statistics"], result["samples"]
    spilled = index["index_bytes"] > index["index_resident_bytes"]
    counts = (f"{samples[kind]:,}" for kind in ("selection", "validation"))
    row(
        name,
        f"{seconds:.0f}",
        result["certified_ratio"],
        *counts,
        *sizes,
        index["index_bytes"] / 2**30,
        spilled,
    )
    return seconds, result


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, default=3300)
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument(
        "--unit-costs", action="store_true", help="and unit benefits, in place of the paper's"
    )
    parser.add_argument("--ray", action="store_true", help="solve on Ray too; only under tests/offline")
    parser.add_argument("--beside", type=Path, help="another checkout, such as the last release")
    parser.add_argument("--repeats", type=int, default=3, help="random seeds: luck can add a whole round")
    options = parser.parse_args()
    folder, store = options.folder, f"twitch{options.copies}.store"
    if not (folder / store).exists():
        enlarged("twitch", options.copies, folder / "graph.parquet")
        header("Prepare, s", "Peak GiB", "Of which shared")
        values = "--probability weighted-cascade --cost degree --benefit random:0.2"
        row(*watch(folder, f"prepare graph.parquet {values} -o {store}"))
        (folder / "graph.parquet").unlink()
    command = f"solve {store} --budget {options.budget}" + " --cost unit --benefit unit" * options.unit_costs
    header(
        "Run", "Seconds", "Ratio", "Selection samples", "Validation", "Peak GiB", "Shared", "Index", "Spilled"
    )
    _, result = solve("threads", folder, command)
    for random_seed in range(1, options.repeats):
        solve(f"threads, random seed {random_seed}", folder, f"{command} --random-seed {random_seed}")
    if options.beside:
        solve("The other checkout", folder, command, options.beside)
    if options.ray and is_offline():
        assert answer_of(solve("Ray", folder, f"{command} --ray local")[1]) == answer_of(result)
    print("\n{nodes:,} nodes, {edges:,} links,".format(**result["graph"]), f"{len(result['seeds']):,} seeds")
    print(result["seconds"], result["statistics"])


if __name__ == "__main__":
    main()
