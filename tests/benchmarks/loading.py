"""`load` beside `pyarrow.csv.read_csv` on the same text, at two sizes and with three kinds of label.

`python -m tests.benchmarks.loading CHECKOUT` puts its time and memory beside an earlier checkout's instead.
"""

import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import distivm
from tests.benchmarks.measuring import SCRATCH, header, in_turns, row, timed

EDGES = 20_000_000
EDGES_A_NODE = 20
LABELS = ("dense", "sparse", "text")

# The small graph loads the kernels. VmHWM, unlike ru_maxrss, does not start from the parent's peak.
LOAD_ONCE = """
import re, sys, time, distivm
distivm.load(sys.argv[1])
started = time.perf_counter()
graph = distivm.load(sys.argv[2]).graph
seconds = time.perf_counter() - started
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds, peak, len(graph.sources), distivm.__file__)
"""


def read_csv(path):
    return pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=["source", "target"]),
        pyarrow.csv.ParseOptions(delimiter="\t"),
    )


def write_graph(path, edges, labels):
    distivm.generate(path, node_count=edges // EDGES_A_NODE, edge_count=edges)
    if labels == "dense":
        return

    def relabel(ids):
        if labels == "sparse":
            return pc.multiply(ids, 1_000_000_007)
        return pc.binary_join_element_wise("user", ids.cast(pa.string()), "_")

    table = read_csv(path)
    table = pa.table([relabel(column) for column in table.columns], names=table.column_names)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    pyarrow.csv.write_csv(table, path, options)


def loading(options):
    header("Labels", "read_csv s", "load s", "Ratio", "load of a tenth s", "Ratio")
    path = SCRATCH / "edges.txt"
    small = SCRATCH / "tenth.txt"
    for labels in LABELS:
        write_graph(path, EDGES, labels)
        write_graph(small, EDGES // 10, labels)
        seconds, _ = in_turns(
            options.repeats,
            theirs=lambda _: (timed(read_csv, path)[0], None),
            ours=lambda _: (timed(distivm.load, path)[0], None),
            tenth=lambda _: (timed(distivm.load, small)[0], None),
        )
        theirs, ours, tenth = seconds.values()
        row(labels, theirs, ours, ours / theirs, tenth, ours / tenth)


def load_in(checkout, small, path, edges):
    """Return the seconds and the peak MiB of one load, in a fresh process of that checkout."""
    command = [sys.executable, "-c", LOAD_ONCE, small, path]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    output = subprocess.check_output(command, cwd=checkout, env=environment, text=True)
    seconds, peak, arcs, module = output.strip().split(maxsplit=3)
    assert (int(arcs), Path(module).parents[1]) == (edges, checkout)
    return float(seconds), int(peak) / 1024


def beside(earlier, edges, repeats):
    here, small, path = Path(__file__).resolve().parents[2], SCRATCH / "small.txt", SCRATCH / "edges.txt"
    header("Labels", "Edges", "Earlier s", "Now s", "Ratio", "Earlier peak MiB", "Now peak MiB", "Ratio")
    for labels in LABELS:
        write_graph(small, 2000, labels)
        figures = []
        for count in (edges // 10, edges):
            write_graph(path, count, labels)
            seconds, peaks = in_turns(
                repeats,
                before=lambda _, count=count: load_in(earlier, small, path, count),
                now=lambda _, count=count: load_in(here, small, path, count),
            )
            (before, now), (held, holds) = seconds.values(), map(statistics.median, peaks.values())
            row(labels, f"{count:,}", before, now, now / before, round(held), round(holds), holds / held)
            figures.append((before, now, held, holds))
        growth = [large / tenth for tenth, large in zip(*figures, strict=True)]
        row(labels, "growth", *growth[:2], "", *growth[2:], "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Loading beside an earlier checkout, on Linux.")
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--edges", type=int, default=EDGES, help="a tenth as many are loaded too")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    beside(given.checkout.resolve(), given.edges, given.repeats)
