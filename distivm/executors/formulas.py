"""How the inputs of a task on one range of nodes reach its machine.

A derived column travels as the formula that gives it. At the formulas' ends are the *sources*: sums that
the machines hold, and arrays of the driver's, of which a machine is sent only its own range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distivm.executors.executor import Block
from distivm.executors.shards import ShardedColumn, Shards
from distivm.runtime.node_ranges import Derived, derived
from distivm.runtime.threads import ThreadPool


@dataclass(frozen=True, eq=False)
class Formula:
    function: Callable[..., np.ndarray]
    inputs: list[Any]


@dataclass(frozen=True)
class FromSource:
    source: int
    name: str | None  # of the column, if the source is sums


def as_formulas(inputs: Sequence[Any]) -> tuple[list[Any], list[Shards | np.ndarray]]:
    """Return the inputs with something small in the place of each column, and the sources."""
    sources: list[Shards | np.ndarray] = []
    formulas: dict[int, Formula] = {}

    def number_of(source: Shards | np.ndarray) -> int:
        if not any(known is source for known in sources):
            sources.append(source)
        return next(number for number, known in enumerate(sources) if known is source)

    return [_translated(each, number_of, formulas) for each in inputs], sources


def _translated(value: Any, number_of: Callable[[Any], int], formulas: dict[int, Formula]) -> Any:
    if isinstance(value, Derived):
        if id(value) not in formulas:
            inputs = [_translated(each, number_of, formulas) for each in value.inputs]
            formulas[id(value)] = Formula(value.function, inputs)
        return formulas[id(value)]
    if isinstance(value, ShardedColumn):
        return FromSource(number_of(value.shards), value.name)
    return FromSource(number_of(value), None) if isinstance(value, np.ndarray) else value


class Evaluation:
    """On a machine: `sources` has an array, or columns by name, for the block's nodes."""

    def __init__(self, sources: Sequence[Any], block: Block, pool: ThreadPool) -> None:
        self._sources, self._block, self._pool = sources, block, pool
        self._known: dict[Formula, Any] = {}

    def of(self, term: Any) -> Any:
        first, last = self._block
        if isinstance(term, Formula):
            if term not in self._known:
                self._known[term] = derived(term.function, list(map(self.of, term.inputs)), self._pool, first)
            return self._known[term]
        if not isinstance(term, FromSource):
            return term
        source = self._sources[term.source]
        if term.name is None:
            return source
        return source[term.name] if term.name in source else np.zeros(last - first, np.int64)
