"""The paper's costs on a very large graph with Twitch's structure, by the real commands.

    tests/offline python -m tests.benchmarks.billion FOLDER [--copies N] [--budget B] [--earlier CHECKOUT]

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
from tests.benchmarks.measuring import header, row
from tests.isolation import is_offline
from tests.shared_data import SHARED

HERE = Path(__file__).parents[2]
PATIENCE = 6  # the earlier checkout gets so many times our own time


def memory():
    """Return the machine's anonymous and shared bytes: all that the kernel cannot simply drop."""
    fields = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
    return np.array([int(fields["AnonPages:"]), int(fields["Shmem:"])]) * 1024


def watch(folder, command, checkout=HERE):
    """Return a command's seconds, and its peak GiB in all and shared."""
    before, started, peak, shared = memory(), time.perf_counter(), 0, 0
    arguments, environment = (
        [sys.executable, "-m", "distivm", *command.split()],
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
    parser.add_argument("--earlier", type=Path, help="the folder of a checkout to compare with")
    options = parser.parse_args()
    folder, store = options.folder, f"twitch{options.copies}.store"
    if not (folder / store).exists():
        enlarge = [sys.executable, "-B", SHARED / "tools/enlarge.py", "twitch", str(options.copies)]
        subprocess.run([*enlarge, folder / "graph.parquet"], check=True)
        header("Prepare, s", "Peak GiB", "Of which shared")
        row(*watch(folder, f"prepare graph.parquet --cost degree --benefit random:0.2 -o {store}"))
        (folder / "graph.parquet").unlink()
    command = f"solve {store} --budget {options.budget}"
    header(
        "Run", "Seconds", "Ratio", "Selection samples", "Validation", "Peak GiB", "Shared", "Index", "Spilled"
    )
    seconds, result = solve("threads", folder, command)
    if is_offline():
        assert answer_of(solve("Ray", folder, f"{command} --ray local")[1]) == answer_of(result)
    if options.earlier:
        solve(
            "earlier", folder, f"{command} --time-limit {PATIENCE * seconds:.0f}", options.earlier.resolve()
        )
    print("\n{nodes:,} nodes, {edges:,} arcs,".format(**result["graph"]), f"{len(result['seeds']):,} seeds")
    print(result["seconds"], result["statistics"])


if __name__ == "__main__":
    main()
