"""Who reaches whom: a small tree for each recruit, as inline SVG that wraps to any width."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from distivm.display import html_text, printable, share

if TYPE_CHECKING:
    from distivm.analysis.chains import Contact

_RADIUS = 45  # of a tree, in a box of 100 by 100
_NAMED = 3  # contacts under each tree


def _places(tree: Sequence[Contact]) -> list[tuple[float, float]]:
    """Put each step on a ring, and give each branch an angle in proportion to its leaves."""
    leaves, depths = [0] * len(tree), [0] * len(tree)
    for at in reversed(range(len(tree))):  # a contact stands after the one it is reached through
        leaves[at] = leaves[at] or 1
        if at:
            leaves[tree[at].through] += leaves[at]
    starts, free = [0] * len(tree), [0] * len(tree)
    for at, contact in enumerate(tree[1:], 1):
        starts[at] = free[at] = free[contact.through]
        free[contact.through] += leaves[at]
        depths[at] = depths[contact.through] + 1
    places = []
    for start, width, depth in zip(starts, leaves, depths, strict=True):
        angle = 2 * math.pi * (start + width / 2) / leaves[0]
        radius = _RADIUS * (depth / max(2, *depths)) ** 0.7  # the first ring is the most crowded
        places.append((50 + radius * math.sin(angle), 50 - radius * math.cos(angle)))
    return places


def _tree(tree: Sequence[Contact]) -> str:
    places, links, dots = _places(tree), [], []
    for contact, (x, y) in zip(tree[1:], places[1:], strict=True):
        from_x, from_y = places[contact.through]
        links.append(f"M{from_x:.1f} {from_y:.1f}L{x:.1f} {y:.1f}")
        title = f"{html.escape(printable(contact.label))}: {share(contact.chance, 1)}"
        dots.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{1.2 + 2.6 * math.sqrt(contact.chance):.1f}">'
            f"<title>{title}</title></circle>"
        )
    names = ", ".join(html_text(contact.label) for contact in tree[1 : 1 + _NAMED])
    more = f" +{len(tree) - 1 - _NAMED}" * (len(tree) > 1 + _NAMED)
    return (
        '<figure><svg viewBox="0 0 100 100" role="img" aria-label="A recruit, and those '
        'they are likely to reach">'
        f'<path d="{"".join(links)}"/><g class="lower">{"".join(dots)}</g>'
        '<circle class="upper" cx="50" cy="50" r="5"/></svg>'
        f"<figcaption><b>{html_text(tree[0].label)}</b>"
        f"{names or 'no likely contact'}{more}</figcaption></figure>"
    )


def picture(trees: Sequence[Sequence[Contact]]) -> Iterator[str]:
    if all(len(tree) == 1 for tree in trees):
        return
    yield "<h2>Who reaches whom</h2>"
    yield (
        "<p>Each recruit is in the middle of the people they are likeliest to win, "
        "directly or through others. "
        "A larger dot has a greater chance of being reached. Nobody is drawn twice, and unlikely contacts "
        "not at all.</p>"
    )
    yield f'<div class="trees">{"".join(map(_tree, trees))}</div>'
