"""A spread of ordinary problems, drawn at random by number: how many reach their target, and how soon.

Each trait of a problem is drawn independently of the others, and none is chosen to be hard. Tune on the
even numbers, and report the odd ones. A second tier has large graphs. Loading is left out of the times.
"""

import re
import statistics
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import distivm
from tests.benchmarks.beside import checkouts
from tests.benchmarks.measuring import GRAPHS, SCRATCH, arcs_of, cleaned, enlarged, header, row, timed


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


@lru_cache(1)
def _network(name):
    count, arcs = MADE_UP[name](np.random.default_rng(0)) if name in MADE_UP else arcs_of(name)
    arcs_of.cache_clear()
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


COPY_LINKS = {"twitch": 306_276, "dblp": 2_099_732, "slashdot": 870_161}  # in one copy of each


class LargeTraits(NamedTuple):
    network: str  # generated, or many copies of a real one
    million_links: int
    # "unit", with unit benefits, favours hubs; under the paper's, nearly all are equally good buys.
    costs: str
    recruits: int


def large_traits_of(number):
    chance = np.random.default_rng([number, 2])
    network, costs = chance.choice(["generated", *COPY_LINKS]), chance.choice(["unit", "paper"])
    links, recruits = (
        np.exp(chance.uniform(np.log([5, 20]), np.log([100, 5000]))).round().astype(int).tolist()
    )
    return LargeTraits(str(network), links, str(costs), recruits)


def large_store(number):
    """Prepare the problem of the second tier that has this number."""
    traits, links, store = large_traits_of(number), SCRATCH / "links.parquet", SCRATCH / "large.store"
    if traits.network == "generated":
        degree = np.random.default_rng([number, 3]).integers(10, 41)
        count = traits.million_links * 10**6
        distivm.generate(links, node_count=int(count // degree), edge_count=count, random_seed=number)
    else:
        enlarged(traits.network, round(traits.million_links * 1e6 / COPY_LINKS[traits.network]), links)
    values = {"cost": "degree", "benefit": "random:0.2"} if traits.costs == "paper" else {}
    store.unlink(missing_ok=True)
    distivm.prepare(links, store, probability="weighted-cascade", **values)
    links.unlink()
    return store


class Outcome(NamedTuple):
    seconds: float
    peak_mib: float  # of the whole process, which holds one network
    number: int
    stop_reason: str
    ratio: float
    seeds: list


def solved(number, problem, **options):
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # start the peak afresh
    seconds, result = timed(distivm.solve, problem, **options)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    return Outcome(seconds, peak, number, result.stop_reason, result.certified_ratio, result.seeds)


def solve_ordinary(number, **options):
    problem, settings = problem_of(number)
    return solved(number, problem, **settings, **options)


def solve_large(number, store, **options):
    return solved(number, distivm.load(store), budget=large_traits_of(number).recruits, **options)


def numbers_in(text):
    """Read 0-299, or 1-299/2 for every second number."""
    span, _, step = text.partition("/")
    first, _, last = span.partition("-")
    return range(int(first), int(last or first) + 1, int(step or 1))


def _summarise(outcomes, target, traits):
    header("Checkout", "Target", "Problems", "Reach it", "Median, s", "Worst, s", "Over 3 s", "Peak MiB")
    for name, found in outcomes.items():
        seconds, reached = (
            [each.seconds for each in found],
            sum(each.stop_reason == "target" for each in found),
        )
        times = statistics.median(seconds), max(seconds), sum(each > 3 for each in seconds)
        row(name, target, len(found), reached, *times, round(max(each.peak_mib for each in found)))
    header("The slowest, and all that fell short", "Traits", "Stop", "Ratio", "Seconds", "MiB")
    for place, each in enumerate(sorted(outcomes["ours"], reverse=True)):
        if place < 5 or each.stop_reason != "target":
            words = " ".join(map(str, traits(each.number)))
            row(each.number, words, each.stop_reason, each.ratio, each.seconds, round(each.peak_mib))
    pairs = zip(outcomes["ours"], outcomes.get("beside", []), strict=False)
    if gains := sorted(
        (other.seconds / own.seconds, own.number) for own, other in pairs if other.seconds > 0.5
    ):
        header("Problems that take the other over 0.5 s", "Speed-up: geometric mean", "Least", "In problem")
        row(len(gains), statistics.geometric_mean(gain for gain, _ in gains), *gains[0])


def spread(options):
    calls, numbers = checkouts(options.beside), sorted(numbers_in(options.problems or "0-299"), key=traits_of)
    settings, outcomes = {"target": options.target or 0.9, "time_limit": options.time_limit}, {}
    for number in [numbers[0], *numbers]:  # the first turn loads the kernels
        for name, call in calls.items():
            outcomes.setdefault(name, []).append(call(solve_ordinary, number, **settings))
    _summarise({name: found[1:] for name, found in outcomes.items()}, settings["target"], traits_of)


def large(options):
    calls, settings = (
        checkouts(options.beside),
        {"target": options.target or 0.9, "time_limit": options.time_limit},
    )
    outcomes = {name: [] for name in calls}
    header("Problem", "Traits", *(f"{name}: {what}" for name in calls for what in ("ratio", "seconds")))
    for number in numbers_in(options.problems or "1-19/2"):
        store = large_store(number)
        for name, call in calls.items():
            outcomes[name].append(call(solve_large, number, store, **settings))
        cells = (cell for found in outcomes.values() for cell in (found[-1].ratio, found[-1].seconds))
        row(number, " ".join(map(str, large_traits_of(number))), *cells)
    _summarise(outcomes, settings["target"], large_traits_of)
