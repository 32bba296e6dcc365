"""What the benchmarks share: taking turns, tables, and the graphs."""

import gzip
import os
import statistics
import subprocess
import sys
import tempfile
from array import array
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import distivm
from distivm.runtime.compile_clock import working_clock
from tests.shared_data import DATA, SHARED

GRAPHS = {  # name: the file, and whether its links run both ways
    "Epinions": ("soc-Epinions1.txt.gz", False),
    "Slashdot": ("soc-Slashdot0902.txt.gz", False),
    "DBLP": ("com-dblp.ungraph.txt.gz", True),
    "Gnutella": ("p2p-Gnutella08.txt.gz", False),
    "Twitch": ("twitch-de/DE_edges.csv.gz", True),
    "Facebook": ("facebook_opim.txt.gz", True),
    "NetHEPT": ("NetHEPT.txt.gz", True),
}
ACTORS = "DISTIVM_ACTORS"  # in the environment, so that another checkout's process finds the file too
_SCRATCH = tempfile.TemporaryDirectory()
SCRATCH = Path(_SCRATCH.name)


def timed(function, *arguments, **options):
    started = working_clock()
    outcome = function(*arguments, **options)
    return working_clock() - started, outcome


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
    return DATA / "graphs" / GRAPHS[name][0]


def cleaned(arcs, both_ways=False):
    """Return the node count and the arcs in order, numbered from 0, with no loop and no repeat."""
    labels, arcs = np.unique(arcs, return_inverse=True)
    arcs = arcs.reshape(-1, 2)
    arcs = np.vstack([arcs, arcs[:, ::-1]]) if both_ways else arcs
    keys = np.sort((arcs @ [len(labels), 1])[arcs[:, 0] != arcs[:, 1]])
    return len(labels), np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(labels)))


def enlarged(name, copies, path):
    command = [sys.executable, "-B", SHARED / "tools/enlarge.py", name.lower(), str(copies), path]
    subprocess.run(command, check=True)
    return path


def real_graphs(*names):
    """Return these names, and that of the large real graph if its file was given."""
    return [*names, "Actors"] if ACTORS in os.environ else list(names)


def _co_stars(path):
    """Return the giant component of the actors who share a film, from SuiteSparse's NotreDame_actors.mat."""
    from scipy import io, sparse

    films = io.loadmat(path)["Problem"]["A"][0, 0].astype(bool).astype(np.float32).tocsr()
    links = (films @ films.T).tocsr()
    component = sparse.csgraph.connected_components(links, directed=False)[1]
    kept = component == np.bincount(component).argmax()
    links = links[kept][:, kept]
    links.sort_indices()
    arcs = np.column_stack([np.arange(kept.sum()).repeat(np.diff(links.indptr)), links.indices])
    return int(kept.sum()), arcs[arcs[:, 0] != arcs[:, 1]]


@cache
def arcs_of(name):
    """Return the clean arcs of one of GRAPHS, or of many copies of one, such as `DBLPx10`."""
    if name == "Actors":
        return _co_stars(os.environ[ACTORS])
    graph, _, copies = name.partition("x")
    if copies:
        return cleaned(
            np.column_stack(pq.read_table(enlarged(graph, copies, SCRATCH / "large.parquet")).columns)
        )
    with gzip.open(graph_path(name), "rt") as lines:
        rows = [line.replace(",", " ") for line in lines if line[0].isdigit()]
    counts_first = name in ("Facebook", "NetHEPT")
    return cleaned(np.loadtxt(rows[counts_first:], dtype=np.int64, usecols=(0, 1)), GRAPHS[name][1])


def forward_model(count, arcs, chances):
    """Return cynetdiff's Independent Cascade, which shares no code with distivm."""
    from cynetdiff.models import IndependentCascadeModel

    starts, targets = (
        array("I", values.astype(np.uint32).tobytes())
        for values in (np.searchsorted(arcs[:, 0], np.arange(count)), arcs[:, 1])
    )
    chances = array("f", np.broadcast_to(np.float32(chances), len(arcs)).tobytes())
    return IndependentCascadeModel(starts, targets, activation_probs=chances, rng=1)


def cascade_sizes(model, count):
    sizes = []
    for _ in range(count):
        model.reset_model()
        model.advance_until_completion()
        sizes.append(model.get_num_activated_nodes())
    return sizes


def load_numbered(name, probability=None):
    """Return the problem on `arcs_of`: unit costs and benefits, and by default weighted cascade."""
    count, arcs = arcs_of(name)
    nodes = {"node": np.arange(count), "benefit": np.ones(count)}
    return distivm.load(arcs, nodes=nodes, probability=probability or "weighted-cascade")


numbered = cache(load_numbered)


@cache
def referee_case(case):
    subprocess.run(
        [sys.executable, "-B", SHARED / "tools/referee.py", "make", case, SCRATCH / case], check=True
    )
    return distivm.load(SCRATCH / case / "edges.csv", nodes=SCRATCH / case / "nodes.csv")
