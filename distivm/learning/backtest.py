"""Forecast the final size of held-out items from their first adopters, and compare.

A forecast simulates the item onwards from those adopters, many times. Each run borrows the appeal of a
known item that began about as fast, since a quick start is the best early sign of a strong item.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distivm.learning.appeal import measure_appeals
from distivm.learning.diagnostics import Backtest, SizeGroup
from distivm.learning.evidence import per_thread
from distivm.learning.history import Timelines
from distivm.learning.item_model import ItemModel, simulate_sizes
from distivm.runtime.threads import ThreadPool

_FIRST_ADOPTERS = 5
_TAIL = 20  # one run in so many lies below the band, and one above
# A further run is as likely to fall in any of the gaps between these, so the band holds 90 % of such runs.
_RUNS, _FEWEST_RUNS = 10 * _TAIL - 1, 2 * _TAIL - 1
# The most for one fold. To stay near it, large items get fewer runs, and so rougher bands.
_SIMULATED_ADOPTIONS = 1 << 21
_LARGEST = 10  # times the largest known item: a run stops there, lest each take the whole of a huge graph
_GROUPS, _LEAST_GROUP = 8, 10  # how many groups are shown, and the fewest items in one


class SizeForecasts(NamedTuple):
    """Each has a value for each item."""

    forecast: np.ndarray
    actual: np.ndarray
    low: np.ndarray
    high: np.ndarray
    links_alone: np.ndarray  # the forecast with no unprompted adoption, and an appeal of 1


def first_adopter_count(sizes: np.ndarray) -> int:
    """Five; or fewer where items are so small that five would leave little to forecast."""
    return int(np.clip(np.median(sizes) - 1, 1, _FIRST_ADOPTERS))


def _durations(log: Timelines, openings: np.ndarray) -> np.ndarray:
    return log.times[log.offsets[:-1] + openings - 1] - log.times[log.offsets[:-1]]


def _analogues(
    known: np.ndarray, durations: np.ndarray, runs: int, random: np.random.RandomState
) -> np.ndarray:
    """Draw known items for each run of each item, from a bell curve over the ranks of their durations."""
    ordered = np.sort(known)

    def ranks(values: np.ndarray) -> np.ndarray:
        return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (2 * len(known))

    width = 0.3 * len(known) ** -0.2  # Silverman's rule, for ranks spread evenly from 0 to 1
    weights = np.exp(-0.5 * ((ranks(durations)[:, None] - ranks(known)) / width) ** 2).cumsum(axis=1)
    # Evenly spaced draws give the same mean as independent ones, with less noise.
    steps = (np.arange(runs) + random.random_sample((len(durations), 1))) / runs
    return np.array([row.searchsorted(row[-1] * step) for row, step in zip(weights, steps, strict=True)])


def forecast_sizes(
    model: ItemModel,
    known: Timelines,
    held_out: Timelines,
    first_adopters: int,
    window: float,
    random: np.random.RandomState,
    pool: ThreadPool,
) -> SizeForecasts:
    """Every item has at least `first_adopters`. No forecast depends on what follows a held-out opening."""
    known_openings, openings = known.openings(first_adopters), held_out.openings(first_adopters)
    affordable = _SIMULATED_ADOPTIONS / (len(openings) * known.sizes.mean())
    runs = int(np.clip(affordable // _TAIL * _TAIL - 1, _FEWEST_RUNS, _RUNS))
    analogues = _analogues(_durations(known, known_openings), _durations(held_out, openings), runs, random)
    multiples = measure_appeals(model, known, known_openings, window).draw(analogues, random)
    links_alone = np.tile([1.0, 0.0], (_FEWEST_RUNS, 1))
    keys = random.randint(0, 2**63, len(openings), np.uint64)
    adopted, most = per_thread(len(model.offsets) - 1, bool), _LARGEST * int(known.sizes.max())

    def simulate(item: int) -> np.ndarray:
        opening = held_out.nodes[held_out.offsets[item] :][: openings[item]]
        queue, sizes = np.empty(len(opening) + most, np.int32), np.empty(runs + _FEWEST_RUNS)
        both = np.concatenate([multiples[item], links_alone])
        simulate_sizes(model, opening, both, keys[item], adopted(), queue, sizes)
        return sizes

    sizes = np.array(pool.map(simulate, range(len(openings))))
    ordered, outside = np.sort(sizes[:, :runs]), (runs + 1) // _TAIL
    low, high = ordered[:, outside - 1], ordered[:, -outside]
    return SizeForecasts(ordered.mean(axis=1), held_out.sizes, low, high, sizes[:, runs:].mean(axis=1))


def summarise(folds: Sequence[SizeForecasts], first_adopters: int) -> Backtest:
    found = SizeForecasts(*map(np.concatenate, zip(*folds, strict=True)))
    inside, count = (found.low <= found.actual) & (found.actual <= found.high), len(found.actual)

    def group(items: np.ndarray) -> SizeGroup:
        columns = found.forecast, found.actual, found.low, found.high, inside
        return SizeGroup(len(items), *(float(column[items].mean()) for column in columns))

    order = np.argsort(found.forecast, kind="stable")
    whole, parts = group(order), np.array_split(order, np.clip(count // _LEAST_GROUP, 1, _GROUPS))
    return Backtest(
        items=count,
        first_adopters=first_adopters,
        forecast=whole.forecast,
        actual=whole.actual,
        inside=whole.inside,
        links_alone=float(found.links_alone.mean()),
        groups=tuple(map(group, parts)),
    )
