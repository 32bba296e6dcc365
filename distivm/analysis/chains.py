"""Who reaches whom: each person under the seed whose chain of links to them is the likeliest.

This is Dijkstra's search from all seeds at once, on the products of probabilities. It follows
only the strongest links of a hub, so its work does not grow with the graph.
"""

import heapq
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from distivm.analysis.simulation import Simulation
from distivm.problem import Problem
from distivm.sampling.forward import Spread

MOST_CONTACTS = 30  # under one seed: more dots than this cannot be told apart in a small picture
_LEAST_CHAIN = 0.02  # the chance of a chain that is worth drawing
_MOST_LINKS = 4096  # followed from one node


@dataclass(frozen=True)
class Contact:
    label: Hashable
    through: int  # the place in its seed's list of the person before it; -1 for the seed itself
    chance: float  # of being reached, by any way at all


def likeliest_chains(
    problem: Problem, spread: Spread, seeds: np.ndarray, simulation: Simulation
) -> list[list[Contact]]:
    """Return a list for each seed: itself, then its contacts from the likeliest chain down."""
    trees: list[list[Contact]] = [[] for _ in seeds]
    # A seed is never drawn under another, even if it is sure to be reached.
    placed = set(seeds.tolist())
    waiting = [(-1.0, -1, tree, node, 0) for tree, node in enumerate(seeds.tolist())]
    while waiting:
        negated, through, tree, node, depth = heapq.heappop(waiting)
        if through >= 0 and (node in placed or len(trees[tree]) > MOST_CONTACTS):
            continue
        placed.add(node)
        label = problem.graph.labels.take(np.array([node]))[0]
        trees[tree].append(Contact(label, through, int(simulation.hits[node]) / simulation.count))
        if depth == spread.steps:
            continue
        targets, probabilities = spread.out.row(node)
        likely = np.flatnonzero(-negated * probabilities >= _LEAST_CHAIN)
        for arc in likely[np.argsort(-probabilities[likely], kind="stable")[:_MOST_LINKS]].tolist():
            heapq.heappush(
                waiting,
                (
                    negated * float(probabilities[arc]),
                    len(trees[tree]) - 1,
                    tree,
                    int(targets[arc]),
                    depth + 1,
                ),
            )
    return trees
