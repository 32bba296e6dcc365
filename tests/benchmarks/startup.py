"""What a user waits for before any solving: the first compile, every command's start, and loading kernels."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from tests.benchmarks.measuring import SCRATCH, arcs_of, header, in_turns, row, timed
from tests.benchmarks.peers import pynetim
from tests.benchmarks.subsim import NAMES

DEMO = ("-m", "distivm", "solve", "--config", "configs/demo.toml")


def python(*arguments, **variables):
    command, root = [sys.executable, *map(str, arguments)], Path(__file__).parents[2]
    return timed(
        subprocess.run, command, check=True, capture_output=True, cwd=root, env=os.environ | variables
    )


def _with_an_empty_cache(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        return python(*arguments, NUMBA_CACHE_DIR=cache)[0]


def _in_a_fresh_process(graph, size, turn):
    flags = "--budget", size, "--target", 0.622, "--workers", 1, "--random-seed", turn, "--json"
    _, done = python("-m", "distivm", "solve", graph, "--directed", "--probability=weighted-cascade", *flags)
    return json.loads(done.stdout)["seconds"]["solve"], None


def startup(options):
    """The first run should take at most 55 times as long as the imports, and later runs at most 3.2 times."""
    seconds, _ = in_turns(
        options.repeats,
        imports=lambda _: python("-c", "import numba, pyarrow.csv"),
        demo=lambda _: python(*DEMO),
    )
    header("Command", "Seconds", "Over the imports")
    for name, taken in {
        '`python -c "import numba, pyarrow.csv"`': seconds["imports"],
        "The demo, warm": seconds["demo"],
        "The demo, with an empty cache": _with_an_empty_cache(*DEMO),
        "`distivm compile`, with an empty cache": _with_an_empty_cache("-m", "distivm", "compile"),
    }.items():
        row(name, taken, taken / seconds["imports"])


def fresh(options):
    """The `peers` race with PyNetIM, but each of our turns is a new command, which must load its kernels."""
    if not find_spec("pynetim"):
        print("Skipped: it needs PyNetIM.")
        return
    ratios = []
    header("Graph", "k", "PyNetIM, s", "`seconds.solve`", "Ratio")
    for name in options.graph or NAMES:
        np.savetxt(graph := SCRATCH / f"{name}.txt", arcs_of(name)[1], fmt="%d", header="Directed graph")
        theirs = pynetim(name)
        _in_a_fresh_process(graph, 50, 0)  # to fill the cache
        for size in (50, 1000):
            turns = {"theirs": partial(theirs, size), "ours": partial(_in_a_fresh_process, graph, size)}
            seconds, _ = in_turns(options.repeats, warm_up=False, **turns)
            ratios.append(seconds["theirs"] / seconds["ours"])
            row(name, size, *seconds.values(), ratios[-1])
    row("Geometric mean", "", "", "", statistics.geometric_mean(ratios))
