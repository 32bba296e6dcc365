"""distivm beside SUBSIM and PyNetIM's OPIM-C, at the same certificate, and beside cynetdiff.

Both solvers certify 1 - 1/e - 0.01 with δ = 1/n, which is a target of 0.622. Loading is left out on
every side. Each turn has another random seed. Equal certificates do not mean equally good seeds, so
subsim.py has the fairer race.
"""

import statistics
from functools import partial
from importlib.util import find_spec

import numpy as np

import distivm
from tests.benchmarks.measuring import (
    arcs_of,
    cascade_sizes,
    forward_model,
    header,
    in_turns,
    numbered,
    row,
    timed,
)
from tests.benchmarks.subsim import NAMES, Case, ours, subsim, worth


def pynetim(name):
    import pynetim

    count, arcs = arcs_of(name)
    weights = 1 / np.bincount(arcs[:, 1], minlength=count)[arcs[:, 1]]
    graph = pynetim.IMGraph(list(map(tuple, arcs.tolist())), weights.tolist(), renumber=False)

    def run(size, turn):
        return timed(pynetim.OPIMCAlgorithm(graph, "IC", random_seed=turn).run, size, 0.01)

    return run


def solvers(options):
    ratios, worths = {}, []
    peers = ["SUBSIM"] * bool(options.subsim) + ["PyNetIM"] * bool(find_spec("pynetim"))
    header("Graph", "k", *(f"{name} ms" for name in [*peers, "1 thread", "2 threads", "default target"]))
    for name in options.graph or NAMES:
        other = pynetim(name) if "PyNetIM" in peers else None
        for size in (50, 1000):
            case = Case(name, size)
            runs = {
                peer: partial(subsim, options.subsim, case) if peer == "SUBSIM" else partial(other, size)
                for peer in peers
            }
            runs |= {"one": partial(ours, case, 0.622), "two": partial(ours, case, 0.622, workers=2)}
            seconds, seeds = in_turns(options.repeats, **runs, default=partial(ours, case, 0.9, workers=2))
            row(name, size, *(f"{1000 * taken:,.1f}" for taken in seconds.values()))
            for peer in peers:
                for threads in ("one", "two"):
                    ratios.setdefault((peer, threads), []).append(seconds[peer] / seconds[threads])
            medians = [
                statistics.median(worth(case, chosen) for chosen in seeds[who])
                for who in [*peers, "two", "default"]
            ]
            worths.append((name, size, *(f"{value:,.0f}" for value in medians)))
    header("Graph", "k", *(f"{name} worth" for name in [*peers, "same certificate", "default target"]))
    for cells in worths:
        row(*cells)
    header("Peer", "Our threads", "Speed-up, geometric mean", "Least")
    for (peer, threads), found in ratios.items():
        row(peer, threads, statistics.geometric_mean(found), min(found))


def cascades(options):
    def theirs(model, count, _):
        return timed(cascade_sizes, model, count)

    def evaluate(problem, seeds, count, turn):
        return timed(distivm.evaluate, problem, seeds, cascades=count, workers=1, random_seed=turn)

    ratios = []
    header("Graph", "k", "cynetdiff /s", "distivm /s", "Ratio", "Means differ by, in standard errors")
    for name in NAMES:
        (nodes, arcs), problem = arcs_of(name), numbered(name)
        chances = 1 / np.bincount(arcs[:, 1], minlength=nodes)[arcs[:, 1]]
        model = forward_model(nodes, arcs, chances)
        for size, count in ((50, 500), (1000, 200)):
            model.set_seeds(seeds := distivm.solve(problem, size).seeds)
            seconds, found = in_turns(
                min(options.repeats, 3),
                peer=partial(theirs, model, count),
                ours=partial(evaluate, problem, seeds, count),
            )
            sizes = np.concatenate(found["peer"])
            gap = np.mean([each.benefit for each in found["ours"]]) - sizes.mean()
            ratios.append(seconds["peer"] / seconds["ours"])
            speeds = (f"{count / taken:,.0f}" for taken in seconds.values())
            row(name, size, *speeds, ratios[-1], f"{gap / (sizes.std() * (2 / len(sizes)) ** 0.5):+.1f}")
    row("Geometric mean", "", "", "", statistics.geometric_mean(ratios), "")
