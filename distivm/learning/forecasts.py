"""Score probabilities on held-out adoptions.

There is one forecast for each item and each node with an earlier adopter among its sources: that it
adopts with chance 1 - (1 - β) Π (1 - p). With a window, adopting later than that counts as not adopting.
"""

import math
from collections.abc import Callable

import numpy as np

from distivm.learning.diagnostics import Band, HeldOut, LogLoss
from distivm.learning.evidence import per_thread, row_blocks
from distivm.learning.history import History
from distivm.learning.item_model import SUREST
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import hazard
from distivm.runtime.threads import ThreadPool

_BINS = 64  # of a forecast's hazard: two for each doubling, from 2⁻²⁸ up
_LOWEST_BIN = 2 * (1023 - 28)
_BANDS = 10  # about as many are shown
_LEAST_ADOPTIONS = 10  # in a band; fewer would show mostly noise


@inline
def _loss(total_hazard: float, adopted: bool) -> float:
    return -math.log(-math.expm1(-total_hazard)) if adopted else total_hazard


@bare_kernel
def _score(
    graph: tuple[np.ndarray, np.ndarray],
    history: tuple[np.ndarray, np.ndarray, np.ndarray],
    block: tuple[int, int],
    rows: np.ndarray,
    model: tuple[np.ndarray, float, float, float],
    scratch: tuple[np.ndarray, np.ndarray],
    losses: np.ndarray,
    bins: np.ndarray,
) -> None:
    """Add each forecast of a block to the four `losses` and to its bin.

    For the row at hand, an item's four `cells` hold: 1 + the row's adoption of it, or 0; the total hazard of
    the sources that adopted it earlier; their number; and how many of them were within the window.
    """
    offsets, sources = graph
    owned, items, times = history
    probabilities, constant, unaided, window = model
    cells, touched = scratch
    for row in range(block[0], block[1]):
        if not rows[row] or offsets[row] == offsets[row + 1]:
            continue
        for own in range(owned[row], owned[row + 1]):
            cells[items[own], 0] = own + 1
        exposed = 0
        for arc in range(offsets[row], offsets[row + 1]):
            if arc + 16 < len(sources):
                prefetch(owned, sources[arc + 16])
                prefetch(items, owned[sources[arc + 8]])
            first, stop = owned[sources[arc]], owned[sources[arc] + 1]
            if first == stop:
                continue
            learned = hazard(min(probabilities[arc - offsets[block[0]]], SUREST))
            for theirs in range(first, stop):
                item = np.uint32(items[theirs])
                if cells[item, 0]:
                    delay = times[np.int64(cells[item, 0]) - 1] - times[theirs]
                    if delay <= 0:
                        continue
                    cells[item, 3] += delay <= window
                touched[exposed] = item
                exposed += cells[item, 2] == 0
                cells[item, 1] += learned
                cells[item, 2] += 1
        weighted = hazard(min(1.0 / (offsets[row + 1] - offsets[row]), SUREST))
        for at in range(exposed):
            item = np.uint32(touched[at])
            total, count, adopted = unaided + cells[item, 1], cells[item, 2], cells[item, 3] > 0
            cells[item, 1] = cells[item, 2] = cells[item, 3] = 0.0
            losses[0] += _loss(total, adopted)
            losses[1] += _loss(unaided + count * constant, adopted)
            losses[2] += _loss(unaided + count * weighted, adopted)
            losses[3] += _loss(unaided, adopted)
            place = min(max(int(np.float64(total).view(np.int64) >> 51) - _LOWEST_BIN, 0), _BINS - 1)
            bins[place, 0] += 1
            bins[place, 1] += adopted
            bins[place, 2] -= math.expm1(-total)
        for own in range(owned[row], owned[row + 1]):
            cells[items[own], 0] = 0.0


def _bands(bins: np.ndarray) -> tuple[Band, ...]:
    """Merge neighbouring bins until each expects enough adoptions for its rate to mean something."""
    enough = max(_LEAST_ADOPTIONS, bins[:, 2].sum() / (2 * _BANDS))
    merged = [np.zeros(3)]
    for each in bins:
        if merged[-1][2] >= enough:
            merged.append(np.zeros(3))
        merged[-1] += each
    if len(merged) > 1 and merged[-1][2] < enough:
        rest = merged.pop()
        merged[-1] += rest
    return tuple(Band(int(count), float(due / count), float(seen / count)) for count, seen, due in merged)


def score(
    graph: Graph,
    held_out: tuple[History, np.ndarray],
    fill: Callable[[int, np.ndarray], None],
    constant: float,
    background: float,
    window: float,
    pool: ThreadPool,
) -> HeldOut | None:
    """`held_out` is a history and the rows to forecast; `fill` writes a block's probabilities.

    Return None if there is nothing to forecast.
    """
    (history, rows), blocks = held_out, row_blocks(graph)
    cells, touched = per_thread((history.item_count, 4), float), per_thread(history.item_count + 1, np.int32)

    def work(number: int) -> tuple[np.ndarray, np.ndarray]:
        block = blocks[number]
        probabilities = np.empty(graph.offsets[block[1]] - graph.offsets[block[0]])
        fill(number, probabilities)
        sums = np.zeros(4), np.zeros((_BINS, 3))
        _score(
            (graph.offsets, graph.sources),
            (history.offsets, history.items, history.times),
            block,
            rows,
            (probabilities, -math.log1p(-min(constant, SUREST)), -math.log1p(-background), window),
            (cells(), touched()),
            *sums,
        )
        return sums

    losses, bins = (np.sum(parts, axis=0) for parts in zip(*pool.map(work, range(len(blocks))), strict=True))
    if not (count := int(bins[:, 0].sum())):
        return None
    return HeldOut(count, int(bins[:, 1].sum()), LogLoss(*(losses / count).tolist()), _bands(bins))
