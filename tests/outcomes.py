"""Every way that a campaign on a tiny graph can end, with its exact chance."""

import itertools
import math
from collections import Counter

import numpy as np

from tests.naive import live_choices, mask_of, subsets


def _rows(tiny, model, adopted):
    """Worlds are those of the whole graph, given that no arc from an adopter to anyone else is live."""
    count, rows = len(tiny.cost), []
    for node in range(count):
        # Independent arcs say nothing of each other, even where an adopter's failure had no chance.
        row = [(u, p) for u, v, p in tiny.arcs if v == node and (model == "lt" or u not in adopted)]
        choices = live_choices(row, model)
        kept = [(live, p) for live, p in choices if p > 1e-12 and not set(live) & set(adopted)]
        total = sum(p for _, p in kept)
        rows.append([((), 1.0)] if node in adopted or not kept else [(live, p / total) for live, p in kept])
    return rows


def outcomes(tiny, seeds, model="ic", adopted=(), acceptance=None, steps=None):
    """Return the chance of each set of people won. `acceptance` maps every node to its chance."""
    count, rows = len(tiny.cost), _rows(tiny, model, adopted)
    answers = [
        [(True, acceptance[seed]), (False, 1 - acceptance[seed])] if acceptance else [(True, 1)]
        for seed in seeds
    ]
    chances = Counter()
    for world, replies in itertools.product(itertools.product(*rows), itertools.product(*answers)):
        won = {seed for seed, (yes, _) in zip(seeds, replies, strict=True) if yes}
        for _ in range(count if steps is None else steps):
            won |= {node for node in range(count) if won.intersection(world[node][0])}
        chances[frozenset(won)] += math.prod(p for _, p in world + replies)
    return chances


def worth(tiny, seeds, **campaign):
    ends = outcomes(tiny, seeds, **campaign)
    return sum(chance * sum(tiny.benefit[node] for node in won) for won, chance in ends.items())


def worth_of_every_set(tiny, model="ic", adopted=(), acceptance=None, steps=None, organic=None):
    """Return what each set adds, by the bits of its place, from who could win each node in each world."""
    count, ends = len(tiny.cost), Counter()
    for world in itertools.product(*_rows(tiny, model, adopted)):
        for root in set(range(count)) - set(adopted):
            sources = {root}
            for _ in range(count if steps is None else steps):
                sources |= {source for node in sources for source in world[node][0]}
            unwon = math.prod(1 - organic[source] for source in sources - set(adopted)) if organic else 1
            ends[mask_of(sources)] += unwon * tiny.benefit[root] * math.prod(p for _, p in world)
    member = subsets(count)
    declines = 1 - member * ([acceptance[node] for node in range(count)] if acceptance else 1)
    return sum(
        (weight * (1 - np.where(member[mask], declines, 1).prod(axis=1)) for mask, weight in ends.items()),
        np.zeros(len(member)),
    )


def random_campaign(rng, tiny, model):
    """Return some seeds, and keywords for both `outcomes` and distivm. Each option is used half the time."""
    order = rng.permutation(len(tiny.cost)).tolist()
    seeds, others = order[:2], order[2:]
    acceptance = {node: float(rng.choice([0, 0.3, 0.8, 1])) for node in order}
    options = {
        "adopted": others[: rng.integers(1, 3)],
        "acceptance": acceptance,
        "steps": int(rng.integers(3)),
    }
    return seeds, {"model": model} | {name: value for name, value in options.items() if rng.random() < 0.5}
