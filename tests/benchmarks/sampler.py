"""What a member of a sample costs on one thread, and how many samples a bound needs.

A solve's draw lists a few of the members and tallies all. While counts are noisy it also smooths: it prices
the sample, and finds what to leave out. "By link" gives every link a probability of its own, as `learn` does.
"""

import math
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import distivm
from distivm.sampling.batches import Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from distivm.sampling.tally import Tally
from tests.benchmarks.beside import checkouts
from tests.benchmarks.measuring import (
    SCRATCH,
    arcs_of,
    header,
    in_turns,
    load_numbered,
    real_graphs,
    row,
    timed,
)

MEMBERS = 10_000_000  # in each turn


@cache
def _problem(graph, by_link):
    if graph.endswith(".store"):
        return distivm.load(graph)
    if not by_link:
        return load_numbered(graph)
    (count, arcs), chance = arcs_of(graph), np.random.default_rng(0)
    shares = chance.lognormal(-0.28, 0.75, len(arcs))  # around weighted cascade, a little under its mean
    chances = np.minimum(0.9 * shares / np.bincount(arcs[:, 1], minlength=count)[arcs[:, 1]], 0.9)
    return distivm.load({"source": arcs[:, 0], "target": arcs[:, 1], "p": chances})


def build(graph, by_link, _turn):
    seconds, (tables, _) = timed(build_sampler_graph, _problem(graph, by_link), "ic")
    own = [
        getattr(_problem(graph, by_link).graph, name) for name in ("offsets", "sources", "row_probability")
    ]
    own += [_problem(graph, by_link).graph.mixed_offsets, _problem(graph, by_link).graph.mixed_probability]
    arrays = [each for each in tables if isinstance(each, np.ndarray)]
    return seconds, sum(
        each.nbytes for each in arrays if not any(np.may_share_memory(each, one) for one in own)
    )


@cache
def _tables(graph, by_link):
    return build_sampler_graph(_problem(graph, by_link), "ic")[0]


def draw(graph, by_link, smoothing, turn):
    """Return the seconds for each member, and the members of a sample."""
    tables = _tables(graph, by_link)
    masks = NodeMasks(listed=bitmap_of(np.arange(0, tables.node_count, 64), tables.node_count))
    size = Draw(0, 5000, True, least=1).perform(tables, NodeMasks(), 0, 5000, 1 << 26, None)
    work = Draw(
        turn, int(MEMBERS * size.count / size.members), True, least=2, tallying=True, smoothing=smoothing
    )

    def whole():
        first, members, tally = 0, 0, Tally(tables.node_count)
        while first < work.count:
            batch = work.perform(tables, masks, first, work.count, 16 << 20, tally)
            first, members = first + batch.count, members + batch.members
        tally.settle()
        return members

    seconds, members = timed(whole)
    return seconds / members, members / work.count


def forget():
    _tables.cache_clear()
    _problem.cache_clear()


def sampler(options):
    calls = checkouts(options.beside)
    figures = "tallied, ns", "smoothed, ns", "tables, ms", "tables, MB"
    header("Graph", "Probabilities", "Members", *(f"{name}: {each}" for name in calls for each in figures))
    cases = [
        (graph, by_link) for graph in options.graph or real_graphs("Epinions", "DBLP") for by_link in (0, 1)
    ]
    for graph, by_link in cases + [(options.store, 0)] * bool(options.store):
        steps = {"tallied": (draw, graph, by_link, False), "smoothed": (draw, graph, by_link, True)}
        steps["tables"] = build, graph, by_link
        contenders = {
            f"{name} {step}": partial(calls[name], *steps[step]) for step in steps for name in calls
        }
        seconds, found = in_turns(options.repeats, **contenders)
        cells = []
        for name in calls:
            cells += [1e9 * seconds[f"{name} tallied"], 1e9 * seconds[f"{name} smoothed"]]
            cells += [f"{1e3 * seconds[f'{name} tables']:,.1f}", f"{found[f'{name} tables'][0] / 1e6:,.1f}"]
        row(graph, "By link" if by_link else "Weighted cascade", found["ours tallied"][0], *cells)
        for call in calls.values():
            call(forget)


def bounds_by_round(graph, seeds, target, seconds):
    """Return the samples and the upper bound of each round, and the estimate of the best seeds."""
    problem = distivm.load(graph, probability=0.02) if isinstance(graph, Path) else load_numbered(graph, 0.02)
    result = distivm.solve(problem, seeds, target=target, time_limit=seconds)
    return [(entry.samples, entry.upper) for entry in result.rounds], result.benefit.estimate


def bet(options):
    """At p = 0.02: the samples that we need for the other checkout's bound nearest 5 % over the plan.

    Our rounds are made small and many, each with a pass over the arcs, so that one falls near that bound.
    """
    from distivm import tuning

    other = checkouts(options.beside)["beside"]
    fine = {"FIRST_WORK": 1 << 10, "FIRST_NODE_WORK": 0, "GROWTH": (1.2, 1.2), "PASS_ARCS": 1 << 30}
    header("Graph", "k", "Bound, over the plan", "Beside: samples", "Ours: samples", "Share")
    even = SCRATCH / "Even.txt"  # 20,000 nodes with ten links each on average, and neither hubs nor cliques
    np.savetxt(even, np.random.default_rng(0).integers(20_000, size=(200_000, 2)), "%d")
    for graph in options.graph or (even, "Gnutella", "NetHEPT", "Epinions", "DBLP"):
        for seeds in (100, 1000):
            theirs, worth = other(bounds_by_round, graph, seeds, 0.97, 10)
            size, upper = min(theirs, key=lambda entry: abs(entry[1] / worth - 1.05))
            with patch.multiple(tuning, **fine):
                ours, _ = bounds_by_round(graph, seeds, min(worth / upper + 0.005, 0.999), 40)
            needed = next((samples for samples, bound in ours if bound <= upper), math.nan)
            row(Path(graph).stem, seeds, f"{upper / worth:.3f}", f"{size:,}", f"{needed:,}", needed / size)
