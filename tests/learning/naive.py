"""Slow and obvious references for learning. A log is {item: {node: time}}, and arcs are (source, target)."""

import math
from collections import Counter, defaultdict


def first_times(rows):
    log = defaultdict(dict)
    for item, node, time in rows:
        log[item][node] = min(time, log[item].get(node, math.inf))
    return dict(log)


def exposures(arcs, log, window=math.inf):
    """Yield (item, node, its earlier sources, those of them that may have caused its adoption)."""
    for item, times in log.items():
        earlier = defaultdict(list)
        for source, target in arcs:
            if times.get(source, math.inf) < times.get(target, math.inf):
                earlier[target].append(source)
        for node, sources in earlier.items():
            timely = [source for source in sources if node in times and times[node] - times[source] <= window]
            yield item, node, sources, timely


def trials(arcs, log):
    return Counter((source, node) for _, node, sources, _ in exposures(arcs, log) for source in sources)


def ties(arcs, log):
    return sum(
        times.get(source, -1) == times.get(target, -2) for times in log.values() for source, target in arcs
    )


def followers(arcs, log, window=math.inf):
    return sum(bool(timely) for *_, timely in exposures(arcs, log, window))


def background(arcs, log, nodes, window=math.inf):
    """Of those who did not start an item and are not known to have had a cause or resisted one."""
    causes = {(item, node): timely for item, node, _, timely in exposures(arcs, log, window)}
    outcomes = [
        node in times
        for item, times in log.items()
        for node in nodes
        if (
            times[node] > min(times.values()) and not causes.get((item, node))
            if node in times
            else (item, node) not in causes
        )
    ]
    return sum(outcomes) / (len(outcomes) + 1)


def successes(arcs, log, chances, rate, window=math.inf):
    """The E step: each arc's expected successes."""
    won = Counter()
    for _, node, _, timely in exposures(arcs, log, window):
        chance = 1 - (1 - rate) * math.prod(1 - chances[source, node] for source in timely)
        for source in timely:
            won[source, node] += chances[source, node] / chance
    return won


def forecasts(chances, log, rate, window=math.inf):
    """Return (chance, outcome) for each exposed node of each item."""
    return [
        (
            1 - (1 - rate) * math.prod(1 - min(chances[source, node], 0.999) for source in sources),
            bool(timely),
        )
        for _, node, sources, timely in exposures(chances, log, window)
    ]


def log_loss(pairs):
    return -sum(math.log(chance if outcome else 1 - chance) for chance, outcome in pairs) / len(pairs)


def log_likelihood(arcs, log, chance, rate, window=math.inf):
    """Of one probability on every arc, but for the terms that do not depend on it."""
    return sum(
        (len(sources) - len(timely)) * math.log(1 - chance)
        + math.log(1 - (1 - rate) * (1 - chance) ** len(timely))
        for _, _, sources, timely in exposures(arcs, log, window)
    )


def survival_background(arcs, log, nodes):
    """Return the chance of adopting unprompted, and its mean remainder at a node's first exposure."""
    whole, left = [], []
    for times in log.values():
        exposed = dict.fromkeys(nodes, math.inf)
        for source, target in arcs:
            exposed[target] = min(exposed[target], times.get(source, math.inf))
        leaves = [min(exposed[node], times.get(node, math.inf)) for node in nodes]
        steps = [
            (time, 1 / sum(end >= time for end in leaves))
            for node, time in times.items()
            if min(times.values()) < time <= exposed[node]
        ]
        whole.append(1 - math.exp(-sum(step for _, step in steps)))
        for node, since in exposed.items():
            if since < times.get(node, math.inf):
                left.append(1 - math.exp(-sum(step for time, step in steps if time > since)))
    return sum(whole) / len(whole), sum(left) / len(left)
