"""Made-up worlds in which to run trials. Only `Town.problem` and `run_trials` call distivm.

People live in circles of friends. Each circle has its own taste, so contacts adopt together with no
influence at all: that is likeness. Some people are far more persuasive than others, and so are some links.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import distivm

CIRCLE = 25
WITHIN_CIRCLE = 0.8  # of the links
BACKGROUND = 0.05  # the mean chance of adopting unprompted
TASTE_SHAPE = 0.5  # of the gamma law of the circles' rates, whose deviation is then 1.4 times their mean


@dataclass(frozen=True)
class Town:
    sources: np.ndarray
    targets: np.ndarray
    probability: np.ndarray  # the true one
    organic: np.ndarray
    model: str

    def problem(self, told):
        """What the analyst is `told`: the truth, one rate three times too high, or weighted cascade."""
        links = {"source": self.sources, "target": self.targets}
        if told == "right":
            return distivm.load(links | {"probability": self.probability})
        one_rate = 3 * float(self.probability.mean())
        return distivm.load(links, probability={"one rate": one_rate, "convention": "weighted-cascade"}[told])

    def best_connected(self, count):
        return np.argsort(-np.bincount(self.sources), kind="stable")[:count].tolist()

    def _spread(self, adopted, live):
        sources, targets, adopted = self.sources[live], self.targets[live], adopted.copy()
        while len(fresh := targets[adopted[sources] & ~adopted[targets]]):
            adopted[fresh] = True
        return adopted

    def _live_links(self, rng):
        if self.model == "ic":
            return rng.random(len(self.sources)) < self.probability
        # Each person heeds at most one link: the one whose stretch of [0, 1] holds their own number.
        ends = self.probability.cumsum()
        ends -= (ends - self.probability)[np.searchsorted(self.targets, self.targets)]
        number = rng.random(len(self.organic))[self.targets]
        return (ends - self.probability <= number) & (number < ends)

    def play(self, recruits, rng, *, effect=True, acceptance=1.0):
        """Return who adopts, and who would have without the campaign. Without `effect`, recruits are mute."""
        unprompted, live = rng.random(len(self.organic)) < self.organic, self._live_links(rng)
        anyway, recruits = self._spread(unprompted, live), np.array(recruits)
        started = anyway.copy()
        started[recruits[rng.random(len(recruits)) < acceptance]] = True
        return self._spread(started, live) if effect else started, anyway


def make_town(size, seed, *, wins=0.35, model="ic", background=BACKGROUND):
    """An average adopter `wins` so many others directly."""
    rng = np.random.default_rng(seed)
    sources = np.repeat(np.arange(size), np.minimum(1 + rng.lognormal(1.5, 0.7, size), 60).astype(int))
    near = sources // CIRCLE * CIRCLE + rng.integers(CIRCLE, size=len(sources))
    targets = np.where(rng.random(len(sources)) < WITHIN_CIRCLE, near, rng.integers(size, size=len(sources)))
    targets, sources = np.divmod(np.unique((targets * size + sources)[sources != targets]), size)
    strength = rng.lognormal(0, 0.6, size)[sources] * rng.lognormal(0, 0.6, len(sources))
    probability = np.minimum(strength * wins * size / strength.sum(), 0.9)
    if model == "lt":
        probability /= np.maximum(np.bincount(targets, probability, size), 1)[targets]
    taste = np.minimum(rng.gamma(TASTE_SHAPE, background / TASTE_SHAPE, size // CIRCLE), 0.9)
    return Town(sources, targets, probability, np.repeat(taste, CIRCLE), model)


class Trials(NamedTuple):
    """A row for each trial."""

    p_values: np.ndarray
    lifts: np.ndarray  # estimate, low and high
    truths: np.ndarray  # the people outside the trial who adopted, and would not have without it

    @property
    def found(self):
        return float((self.p_values < 0.05).mean())

    @property
    def ratio(self):
        return float(self.lifts[:, 0].mean() / self.truths.mean())

    @property
    def covered(self):
        return float(((self.lifts[:, 1] <= self.truths) & (self.truths <= self.lifts[:, 2])).mean())


def run_trials(town, told, size, count, *, effect, acceptance=1.0):
    """Each trial has a draw of its own, in pairs of the town's best connected."""
    problem, members, rows = town.problem(told), np.array(town.best_connected(size)), []
    for number in range(count):
        rng = np.random.default_rng([number, size, effect])
        first = rng.random(size // 2) < 0.5
        recruited = np.column_stack([first, ~first]).ravel()
        trial = {
            "node": members,
            "arm": np.where(recruited, "recruit", "hold"),
            "block": np.arange(size) // 2,
        }
        adopted, anyway = town.play(members[recruited], rng, effect=effect, acceptance=acceptance)
        outcomes = np.flatnonzero(adopted).tolist()
        measured = distivm.measure(problem, trial, outcomes, model=town.model, random_seed=number, workers=1)
        rows.append((measured.p_value, measured.lift, np.delete(adopted & ~anyway, members).sum()))
    return Trials(*map(np.array, zip(*rows, strict=True)))


def stated_and_seen_power(town, size, draws, plays, organic):
    """Draw some trials with the true probabilities and the given `organic`, and play each many times."""
    problem, rng, stated, p_values = town.problem("right"), np.random.default_rng(size), [], []
    options = {"model": town.model, "workers": 1}
    for number in range(draws):
        # Small trials warn that they are too small to rely on.
        with warnings.catch_warnings(action="ignore", category=distivm.DistivmWarning):
            plan = town.best_connected(size)
            drawn = distivm.experiment(problem, plan, organic=organic, random_seed=number, **options)
        stated.append(drawn.power)
        for _ in range(plays):
            outcomes = np.flatnonzero(town.play(drawn.recruits, rng)[0]).tolist()
            p_values.append(distivm.measure(problem, drawn, outcomes, **options).p_value)
    return float(np.mean(stated)), float(np.mean(np.array(p_values) < 0.05))
