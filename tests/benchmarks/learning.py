"""Time `learn` beside loading its graph and its log, on an enlarged Twitch graph.

    python -m tests.benchmarks.learning [--copies 100] [--events 10000000]

The log is of simulated cascades, in which each node has its own influence. Every run is a process of
its own, so that its peak memory is too.
"""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from tests.benchmarks.measuring import SCRATCH, header, row
from tests.shared_data import SHARED

COPIES, EVENTS = 100, 10_000_000
MEAN_PROBABILITY = 0.004  # a little below the point at which cascades take much of Twitch
STARTERS = 300  # of an item: a campaign's recruits

# ru_maxrss would count the parent's memory at the fork.
RUN = """
import json, re, sys, time, distivm
from pathlib import Path
distivm.learn(*sys.argv[1:3])  # a small case, which loads the kernels
learned, started = distivm.learn(*sys.argv[3:5]), time.perf_counter()
learned.save(sys.argv[5])
peak = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 2**20
print(json.dumps(learned.to_dict() | {"write": time.perf_counter() - started, "peak": peak}))
"""


@numba.njit
def _cascades(offsets, targets, chances, events):
    np.random.seed(1)
    count = len(offsets) - 1
    items, nodes, times = np.empty(events, np.int32), np.empty(events, np.int32), np.empty(events, np.int64)
    latest, size, item = np.full(count, -1), 0, 0
    while size < events:
        at, starters = size, min(STARTERS, count // 100)
        while size < events and (starters or at < size):
            if starters:
                won, time = np.random.randint(0, count, 1).astype(np.int32), 3600 * item
                starters -= 1
            else:
                tried = targets[offsets[nodes[at]] : offsets[nodes[at] + 1]]
                won, time = tried[np.random.random(len(tried)) < chances[nodes[at]]], times[at]
                at += 1
            for node in won:
                if latest[node] != item and size < events:
                    latest[node] = items[size] = item
                    nodes[size], times[size] = node, time + np.random.randint(1, 86400)
                    size += 1
        item += 1
    return items, nodes, times + 1_700_000_000


def write_case(folder, copies, events):
    """Return the graph's file, the log's, and that of the log's first tenth."""
    graph, *logs = (Path(folder) / f"{copies}-{name}" for name in ("graph.parquet", "log.csv", "tenth.csv"))
    subprocess.run(
        [sys.executable, "-B", SHARED / "tools/enlarge.py", "twitch", str(copies), graph], check=True
    )
    sources, targets = (column.to_numpy() for column in pq.read_table(graph).columns)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(sources))])
    chances = np.random.RandomState(1).exponential(MEAN_PROBABILITY, len(offsets) - 1)
    rows = _cascades(offsets, targets[np.argsort(sources, kind="stable")], chances, events)
    table = pa.table(rows, names=["item", "node", "time"])
    for path, part in zip(logs, (table, table[: events // 10]), strict=True):
        pyarrow.csv.write_csv(part.sort_by("time"), path)
    return graph, *logs


def learning(options, copies=COPIES, events=EVENTS):
    small = write_case(SCRATCH, 1, 2000)[:2]
    graph, *logs = write_case(SCRATCH, copies, events)
    runs = {log: [] for log in logs}
    for _ in range(options.repeats):
        for log in logs:
            command = [sys.executable, "-c", RUN, *small, graph, log, SCRATCH / "learned.parquet"]
            runs[log].append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    header(
        "Links",
        "Events",
        "Load s",
        "Learn s",
        "Both / load",
        "Write s",
        "Peak GiB",
        "Log loss",
        "Of a constant",
    )
    for found in runs.values():
        load, learn = (statistics.median(run["seconds"][step] for run in found) for step in ("load", "learn"))
        write, peak = statistics.median(run["write"] for run in found), max(run["peak"] for run in found)
        sizes, losses = (found[0]["graph"]["edges"], found[0]["adoptions"]), found[0]["held_out"]["log_loss"]
        times = load, learn, (load + learn) / load, write
        row(*(f"{size:,}" for size in sizes), *times, peak, losses["learned"], losses["constant"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--copies", type=int, default=COPIES)
    parser.add_argument("--events", type=int, default=EVENTS)
    parser.add_argument("--repeats", type=int, default=3)
    chosen = parser.parse_args()
    learning(chosen, chosen.copies, chosen.events)
