"""What the benchmarks share: taking turns, tables, and the graphs."""

import gzip
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import distivm
from tests.shared_data import DATA, SHARED

GRAPHS = {
    "Epinions": "soc-Epinions1.txt.gz",
    "Slashdot": "soc-Slashdot0902.txt.gz",
    "DBLP": "com-dblp.ungraph.txt.gz",
    "Gnutella": "p2p-Gnutella08.txt.gz",
}
_SCRATCH = tempfile.TemporaryDirectory()
SCRATCH = Path(_SCRATCH.name)


def timed(function, *arguments, **options):
    started = time.perf_counter()
    outcome = function(*arguments, **options)
    return time.perf_counter() - started, outcome


def in_turns(repeats, warm_up=True, **contenders):
    """Run each in turn, so that a busy machine slows all alike, after one turn to warm up.

    A contender takes the turn's number and returns (seconds, outcome). Return the median seconds and
    the list of outcomes of each.
    """
    runs = {name: [] for name in contenders}
    for turn in range(repeats + warm_up):
        for name, contender in contenders.items():
            runs[name].append(contender(turn))
    seconds = {
        name: statistics.median(seconds for seconds, _ in found[warm_up:]) for name, found in runs.items()
    }
    return seconds, {name: [outcome for _, outcome in found[warm_up:]] for name, found in runs.items()}


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:,.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def graph_path(name):
    return DATA / "graphs" / GRAPHS[name]


@cache
def arcs_of(name):
    """Return the node count and the clean arcs, numbered from 0, for a peer that reads nothing else."""
    with gzip.open(graph_path(name), "rt") as lines:
        labels, arcs = np.unique(np.loadtxt(lines, dtype=np.int64), return_inverse=True)
    arcs = arcs.reshape(-1, 2)
    arcs = np.vstack([arcs, arcs[:, ::-1]]) if name == "DBLP" else arcs
    return len(labels), np.unique(arcs[arcs[:, 0] != arcs[:, 1]], axis=0)


def load_numbered(name, probability=None):
    """Return the problem on `arcs_of`: unit costs and benefits, and by default weighted cascade."""
    count, arcs = arcs_of(name)
    nodes = {"node": np.arange(count), "benefit": np.ones(count)}
    return distivm.load(arcs, nodes=nodes, probability=probability)


numbered = cache(load_numbered)


@cache
def referee_case(case):
    subprocess.run(
        [sys.executable, "-B", SHARED / "tools/referee.py", "make", case, SCRATCH / case], check=True
    )
    return distivm.load(SCRATCH / case / "edges.csv", nodes=SCRATCH / case / "nodes.csv")
