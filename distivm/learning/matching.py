"""Match a log's people to a graph's nodes, and refuse a log that has nothing to teach."""

import re
from typing import cast

import numpy as np

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.label_matches import check_guessed_encoding
from distivm.graph.labels import NodeLabels, Texts
from distivm.graph.notices import notice
from distivm.graph.similar_labels import twin_among
from distivm.learning.history import History, make_history
from distivm.problem import Graph, Problem
from distivm.readers.logs.adoption_log import AdoptionLog

_MANY_UNMATCHED = 0.1  # of the rows: more than a log of a wider population is likely to explain
_TWINS_TRIED = 1000
_NEARLY_ALL = 0.9  # of the people with a contact. Beyond it, a log is more likely a list of all customers
_FEWEST_PEOPLE = 50  # a smaller group may well all adopt, and its log is too small for a verdict anyway


def match_log(log: AdoptionLog, problem: Problem, notices: list[str]) -> History:
    """Return the adoptions by nodes of the graph, and add to `notices` what that drops."""
    graph = problem.graph
    known, named = cast(NodeLabels, graph.labels).in_graph, log.labels
    places, split = known.match(named, {}), len(named.integers)
    first = named.texts.string(0) if named.texts.size else ""
    if re.fullmatch(r"\d+\.0", first) and (places[split:] < 0).all():
        # pandas writes 7.0 in a column of ids that has gaps.
        places[split:] = known.find(
            [named.texts.string(at).removesuffix(".0") for at in range(named.texts.size)]
        )
        notices.append(f"{log.name}: took nodes such as {first!r} as the graph's whole numbers.")
    items, nodes, times = log.items, places.astype(np.int32)[log.nodes], log.times
    if not (inside := nodes >= 0).all():
        unknown = np.unique(log.nodes[~inside])
        some = [str(named.label(place)) for place in unknown[:_TWINS_TRIED].tolist()]
        check_guessed_encoding([*problem.notices, *notices], log.name, Texts.from_strings(some), known.texts)
        twin = twin_among(known, some)
        hint = f" The log has {twin[0]!r} where the graph has {twin[1]!r}." if twin else ""
        if not inside.any():
            raise InputError(
                f"{log.name} matches no node of the graph: it has labels such as {some[0]!r}, and the graph "
                f"has labels such as {str(known.label(0))!r}.{hint} Spell the labels the same way in both, "
                f"or name the right column with {flag('log_node_column')}."
            )
        if (misspelt := twin_among(known, some, typos=False)) and not log.keeps_all:
            raise InputError(
                f"{log.name} has {misspelt[0]!r} where the graph has {misspelt[1]!r}. If they are one "
                f"person, spell the labels the same way in both. If not, pass {flag('log_where', 'all')}."
            )
        items, nodes, times = items[inside], nodes[inside], times[inside]
        dropped = len(inside) - len(nodes)
        text = (
            f"{log.name}: skipped {dropped:,} of {counted(len(inside), 'row')}, for "
            f"{counted(len(unknown), 'node')} outside the graph, such as {some[0]!r}.{hint}"
        )
        notices.append(notice(text, caution=dropped > _MANY_UNMATCHED * len(inside)))
    history = make_history(items, nodes, times, graph.node_count)
    if repeats := len(nodes) - len(history.items):
        notices.append(
            f"{log.name}: dropped {counted(repeats, 'repeat')}; a node's first adoption of an item counts."
        )
    _check_some_resist(history, graph, log.name)
    return history


def _check_some_resist(history: History, graph: Graph, name: str) -> None:
    """A probability is learned from those who did not follow their contacts as much as from those who did."""
    has_contact = np.diff(graph.offsets) > 0
    people = np.count_nonzero(has_contact)
    share = np.diff(history.offsets)[has_contact].sum() / (people * history.item_count)
    if people >= _FEWEST_PEOPLE and share >= _NEARLY_ALL:
        raise InputError(
            f"{name}: nearly everyone adopts ({100 * share:.0f} % of the people with a contact, for the "
            "average item), so the log cannot show what makes the difference. If its rows are of several "
            f"items, name their column with {flag('item_column')}. If some rows are no adoptions, leave them "
            f"out with {flag('log_where')}. Otherwise add to the graph the contacts who did not adopt."
        )
