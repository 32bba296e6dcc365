"""Bring a draw's tallies to the driver, added up on the way, so that it takes in two, not one a task.

Each tally knows its samples. One that is lost is drawn again, so every sample is counted exactly once.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from distivm.executors.executor import Span
from distivm.executors.ray_connection import import_ray
from distivm.sampling.tally import Tally

FAN_IN = 8  # tallies that one task adds: more take fewer steps, and longer to reach it
_FETCHED = 2  # so few are not worth another task


@dataclass(frozen=True)
class Part:
    reference: Any
    spans: tuple[Span, ...]
    since: float = 0.0
    inputs: tuple["Part", ...] = ()  # while it is being added up


def _joined(parts: tuple[Part, ...]) -> tuple[Span, ...]:
    spans: list[Span] = []
    for span in sorted((span for part in parts for span in part.spans), key=lambda span: span.first):
        if spans and spans[-1].last == span.first:
            earlier = spans.pop()
            span = replace(span, first=earlier.first, losses=max(span.losses, earlier.losses))
        spans.append(span)
    return tuple(spans)


class Gathering:
    """`add` starts a task that sums some references. `lose` is told of samples whose tally is gone."""

    def __init__(
        self, total: Tally, add: Callable[..., Any], lose: Callable[[list[Span], str], None], patience: float
    ) -> None:
        self._total, self._add, self._lose, self._patience = total, add, lose, patience
        self._ray = import_ray()
        self._parked: list[Part] = []
        self.adding: dict[Any, Part] = {}  # by the reference that says it is done
        self.fetching: dict[Any, Part] = {}

    def take(self, reference: Any, spans: tuple[Span, ...], *, near: bool) -> None:
        (self._fetch if near else self._parked.append)(Part(reference, spans))

    def _fetch(self, part: Part) -> None:
        self.fetching[part.reference] = replace(part, since=time.monotonic())

    def _ended(self, parts: dict[Any, Part]) -> list[tuple[Part, Any]]:
        """Remove those that have ended, or are overdue. Return each with its value or its error."""
        ready = set(self._ray.wait(list(parts), num_returns=len(parts), timeout=0)[0]) if parts else set()
        ended: list[tuple[Part, Any]] = []
        for reference, part in list(parts.items()):
            try:
                if reference in ready:
                    ended.append((part, self._ray.get(reference, timeout=self._patience)))
                elif time.monotonic() - part.since > self._patience * 2 ** max(
                    span.losses for span in part.spans
                ):
                    ended.append((part, TimeoutError()))
                else:
                    continue
            except self._ray.exceptions.RayError as error:
                ended.append((part, error))
            del parts[reference]
        return ended

    def advance(self, *, last: bool) -> bool:
        """Say whether all is in the total. `last` means that no further tally is on its way here."""
        for part, error in self._ended(self.adding):
            if error is None:
                self._parked.append(replace(part, inputs=()))
                continue
            self._ray.cancel(part.reference, recursive=False)
            for each in part.inputs:  # most are still there
                self._fetch(each)
        for part, value in self._ended(self.fetching):
            if isinstance(value, Exception):
                self._lose(list(part.spans), type(value).__name__)
            else:
                self._total.add(value)
        last &= not self.adding
        while len(self._parked) >= (_FETCHED + 1 if last else FAN_IN):
            inputs, self._parked = tuple(self._parked[:FAN_IN]), self._parked[FAN_IN:]
            done, total = self._add(self._total.node_count, *(part.reference for part in inputs))
            self.adding[done] = Part(total, _joined(inputs), time.monotonic(), inputs)
        while last and not self.adding and self._parked:
            self._fetch(self._parked.pop())
        return not (self._parked or self.adding or self.fetching)

    def abandon(self) -> None:
        while self.adding:
            self._ray.cancel(self.adding.popitem()[0], recursive=False)
