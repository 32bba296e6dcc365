"""Beside IMAGE (C++, qtguo/maple), the one peer with costs and a budget: the time to the same ratio.

Both have one thread, weighted cascade, unit benefits, δ = 1/n, and IMAGE's own costs of 1 + 0.01 × in-degree.
"""

import re
import subprocess
from functools import partial
from pathlib import Path

import numpy as np

import distivm
from tests.benchmarks.measuring import SCRATCH, arcs_of, header, in_turns, row, timed

ASKED = 0.5  # IMAGE's first sample is so large that it proves far more


def _image(binaries, folder, budget, _turn):
    """Return the seconds that it reports, and the ratio that it proved and its seeds' estimated worth."""
    flags = (
        f"-dataset {folder} -model IC -seedfile {folder}/seed -time 1 -budget {budget} -algo 2 -beta {ASKED}"
    )
    said = subprocess.run([binaries / "baim", *flags.split()], capture_output=True, text=True, check=True)
    figures = (
        float(re.findall(rf"{words}:? ([\d.]+)", said.stdout + said.stderr)[-1])
        for words in ("SingleRuntime", "current approx", "greedy influence")
    )
    return next(figures), tuple(figures)


def _ours(problem, budget, target, turn):
    seconds, result = timed(distivm.solve, problem, budget, target=target, workers=1, random_seed=turn)
    return seconds, (result.certified_ratio, result.benefit.estimate)


def race(options):
    if not options.image:
        print("Skipped: it needs --image.")
        return
    binaries = Path(options.image)
    header(
        "Graph",
        "Budget",
        *(f"{who}: {what}" for who in ("IMAGE", "distivm") for what in ("s", "ratio", "worth")),
    )
    for graph in options.graph or ("Epinions", "Slashdot", "DBLP"):
        (count, arcs), folder = arcs_of(graph), SCRATCH / f"image-{graph}"
        folder.mkdir()
        (folder / "attribute.txt").write_text(f"n={count}\nm={len(arcs)}\n")
        np.savetxt(folder / "graph.txt", arcs, "%d")
        subprocess.run([binaries / "format_graph", folder], check=True, capture_output=True)
        subprocess.run([binaries / "gene_real", folder, "1"], check=True, capture_output=True)
        nodes = {"node": np.arange(count), "cost": 1 + 0.01 * np.bincount(arcs[:, 1], minlength=count)}
        problem = distivm.load(arcs, nodes=nodes, probability="weighted-cascade")
        for budget in (100, 1000):
            theirs = partial(_image, binaries, folder, budget)
            ours = partial(_ours, problem, budget, theirs(0)[1][0])
            seconds, found = in_turns(options.repeats, theirs=theirs, ours=ours)
            figures = {who: np.median(found[who], axis=0) for who in found}
            cells = ((seconds[who], f"{figures[who][0]:.3f}", f"{figures[who][1]:,.0f}") for who in found)
            row(graph, budget, *(cell for three in cells for cell in three))
