"""distivm beside PaC-IM (Wang, Ding, Gu and Sun), on one thread each, with cynetdiff as the judge.

PaC-IM takes only undirected graphs, so every link runs both ways. It has its default of 256 sketches, and
gives no certificate; distivm has its default target. Costs are 1, k is 100, and loading is left out.
"""

import os
import re
import statistics
import subprocess
import time
from functools import partial

import numpy as np

import distivm
from tests.benchmarks.measuring import (
    SCRATCH,
    arcs_of,
    cascade_sizes,
    cleaned,
    forward_model,
    header,
    row,
    timed,
)
from tests.benchmarks.subsim import LARGE

CASES = (("Epinions", 0.02), ("Slashdot", 0.02), ("DBLP", 0.02), ("DBLP", 0.1))
SIZE = 100
_STANDARD_ERROR, _MOST_SECONDS = 0.0003, 8  # of each worth, as a share of it; and for reaching that


def _write_graph(count, arcs):
    """The format is three counts, the offsets and the targets. `sym` in the name means undirected."""
    counts = [count, len(arcs), 8 * (count + 4) + 4 * len(arcs)]
    offsets = np.searchsorted(arcs[:, 0], np.arange(count + 1))
    with open(path := SCRATCH / "graph_sym.bin", "wb") as file:
        np.concatenate([counts, offsets]).astype("<u8").tofile(file)
        arcs[:, 1].astype("<u4").tofile(file)
    return path


def pacim(binary, path, probability):
    """Return the seconds that PaC-IM reports, and its seeds. It gives the same seeds every time."""
    command = [binary, path, "-k", str(SIZE), "-UIC", str(probability), "-t", "0"]
    output = subprocess.check_output(command, env=os.environ | {"PARLAY_NUM_THREADS": "1"}, text=True)
    assert "num_workers: 1\n" in output
    seconds = sum(map(float, re.findall(r"^ +(?:sketch|select) time (\S+)", output, re.MULTILINE)))
    return seconds, [int(seed) for seed in re.search(r"^seeds: (.*)", output, re.MULTILINE)[1].split()]


def _worth(model, seeds, seconds=_MOST_SECONDS):
    """Return the mean size of a cascade, and its standard error."""
    model.set_seeds(seeds)
    sizes, started = [], time.perf_counter()
    while True:
        sizes += cascade_sizes(model, max(30, len(sizes) // 4))
        mean, error = np.mean(sizes), np.std(sizes, ddof=1) / len(sizes) ** 0.5
        if error <= _STANDARD_ERROR * mean or time.perf_counter() - started > seconds:
            return mean, error


def race(options, cases=CASES):
    """PaC-IM runs once, between distivm's turns. The share is of the mean worth over those turns."""
    if not options.pacim:
        print("Skipped: it needs --pacim.")
        return
    header("Graph", "p", "PaC-IM, s", "distivm, s", "Speed-up", "PaC-IM's worth", "distivm's", "Share")
    for name, probability in cases:
        if name not in (options.graph or [name]):
            continue
        count, arcs = cleaned(arcs_of(name)[1], both_ways=True)
        problem = distivm.load(arcs, probability=probability)
        solve = partial(distivm.solve, problem, SIZE, workers=1, target=options.target or 0.9)
        solve(time_limit=1)  # to load the kernels
        runs = []
        for turn in range(options.repeats):
            if turn == options.repeats // 2:
                their_seconds, their_seeds = pacim(options.pacim, _write_graph(count, arcs), probability)
            runs.append(timed(solve, random_seed=turn))
        model = forward_model(count, arcs, probability)
        theirs, their_error = _worth(model, their_seeds, _MOST_SECONDS * len(runs))
        worths, errors = np.transpose([_worth(model, result.seeds) for _, result in runs])
        error = np.hypot(their_error, np.linalg.norm(errors) / len(runs)) / theirs
        seconds = statistics.median(seconds for seconds, _ in runs)
        row(
            *(name, probability, their_seconds, seconds, their_seconds / seconds),
            *(f"{theirs:,.0f}", f"{worths.mean():,.0f}", f"{worths.mean() / theirs:.4f} ± {error:.4f}"),
        )


def large(options):
    race(options, [(name, 0.02) for name in LARGE])
