"""The sampler beside this machine's limit for random access, on one thread.

Each member of a sample needs two reads at unpredictable places: its row, and the arc that led to it.
The limit is the time of two such reads, from arrays of the same sizes, with every address known ahead.
"""

import numpy as np

import distivm
from distivm.runtime.jit import kernel, prefetch
from distivm.sampling.batches import Draw
from distivm.sampling.requests import NodeMasks
from distivm.sampling.sampler_graph import build_sampler_graph
from tests.benchmarks.measuring import header, in_turns, numbered, row, timed

READS = 1 << 22


@kernel
def gather(values, places):
    total = 0.0
    for at in range(len(places) - 32):
        prefetch(values, places[at + 32])
        total += values[np.uint64(places[at])]
    return total


def measure(name, problem, repeats):
    tables, rng = build_sampler_graph(problem, "ic")[0], np.random.default_rng(0)
    places = [(array, rng.integers(len(array), size=READS)) for array in (tables.rows, tables.sources)]

    def sample(turn):
        draw, first, members, seconds = Draw(turn, 200_000, stratified=True, least=1), 0, 0, 0.0
        while first < draw.count:
            taken, batch = timed(draw.perform, tables, NodeMasks(), first, draw.count, 16 << 20, None)
            first, members, seconds = first + batch.count, members + batch.members, seconds + taken
        return seconds / members, members / draw.count

    def limit(_):
        return sum(timed(gather, *pair)[0] for pair in places) / READS, None

    seconds, sizes = in_turns(repeats, sample=sample, limit=limit)
    nanoseconds = [1e9 * taken for taken in seconds.values()]
    row(
        name, f"{tables.nbytes / 1e6:,.0f}", sizes["sample"][0], *nanoseconds, nanoseconds[0] / nanoseconds[1]
    )


def sampler(options):
    header("Graph", "SamplerGraph MB", "Members a sample", "ns a member", "ns for two random reads", "Ratio")
    for name in ("Epinions", "Slashdot", "DBLP"):
        measure(name, numbered(name), options.repeats)
    if options.store:
        measure("The store", distivm.load(options.store), options.repeats)
