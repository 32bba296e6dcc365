"""A column that says of each edge whether it runs both ways, such as Gephi's `Type`."""

import numpy as np
import pyarrow as pa

from distivm.errors import flag
from distivm.graph.notices import shown
from distivm.graph.similar_labels import fold
from distivm.readers.tables import columns
from distivm.readers.tables.table import Rows, Table, distinct_texts, sampled


def _words(text: str) -> set[str]:
    return {fold(word) for word in text.split()}


# As Gephi writes them in each of its languages, without spaces or hyphens.
_ONE_WAY = _words(
    "directed dirigé dirigée orienté orientée dirigida dirigido gerichtet diretto orientato direcionado "
    "direcionada gericht skierowana řízené ориентированное ориентированный направленное "
    "suunnattu 有向 有向的 oneway"
)
_BOTH_WAYS = {
    prefix + word for word in _ONE_WAY for prefix in ("un", "non", "no", "nao", "on", "nie", "ne", "не")
}
_BOTH_WAYS |= _words("mutual bidirectional both twoway symmetric reciprocal suuntaamaton 无向 无向的 無向")
_YES, _NO = {"true", "yes", "1", "y"}, {"false", "no", "0", "n"}
_MUTUAL = ("undirected", "mutual", "reciprocal", "reciprocated", "bidirectional", "symmetric")
# By the column's name: the cells that mean one way, and those that mean both.
_MEANINGS = {
    **dict.fromkeys(("directed", "isdirected"), (_YES | _ONE_WAY, _NO | _BOTH_WAYS)),
    **dict.fromkeys(
        (start + word for start in ("", "is") for word in _MUTUAL), (_NO | _ONE_WAY, _YES | _BOTH_WAYS)
    ),
    **dict.fromkeys(("type", "edgetype", "direction", "typ", "tipo", "тип"), (_ONE_WAY, _BOTH_WAYS)),
}


def _word(cell: str) -> str:
    return fold(cell).replace("-", "").replace("_", "")


class DirectionColumn:
    def __init__(self, table: Table, column: int) -> None:
        self.table, self.column = table, column
        self.one_way, self.both_ways = _MEANINGS[columns.key(table.names[column])]
        self.unknown: set[str] = set()

    @classmethod
    def of(cls, table: Table, ends: tuple[int, int]) -> "DirectionColumn | None":
        keys = [columns.key(name) for name in table.names]
        found = [
            cls(table, keys.index(key)) for key in _MEANINGS if key in keys and keys.index(key) not in ends
        ]
        for each in found:
            words = {*map(_word, sampled(table, each.column))}
            # A `type` is more often the kind of link, and `mutual` may count friends in common.
            is_understood = keys[each.column] in ("directed", "direction") or words & (
                each.one_way | each.both_ways
            )
            if is_understood and words.isdisjoint(map(str, range(2, 10))):
                return each
        return None

    def read(self, rows: Rows) -> np.ndarray | None:
        """Return which edges run both ways, or None if none does."""
        if pa.types.is_nested(rows.columns[self.column].type):
            return None
        distinct, which = distinct_texts(rows, self.column)
        known = self.one_way | self.both_ways
        words = {cell: _word(cell) for cell in distinct.to_pylist()}
        unknown = [cell for cell, word in words.items() if cell and word not in known]
        self.unknown.update(unknown[:3])
        both_ways = np.array([word in self.both_ways for word in words.values()])
        return both_ways[which] if both_ways.any() else None

    def doubt(self) -> str:
        """Return the refusal to give unless an option says which way the links run, or nothing."""
        if not self.unknown:
            return ""
        name = shown(self.table.names[self.column])
        return (
            f"{self.table.name}: {columns.listed(sorted(self.unknown)[:3])} in the column {name} is no known "
            f"direction. Pass {flag('undirected', False)} if every link runs from its source to its target, "
            f"or {flag('undirected', True)} if all run both ways."
        )
