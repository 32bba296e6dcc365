"""Alias tables (Walker, 1977; Vose, 1991), which pick a link of a row in proportion to its width.

Every link owns a cell of the row's mean width. A narrow link fills part of its cell, and one wider link
fills the rest. So a pick is a random cell, and a coin that decides between the cell's two links.

A cell is two int32, at twice its arc's number:

    the share that its own link fills, as the bits of a float32, which compare as whole numbers do
    its own link's source, XOR the other link's source

A cell of zeros gives its own source whatever the coin says, so rows of equal links need not be written.
"""

import numpy as np

from distivm.runtime.jit import inline


@inline
def _write_cell(cells: np.ndarray, sources: np.ndarray, link: int, share: float, other: int) -> None:
    cells[np.uint64(2 * link)] = np.float32(max(share, 0.0)).view(np.int32)
    cells[np.uint64(2 * link + 1)] = sources[np.uint64(link)] ^ sources[np.uint64(other)]


@inline
def fill_alias_table(widths: np.ndarray, sources: np.ndarray, order: np.ndarray, cells: np.ndarray) -> float:
    """Fill one row's cells, and return its whole width. `order` is working memory."""
    count, total = len(widths), 0.0
    for link in range(count):
        total += widths[link]
    if total <= 0:
        return 0.0
    mean = total / count
    narrow, wide = 0, count - 1  # narrow links are listed from the front, and wide ones from the back
    for link in range(count):
        order[np.uint64(narrow)] = order[np.uint64(wide)] = link
        narrow += widths[link] < mean
        wide -= widths[link] >= mean

    front, back = 0, count - 1
    giver = order[np.uint64(back)]
    left = widths[np.uint64(giver)] / mean  # of the giver's width, in cells
    while front < back:
        if front < narrow and (left >= 1 or back <= narrow):
            link = order[np.uint64(front)]
            share = widths[np.uint64(link)] / mean
            _write_cell(cells, sources, link, share, giver)
            front, left = front + 1, left - (1 - share)
        else:  # the giver has become narrow itself, so the next wide link fills its cell
            link, back = order[np.uint64(back - 1)], back - 1
            _write_cell(cells, sources, giver, left, link)
            giver, left = link, widths[np.uint64(link)] / mean - (1 - left)
    return total


@inline
def pick_source(alias: np.ndarray, arc: int, own_source: np.int64, coin: int) -> np.int64:
    """Return the source that an arc's cell gives. `coin` has the bits of a uniform float32."""
    cell = np.uint64(2 * arc)
    return np.int64(own_source ^ (alias[cell + np.uint64(1)] * (coin >= alias[cell])))
