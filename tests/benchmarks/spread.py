"""A spread of ordinary problems, drawn at random by number: how many reach their target, and how soon.

Each trait of a problem is drawn independently of the others, and none is chosen to be hard. Tune on one
range of numbers and judge on another, with `--problems 300-599`. Loading is left out of the times.
"""

import re
import statistics
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import distivm
from tests.benchmarks.measuring import GRAPHS, arcs_of, cleaned, header, row, timed


def _referrals(chance, count=150_000):
    """Customers join one by one. Each hears from three earlier ones, more often from the earliest."""
    joiners = np.arange(1, count).repeat(3)
    return cleaned(np.column_stack([(joiners * chance.beta(0.7, 1, len(joiners))).astype(int), joiners]))


def _audiences(chance, creators=2500, fans=250_000):
    """A few creators with audiences of Zipf's sizes. Each fan follows about five, and passes nothing on."""
    fame = np.arange(1, creators + 1) ** -0.9
    followers = creators + np.arange(fans).repeat(chance.poisson(4, fans) + 1)
    return cleaned(np.column_stack([chance.choice(creators, len(followers), p=fame / fame.sum()), followers]))


def _towns(chance, towns=400, size=250):
    """Everyone has about ten friends, of whom one lives in another town."""
    one = chance.integers(towns * size, size=5 * towns * size)
    town = np.where(chance.random(len(one)) < 0.9, one // size, chance.integers(towns, size=len(one)))
    return cleaned(np.column_stack([one, town * size + chance.integers(size, size=len(one))]), both_ways=True)


MADE_UP = {"referrals": _referrals, "audiences": _audiences, "towns": _towns}


class Network(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    out_degree: np.ndarray
    in_degree: np.ndarray


@cache
def _network(name):
    count, arcs = MADE_UP[name](np.random.default_rng(0)) if name in MADE_UP else arcs_of(name)
    ends = arcs.T.astype(np.int32, order="C")
    return Network(*ends, *(np.bincount(end, minlength=count) for end in ends))


def _as_if_learned(net, chance):
    """A factor for the sender, times one for the receiver that falls with the receiver's contacts."""
    sender, receiver = np.exp(chance.normal(size=(2, len(net.in_degree))) * [[0.75], [0.5]])
    return np.clip(sender[net.sources] * (receiver / np.sqrt(1 + net.in_degree))[net.targets] / 20, 0, 0.9)


def _constant(probability):
    return lambda net, _: np.full(len(net.sources), probability)


PROBABILITIES = {
    "weighted-cascade": lambda net, _: 1 / net.in_degree[net.targets],
    "threshold": lambda net, _: 1 / net.in_degree[net.targets],  # the same, under Linear Threshold
    **{str(probability): _constant(probability) for probability in (0.01, 0.05, 0.15)},
    "trivalency": lambda net, chance: 0.1 ** chance.integers(1, 4, len(net.sources)),
    "learned": _as_if_learned,
}
COSTS = {  # from the out-degrees
    "unit": lambda degree, _: np.ones(len(degree)),
    "degree": lambda degree, _: degree.clip(1) / degree.mean(),
    "fees": lambda degree, chance: np.ceil((25 + 2.5 * degree**0.8) * chance.lognormal(0, 0.3, len(degree))),
}
BENEFITS = {
    "unit": lambda count, _: np.ones(count),
    "a-fifth": lambda count, chance: chance.binomial(1, 0.2, count),
    "rare": lambda count, chance: chance.binomial(1, 0.01, count),
    "spending": lambda count, chance: chance.lognormal(np.log(25), 1.2, count).round(2),
}


class Traits(NamedTuple):
    network: str
    probability: str
    cost: str
    benefit: str
    recruits: int  # the budget, in mean costs


def traits_of(number):
    """Learned probabilities and fees are the commonest in practice, so they come twice as often."""
    choices = [*GRAPHS, *MADE_UP], [*PROBABILITIES, "learned"], [*COSTS, "fees"], [*BENEFITS], [5, 50, 1000]
    chance = np.random.default_rng([number, 0])
    return Traits(*(among[chance.integers(len(among))] for among in choices))


def problem_of(number):
    """Return the problem, and the options of its solve."""
    traits, chance = traits_of(number), np.random.default_rng([number, 1])
    net = _network(traits.network)
    count, cost = len(net.in_degree), COSTS[traits.cost](net.out_degree, chance)
    problem = distivm.load(
        {"source": net.sources, "target": net.targets, "p": PROBABILITIES[traits.probability](net, chance)},
        nodes={"node": np.arange(count), "cost": cost, "benefit": BENEFITS[traits.benefit](count, chance)},
    )
    budget = min(traits.recruits, count // 10) * cost.mean()
    return problem, {"budget": budget, "model": "lt" if traits.probability == "threshold" else "ic"}


class Outcome(NamedTuple):
    seconds: float
    peak_mib: float  # of the whole process, which holds one network
    number: int
    stop_reason: str
    ratio: float


def _run(number, **options):
    problem, settings = problem_of(number)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # start the peak afresh
    seconds, result = timed(distivm.solve, problem, **settings, **options)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    return Outcome(seconds, peak, number, result.stop_reason, result.certified_ratio)


def spread(options):
    first, _, last = options.problems.partition("-")
    numbers = sorted(range(int(first), int(last or first) + 1), key=traits_of)
    settings, outcomes = {"target": options.target or 0.9, "time_limit": options.time_limit}, []
    _run(numbers[0], time_limit=0.5)  # to load the kernels
    for before, number in zip([numbers[0], *numbers], numbers, strict=False):
        if traits_of(before).network != traits_of(number).network:
            _network.cache_clear()
            arcs_of.cache_clear()
        outcomes.append(_run(number, **settings))
    outcomes.sort(reverse=True)
    short, seconds = (
        [each for each in outcomes if each.stop_reason != "target"],
        [each[0] for each in outcomes],
    )
    header("Target", "Problems", "Reach it", "Median, s", "Worst, s", "Over 3 s", "Peak MiB")
    row(
        *(settings["target"], len(outcomes), f"{1 - len(short) / len(outcomes):.1%}"),
        *(statistics.median(seconds), seconds[0], sum(each > 3 for each in seconds)),
        round(max(each.peak_mib for each in outcomes)),
    )
    header("The slowest, and all that fell short", "Traits", "Stop", "Ratio", "Seconds", "MiB")
    for each in sorted({*outcomes[:5], *short}, reverse=True):
        traits = " ".join(map(str, traits_of(each.number)))
        row(each.number, traits, each.stop_reason, each.ratio, each.seconds, round(each.peak_mib))
