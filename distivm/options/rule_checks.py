"""Checks of the options that name groups and scenarios. Each returns the value as it is used."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from distivm.errors import InputError
from distivm.options.checks import number, whole_number

MOST_SCENARIOS = 12
MOST_SEEDS = 2**31 - 1

Value = TypeVar("Value")


class Quota(NamedTuple):
    """How many seeds a group may have."""

    least: int
    most: int | None

    def __str__(self) -> str:
        if self.least == self.most:
            return str(self.least)
        return f"{self.least or ''}..{'' if self.most is None else self.most}"


def scenario_list(name: str, value: Any) -> tuple[str | float, ...]:
    """Return the scenarios as typed, each once. `none` asks for none, not even the default ones."""
    if isinstance(value, str):
        items = [] if value.strip().lower() == "none" else [part.strip() for part in value.split(",")]
    else:
        items = list(value) if isinstance(value, Iterable) else [value]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | int | float) or item == "":
            raise InputError(f"{name} must list probabilities, such as 0.5x,2x or 0.01,0.05, not {value!r}.")
    if len(items := list(dict.fromkeys(items))) > MOST_SCENARIOS:
        raise InputError(f"{name} lists {len(items):,} scenarios. Give at most {MOST_SCENARIOS}.")
    return tuple(items)


def group_source(name: str, value: Any) -> Any:
    """Return the name of a column, or a mapping from labels to groups (a pandas Series is one)."""
    if hasattr(value, "items") or (isinstance(value, str) and value.strip()):
        return value
    raise InputError(f"{name} must be a column's name or a mapping from labels to groups, not {value!r}.")


def _pairs(name: str, text: str, example: str) -> list[tuple[str, str]]:
    """Split `a=1,b=2`. A value ends at the first comma, so a group's name may hold commas."""
    pairs = re.findall(r"([^=]+)=([^,=]*)(?:,|$)", text)
    if ",".join(f"{group}={value}" for group, value in pairs) != text.removesuffix(","):
        raise InputError(f"{name} must be written as in {example}, not {text!r}.")
    return [(group.strip(), value.strip()) for group, value in pairs]


def _by_group(
    name: str, value: Any, check: Callable[[str, Any], Value], example: str
) -> Value | dict[str, Value]:
    """Return one value for every group, or a value for each group that is named."""
    if isinstance(value, str) and "=" in value:
        pairs: Iterable[tuple[Any, Any]] = _pairs(name, value.strip(), example)
    elif hasattr(value, "items"):
        pairs = value.items()
    else:
        return check(name, value)
    found: dict[str, Value] = {}
    for group, each in pairs:
        if str(group) in found:
            raise InputError(f"{name} names the group {str(group)!r} twice. Keep one value for it.")
        found[str(group)] = check(f"{name} of {str(group)!r}", each)
    if not found:
        raise InputError(f"{name} names no group. Write it as in {example}.")
    return found


def floors(name: str, value: Any) -> float | Mapping[str, float]:
    return _by_group(name, value, lambda name, share: number(name, share, 0, 1), "10% or bike=20%,jazz=5%")


def _quota(name: str, value: Any) -> Quota:
    if isinstance(value, str):
        match = re.fullmatch(r"\s*([0-9]{0,10})\s*(?:(\.\.)\s*([0-9]{0,10}))?\s*", value)
        if not match or not (match[1] or match[3]):
            raise InputError(
                f"{name} must be a count or a range, such as 3, 2..5, 2.. or ..10, not {value!r}."
            )
        ends = [int(end) if end else None for end in (match[1], match[3] if match[2] else match[1])]
    else:
        ends = list(value) if isinstance(value, tuple | list) else [value, value]
    if len(ends) != 2:
        raise InputError(f"{name} must be a count, or the least and the most, not {value!r}.")
    least, most = (None if end is None else whole_number(name, end, 0, MOST_SEEDS) for end in ends)
    if least and most is not None and least > most:
        raise InputError(
            f"{name} asks for at least {least:,} seeds and at most {most:,}. Put the least first."
        )
    return Quota(least or 0, most)


def quotas(name: str, value: Any) -> Quota | Mapping[str, Quota]:
    return _by_group(name, value, _quota, "jazz=2..5,bike=..10")
