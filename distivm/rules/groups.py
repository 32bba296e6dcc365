"""Who is in which group, and which groups a rule names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from distivm.errors import InputError, flag, suggestion
from distivm.solver.instance import Instance

MOST_GROUPS = 100  # each is sampled and proven on its own, so time grows with their number

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Groups:
    """What `Settings.group` holds once its column or mapping has been read."""

    names: tuple[str, ...]
    group_of: np.ndarray  # int32[n]: a place in `names`, or -1 for a node in no group
    source: str  # as a result records it

    def __str__(self) -> str:
        return self.source

    def sums(self, nodes: np.ndarray | slice, values: np.ndarray | None = None) -> np.ndarray:
        """Count these nodes by group, or sum their values."""
        weights = None if values is None else values[nodes]
        return np.bincount(self.group_of[nodes] + 1, weights, len(self.names) + 1)[1:]

    def by_place(self, option: str, rule: Value | Mapping[str, Value] | None) -> dict[int, Value]:
        """Return the rule's value for each group that it applies to."""
        if not isinstance(rule, Mapping):
            return {} if rule is None else dict.fromkeys(range(len(self.names)), rule)
        for name in rule:
            if name not in self.names:
                known = ", ".join(map(repr, self.names[:8])) + (", ..." if len(self.names) > 8 else "")
                raise InputError(
                    f"{flag(option)} names the group {name!r}, but the groups are {known}."
                    f"{suggestion(name, self.names)}"
                )
        return {self.names.index(name): value for name, value in rule.items()}


def groups_of(instance: Instance) -> Groups:
    """Return the instance's groups. Without `--group` there are none, and every node is in none."""
    given: Any = instance.settings.group
    if given is None:
        return Groups((), np.broadcast_to(np.int32(-1), len(instance.cost)), "")
    assert isinstance(given, Groups)
    return given
