"""Match the labels of a table, a mapping or a list to the nodes of a graph."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.interning import intern
from distivm.graph.labels import LabelSet, NodeLabels, Texts
from distivm.graph.notices import GUESSED_ENCODING, as_notice, kind_of, shown

_MOST_COMPARED = 5000  # unmatched labels of a table that are searched for a misspelling


@dataclass(frozen=True, eq=False)
class Column:
    """A value for each node of the graph, then for each of `table_only`. NaN where none was given."""

    description: str
    values: np.ndarray
    table_only: LabelSet

    def __str__(self) -> str:
        return self.description


class Join:
    """The rows of a table, matched by label to the nodes of a graph.

    `remedy` is for when none matches. `notices` are those of reading the two.
    """

    def __init__(
        self, name: str, labels: pa.Array, known: NodeLabels, remedy: str = "", notices: Sequence[str] = ()
    ) -> None:
        self._name, in_graph = name, known.in_graph
        self._distinct, self._places = intern(name, labels)
        nodes = in_graph.match(self._distinct, known.aliases)
        self.table_only = self._distinct.select(unknown := nodes < 0)
        self._graph_only = LabelSet.empty()  # needed only beside labels that the table alone has
        if unknown.any():
            lacking = np.ones(len(in_graph), bool)
            lacking[nodes[~unknown]] = False
            self._graph_only = in_graph.select(lacking)
            check_guessed_encoding(notices, name, self.table_only.texts, self._graph_only.texts)
        if unknown.all():
            raise InputError(self._mismatch(in_graph, remedy))
        self._size = len(in_graph) + len(self.table_only)
        nodes[unknown] = np.arange(len(in_graph), self._size)
        self._nodes = nodes[self._places]
        self._shares_nodes = np.bincount(self._nodes).max() > 1

    def refuse_misspellings(self) -> None:
        """A row for `Ann`, while the node `ann` has none, would silently leave that node without values."""
        if not len(self._graph_only) or not (self._graph_only.texts.size or self.table_only.texts.size):
            return
        from distivm.graph.similar_labels import some_labels, spelt, twin_among

        if pair := twin_among(self._graph_only, some_labels(self.table_only, _MOST_COMPARED), typos=False):
            ours, theirs = pair
            raise InputError(
                f"{self._name} has {spelt(ours, theirs)} where the graph has {spelt(theirs, ours)}. Spell "
                "the labels the same way in both or, if they are two people, give each a row."
            )

    def _mismatch(self, in_graph: LabelSet, remedy: str) -> str:
        from distivm.graph.similar_labels import some_labels, twin_among

        if not len(self._distinct):
            return f"{self._name} matches no node of the graph: it is empty. Give it a node."
        ours, theirs = twin_among(in_graph, some_labels(self._distinct)) or (
            self._distinct.label(0),
            in_graph.label(0),
        )
        return (
            f"{self._name} matches no node of the graph: it has labels such as {shown(ours)}, and the graph "
            f"has labels such as {shown(theirs)}. {remedy or 'Spell the labels the same way in both.'}"
        )

    def spread(self, what: str, values: np.ndarray) -> np.ndarray:
        """Return the rows' values by node, as in a `Column`."""
        joined = np.full(self._size, np.nan)
        joined[self._nodes] = values
        if self._shares_nodes:
            given = ~np.isnan(values)
            joined[self._nodes[given]] = values[given]
            if (clash := given & (joined[self._nodes] != values)).any():
                row = int(clash.argmax())
                raise InputError(
                    f"{self._name}: node {self._label(row)!r} has two values of {what}, {values[row]} and "
                    f"{joined[self._nodes[row]]}. Keep one row for each node."
                )
        return joined

    def column(self, what: str, values: np.ndarray, description: str) -> Column:
        wrong = (values < 0) | (np.isinf(values) & (what == "benefit"))
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(bad_value(self._name, self._label(row), what, float(values[row])))
        return Column(description, self.spread(what, values), self.table_only)

    def _label(self, row: int) -> str:
        return str(self._distinct.label(int(self._places[row])))


def _first_beyond_ascii(texts: Texts) -> str | None:
    high = texts.data[: texts.offsets[-1]] >= 0x80
    return (
        texts.string(int(np.searchsorted(texts.offsets, high.argmax(), "right")) - 1) if high.any() else None
    )


def check_guessed_encoding(notices: Iterable[str], name: str, unknown: Texts, in_graph: Texts) -> None:
    """Refuse labels that are `unknown` to the graph, if a wrong guess of a code page may be the cause.

    Within one file a wrong guess only garbles labels. Between two files it splits people in two.
    """
    guess = next((as_notice(text) for text in notices if kind_of(text) == GUESSED_ENCODING), None)
    if guess and (ours := _first_beyond_ascii(unknown)) and (theirs := _first_beyond_ascii(in_graph)):
        raise InputError(
            f"{name} has {shown(ours)}, which matches no node, and the graph has labels such as "
            f"{shown(theirs)}. The code page of {guess.fields['file']} was guessed to be "
            f"{guess.fields['encoding']}. Name the right one with {flag('encoding')}, such as cp1250 "
            "(Central European), cp1251 (Cyrillic) or cp1252 (Western), or save the file as UTF-8."
        )


def bad_value(name: str, label: Hashable, what: str, value: object) -> str:
    remedy = "a number from 0 up, or inf to bar the node" if what == "cost" else "a finite number from 0 up"
    return f"{name}: node {label!r} has the {what} {value!r}. Give {remedy}."
