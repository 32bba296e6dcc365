"""Work on every node's values, range by range, wherever the values are.

A *column* has a value for each node. It is an array here, or a `RemoteColumn` on a cluster's machines.
The same function serves both: it takes a range's first node and its part of each input, and it must be
picklable. Nothing may depend on where the ranges are cut, except that each starts at a multiple of 8.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from distivm.runtime.threads import ThreadPool

Reply = TypeVar("Reply")
Ask = Callable[[Callable[..., Any], Sequence[Any], int], list[Any]]  # `over_nodes` on so many nodes


class RemoteColumn:
    """Indexing it asks the machines for those nodes' values, and `np.asarray` for all."""

    def __init__(self, ask: Ask, node_count: int) -> None:
        self.ask, self._node_count = ask, node_count
        self._recent: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=2)  # nodes, and their values

    def __len__(self) -> int:
        return self._node_count

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.concatenate(self.ask(_all_values, [self], len(self)), dtype=dtype)

    def __getitem__(self, nodes: np.ndarray | slice) -> np.ndarray:
        if isinstance(nodes, slice):
            nodes = np.arange(*nodes.indices(len(self)))
        if not len(nodes):
            return np.zeros(0, np.int64)
        for asked, values in self._recent:
            if np.array_equal(asked, nodes):
                return values.copy()
        ascending, places = np.unique(nodes, return_inverse=True)
        values = np.concatenate(self.ask(partial(_values_at, ascending), [self], len(self)))[places]
        self._recent.append((nodes.copy(), values.copy()))
        return values


class Derived(RemoteColumn):
    """It is never stored: a machine works its range out again whenever that is needed."""

    def __init__(self, function: Callable[..., np.ndarray], inputs: Sequence[Any], like: RemoteColumn):
        super().__init__(like.ask, len(like))
        self.function, self.inputs = function, inputs


Column: TypeAlias = np.ndarray | RemoteColumn


def within(ascending: np.ndarray, first: int, count: int) -> np.ndarray:
    """Return the places, in a range of so many nodes, of those of these nodes that it holds."""
    start, stop = np.searchsorted(ascending, (first, first + count))
    return ascending[start:stop] - first


def _all_values(_first: int, values: np.ndarray) -> np.ndarray:
    return values


def _values_at(ascending: np.ndarray, first: int, values: np.ndarray) -> np.ndarray:
    return values[within(ascending, first, len(values))]


def _remote_among(inputs: Sequence[Any]) -> RemoteColumn | None:
    return next((each for each in inputs if isinstance(each, RemoteColumn)), None)


def over_nodes(
    function: Callable[..., Reply], inputs: Sequence[Any], pool: ThreadPool, origin: int = 0
) -> list[Reply]:
    """Return the function's reply for each range, in order.

    The first input is a column; any that is not one is passed as it is. Arrays start at node `origin`.
    """
    if (remote := _remote_among(inputs)) is not None:
        return remote.ask(function, inputs, len(remote))

    def reply(part: slice) -> Reply:
        own = (each[part] if isinstance(each, np.ndarray) else each for each in inputs)
        return function(origin + part.start, *own)

    return pool.over_nodes(reply, len(inputs[0]))


def derived(
    function: Callable[..., np.ndarray], inputs: Sequence[Any], pool: ThreadPool, origin: int = 0
) -> Column:
    """Return the column of floats that the function gives. The arguments are those of `over_nodes`."""
    if (remote := _remote_among(inputs)) is not None:
        return Derived(function, inputs, remote)
    whole = np.empty(len(inputs[0]))
    over_nodes(
        lambda first, part, *own: np.copyto(part, function(first, *own)), [whole, *inputs], pool, origin
    )
    return whole
