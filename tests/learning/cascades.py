"""Logs made up from known probabilities. `python -m tests.learning.cascades` prints the demo's."""

import csv
import heapq
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

DEMO = Path(__file__).parents[2] / "configs/demo"


def simulate(chances, items, random, background=0.0, starters=1, appeals=None):
    """Return (item, node, time) rows of Independent Cascades, in which a win takes a time of 1 on average.

    `chances` maps (source, target) to a probability. Besides its starters, at time 0, each node
    adopts an item unprompted with the chance `background`, which may be one for each node. `appeals`
    has a multiple of the probabilities for each item.
    """
    nodes, arcs = sorted({node for arc in chances for node in arc}), defaultdict(list)
    for (source, target), chance in chances.items():
        arcs[source].append((target, chance))
    rows = []
    for item in range(items):
        due = [(0.0, nodes[at]) for at in random.randint(len(nodes), size=starters)]
        unprompted = np.flatnonzero(random.random_sample(len(nodes)) < background)
        due += [(random.exponential(2.0), nodes[at]) for at in unprompted]
        heapq.heapify(due)
        adopted = set()
        while due:
            time, node = heapq.heappop(due)
            if node not in adopted:
                adopted.add(node)
                rows.append((item, node, time))
                coins = random.random_sample(len(arcs[node])).tolist()
                for (target, chance), coin in zip(arcs[node], coins, strict=True):
                    if coin < chance * (1 if appeals is None else appeals[item]):
                        heapq.heappush(due, (time + random.exponential(), target))
    return rows


def as_table(rows):
    return dict(zip(("item", "node", "time"), map(list, zip(*rows, strict=True)), strict=True))


def learned_chances(learned):
    columns = learned.to_arrow().to_pydict().values()
    return {(source, target): chance for source, target, chance in zip(*columns, strict=True)}


def demo_chances():
    with open(DEMO / "edges.csv") as lines:
        return {(row["source"], row["target"]): float(row["probability"]) for row in csv.DictReader(lines)}


def demo_log():
    """An offer a day, and a win takes a day."""
    rows = simulate(demo_chances(), 365, np.random.RandomState(1), background=0.01, starters=4)
    first = datetime(2024, 1, 8, 9)
    dated = sorted((first + timedelta(days=item + time), item, node) for item, node, time in rows)
    lines = (f"offer-{item + 1:03},{node},{time:%Y-%m-%d %H:%M}\n" for time, item, node in dated)
    return "item,node,time\n" + "".join(lines)


if __name__ == "__main__":
    print(demo_log(), end="")
