"""The sampler beside this machine's limit for random access, on one thread.

Each member of a sample needs two reads at unpredictable places: its row, and the arc that led to it.
A solve's draw also lists and tallies the members, and while counts are noisy finds what to leave out.
The limit is the time of two such reads, from arrays of the same sizes, with every address known ahead.
"""

import numpy as np

import distivm
from distivm.runtime.jit import kernel, prefetch
from distivm.sampling.batches import Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from distivm.sampling.tally import Tally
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

    listed = NodeMasks(listed=bitmap_of(np.arange(0, problem.node_count, 64), problem.node_count))
    tally = Tally(problem.node_count)

    def drawing(masks, tally, **options):
        def sample(turn):
            draw, first, members, seconds = Draw(turn, 200_000, stratified=True, **options), 0, 0, 0.0
            while first < draw.count:
                taken, batch = timed(draw.perform, tables, masks, first, draw.count, 16 << 20, tally)
                first, members, seconds = first + batch.count, members + batch.members, seconds + taken
            return seconds / members, members / draw.count

        return sample

    def limit(_):
        return sum(timed(gather, *pair)[0] for pair in places) / READS, None

    seconds, sizes = in_turns(
        repeats,
        limit=limit,
        bare=drawing(NodeMasks(), None, least=1),
        tallied=drawing(listed, tally, least=2, tallying=True),
        smoothed=drawing(listed, tally, least=2, tallying=True, smoothing=True),
    )
    row(name, f"{tables.nbytes / 1e6:,.0f}", sizes["bare"][0], *(1e9 * taken for taken in seconds.values()))


def sampler(options):
    header("Graph", "MB", "Members a sample", "ns for two random reads", "ns a member", "Tallied", "Smoothed")
    for name in ("Epinions", "Slashdot", "DBLP"):
        measure(name, numbered(name), options.repeats)
    if options.store:
        measure("The store", distivm.load(options.store), options.repeats)
