"""Tiny campaigns with every option mixed in, and the exact worth of each of their plans in each group."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tests.naive import Tiny, live_choices, random_tiny, subsets


@dataclass(frozen=True)
class Campaign:
    tiny: Tiny
    group: list  # each node's group, as "g0", "g1", ... or None
    budget: float
    options: dict  # those of `solve`, but for the aims and the floors

    @cached_property
    def member(self):
        return subsets(len(self.group))

    @cached_property
    def names(self):
        return sorted({name for name in self.group if name})

    @cached_property
    def benefit(self):
        return np.array(
            [0 if node in self.options.get("adopted", ()) else b for node, b in enumerate(self.tiny.benefit)]
        )

    def in_group(self, name):
        return np.array([each == name for each in self.group])

    def _arcs(self, multiple):
        arcs, adopted = (
            [(u, v, min(1.0, p * multiple)) for u, v, p in self.tiny.arcs],
            self.options.get("adopted", ()),
        )
        if self.options["model"] == "lt":
            arcs = [(u, v, p / max(1, sum(q for _, w, q in arcs if w == v))) for u, v, p in arcs]
            left = [1 - sum(p for u, w, p in arcs if w == v and u in adopted) for v in range(len(self.group))]
            arcs = [(u, v, min(1.0, p / left[v]) if left[v] > 1e-12 else 0.0) for u, v, p in arcs]
        return [(u, v, p) for u, v, p in arcs if p and u not in adopted and v not in adopted]

    def worth(self, multiple=1.0):
        """Return the benefit that each plan (a row, by its bits) adds at each node."""
        count, arcs, options = len(self.group), self._arcs(multiple), self.options
        rows = [[(u, p) for u, v, p in arcs if v == node] for node in range(count)]
        chances = np.zeros((count, 2**count))  # of each set of those who reach a node
        for world in itertools.product(*(list(live_choices(row, options["model"])) for row in rows)):
            if chance := math.prod(p for _, p in world):
                for root in range(count):
                    reached = {root}
                    for _ in range(options.get("steps", count)):
                        reached |= {source for node in reached for source in world[node][0]}
                    chances[root, sum(1 << node for node in reached)] += chance
        nobody_anyway = (1 - options.get("organic", 0.0)) ** self.member.sum(axis=1)
        some_seed_accepts = 1 - (1 - options.get("acceptance", 1.0)) ** (self.member @ self.member.T)
        return some_seed_accepts @ (chances * nobody_anyway).T * self.benefit

    def shares(self):
        """Return each plan's share of each group. One with no benefit has all of it."""
        worth, wholes = self.worth(), {name: self.benefit[self.in_group(name)].sum() for name in self.names}
        return {
            name: worth[:, self.in_group(name)].sum(axis=1) / whole if whole else np.ones(len(worth))
            for name, whole in wholes.items()
        }

    @cached_property
    def obeys(self):
        """Say which plans obey the budget, the lists and the limits on seeds."""
        member, options = self.member, self.options
        allowed = member @ self.tiny.cost <= self.budget * (1 + 1e-15)
        allowed &= member.sum(axis=1) <= options.get("max_seeds", math.inf)
        allowed &= member[:, options.get("include", [])].all(axis=1)
        allowed &= ~member[:, options.get("exclude", []) + options.get("adopted", [])].any(axis=1)
        for name, (least, most) in options.get("quota", {}).items():
            seeds = member @ self.in_group(name)
            allowed &= (least <= seeds) & (seeds <= most)
        return allowed

    def arguments(self):
        return {"group": dict(enumerate(self.group)), "workers": 1, **self.options}


def random_campaign(rng, organic=True):
    model = str(rng.choice(["ic", "lt"]))
    tiny = random_tiny(rng, model)
    tiny = Tiny(tiny.arcs[:7], tiny.cost, [*tiny.benefit[:-1], 1])
    count, options = len(tiny.cost), {"model": model, "random_seed": int(rng.integers(1 << 30))}
    group = [*rng.choice(["g0", "g1", "g2", None], count - 1, p=[0.35, 0.35, 0.2, 0.1]), "g0"]
    listed, budget = rng.permutation(count - 1).tolist(), float(rng.choice([1, 2, 3, 4.5, 8]))
    for name in ("include", "exclude", "adopted"):
        if rng.random() < 0.15 and listed and (name != "include" or tiny.cost[listed[-1]] <= budget):
            options[name] = [listed.pop()]
    choices = {"acceptance": [0.5, 0.9], "steps": [0, 1, 2], "organic": [0.1, 0.4], "max_seeds": [1, 2, 2, 3]}
    for name, values in choices.items():
        if rng.random() < (0.45 if name == "max_seeds" else 0.2) and (organic or name != "organic"):
            options[name] = rng.choice(values).item()
    if rng.random() < 0.4:
        names = sorted({name for name in group if name})
        ranges = [(0, 0), (0, 1), (1, 1), (1, 9), (1, 2), (2, 9), (0, 9)]
        options["quota"] = {name: ranges[rng.integers(len(ranges))] for name in names[: rng.integers(1, 3)]}
    return Campaign(tiny, group, budget, options)
