"""A graph whose trials can be worked out by hand: hubs, each with leaves of its own."""

import distivm


def star_links(hubs, leaves, probability):
    return [(f"h{hub}", f"h{hub}.{leaf}", probability) for hub in range(hubs) for leaf in range(leaves)]


def stars(hubs=12, leaves=20, probability=0.25, **loading):
    sources, targets, probabilities = map(list, zip(*star_links(hubs, leaves, probability), strict=True))
    return distivm.load({"source": sources, "target": targets, "probability": probabilities}, **loading)


def hubs_of(count):
    return [f"h{hub}" for hub in range(count)]


def pairs(count=12):
    """The even hubs are recruited."""
    return {
        "node": hubs_of(count),
        "arm": ["recruit", "hold"] * (count // 2),
        "block": [at // 2 for at in range(count)],
    }


def adopters(count=12, recruited=5, held=0):
    """Return the even hubs, and so many leaves of each hub of either arm."""
    leaves = [f"h{hub}.{leaf}" for hub in range(count) for leaf in range(held if hub % 2 else recruited)]
    return [*hubs_of(count)[::2], *leaves]
