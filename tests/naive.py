"""Slow, obvious references: exact enumeration of live-edge graphs, and brute-force optima."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

import distivm


@dataclass(frozen=True)
class Tiny:
    """Nodes 0 .. n - 1, which are also the solver's numbers for them, and arcs (u, v, p)."""

    arcs: list
    cost: list
    benefit: list

    def load(self):
        loops = [(node, node, 0.0) for node in range(len(self.cost))]  # dropped, but they number the nodes
        return make_problem(self.arcs + loops, dict(enumerate(zip(self.cost, self.benefit, strict=True))))


def make_problem(arcs, nodes=None, **options):
    """Load arcs (u, v, p) or (u, v). `nodes` maps labels to (cost, benefit); the rest have (1, 1)."""
    values = {label: (1, 1) for arc in arcs for label in arc[:2]} | (nodes or {})
    arcs = arcs or [(next(iter(values)),) * 2]  # a loop is dropped, which leaves no arc
    edges = dict(zip(("source", "target", "probability"), map(list, zip(*arcs, strict=True)), strict=False))
    if "probability" not in edges:
        options.setdefault("probability", "weighted-cascade")
    costs, benefits = zip(*values.values(), strict=True)
    table = {"node": list(values), "cost": [*map(float, costs)], "benefit": [*map(float, benefits)]}
    return distivm.load(edges, nodes=table, workers=1, **options)


def live_choices(row, model):
    """Yield each set of live sources into one node, with its probability."""
    if model == "lt":
        yield from (((source,), p) for source, p in row)
        yield (), max(0.0, 1 - sum(p for _, p in row))
        return
    for coins in itertools.product((False, True), repeat=len(row)):
        pairs = list(zip(row, coins, strict=True))
        yield (
            tuple(source for (source, _), live in pairs if live),
            math.prod(p if live else 1 - p for (_, p), live in pairs),
        )


def reverse_sets(tiny, model):
    """Return the probability of each (root, set of nodes that reach it), given the root."""
    count = len(tiny.cost)
    rows = [[(u, p) for u, v, p in tiny.arcs if v == node] for node in range(count)]
    chances = Counter()
    for world in itertools.product(*(list(live_choices(row, model)) for row in rows)):
        if chance := math.prod(p for _, p in world):
            for root in range(count):
                reached = [root]
                for node in reached:
                    reached += [source for source in world[node][0] if source not in reached]
                chances[root, frozenset(reached)] += chance
    return chances


def subsets(count):
    """Return a row of 0 and 1 for each subset; row i is the subset whose bits make i."""
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def worth_of_every_set(tiny, model):
    count = len(tiny.cost)
    if not {u for u, _, _ in tiny.arcs} & {v for _, v, _ in tiny.arcs}:  # no path of two arcs
        member, matrix = subsets(count), np.zeros((count, count))
        for u, v, p in tiny.arcs:
            matrix[u, v] = p
        reached = member @ matrix if model == "lt" else -np.expm1(member @ np.log1p(-matrix * (1 - 1e-16)))
        return np.maximum(member, reached) @ tiny.benefit
    masks, worth = np.arange(2**count), np.zeros(2**count)
    for (root, members), chance in reverse_sets(tiny, model).items():
        worth += chance * tiny.benefit[root] * (masks & mask_of(members) > 0)
    return worth


def mask_of(nodes):
    return sum(1 << int(node) for node in nodes)


def optimum(tiny, worth, budget, include=(), exclude=()):
    masks = np.arange(len(worth))
    allowed = subsets(len(tiny.cost)) @ tiny.cost <= budget * (1 + 1e-15)
    allowed &= (masks & mask_of(include) == mask_of(include)) & (masks & mask_of(exclude) == 0)
    return worth[allowed].max()


def random_tiny(rng, model):
    """Return up to 7 nodes and 9 arcs, with free nodes, worthless ones, and sure and dead arcs."""
    count = int(rng.integers(3, 8))
    pairs = list(itertools.permutations(range(count), 2))
    chosen = [pairs[at] for at in rng.permutation(len(pairs))[: rng.integers(2, 10)]]
    arcs = [(u, v, float(rng.choice([0, 0.1, 0.5, 1, rng.random(), rng.random()]))) for u, v in chosen]
    if model == "lt":
        arcs = [(u, v, p / max(1, sum(q for _, w, q in arcs if w == v))) for u, v, p in arcs]
    cost = rng.choice([0, 0.5, 1, 1, 1.5, 2, 3], count).tolist()
    return Tiny(arcs, cost, rng.choice([0, 1, 1, 2, 5.5], count).tolist())


def lone_tiny(rng, model):
    """Return a graph with one affordable node, so that only noise separates the bounds from the truth."""
    tiny = random_tiny(rng, model)
    count = len(tiny.cost)
    arcs = [*tiny.arcs, (0, count, 0.5), (1, count, 0.4)]
    return Tiny(arcs, [3] + [100] * count, [*tiny.benefit, 3])


def crowded_tiny(rng, model):
    """Return 14 nearly equal candidates for one customer, so that luck in the samples picks among them."""
    arcs = [(source, 14, 0.03 * (1 + 0.01 * rng.random())) for source in range(14)]
    return Tiny(arcs, [0.8] * 14 + [100], [0] * 14 + [float(rng.integers(1, 10))])


def knotted_tiny(rng, model):
    """Return a triangle with two-way and sure arcs, and a tail or two."""
    count = int(rng.integers(4, 6))
    pairs = [(0, 1), (1, 0), (1, 2), (2, 0), (2, 1), (0, 2), (2, 3), (3, 2), (count - 1, 1)]
    pairs = sorted({pair for pair in pairs if rng.random() < 0.85} | {(2, 0)})
    arcs = [(u, v, float(rng.choice([0.1, 0.5, 0.9, 1, rng.random()]))) for u, v in pairs]
    if model == "lt":
        arcs = [(u, v, p / max(1, sum(q for _, w, q in arcs if w == v))) for u, v, p in arcs]
    return Tiny(arcs, rng.choice([1, 2, 3], count).tolist(), rng.choice([0, 1, 1, 5.5], count).tolist())
