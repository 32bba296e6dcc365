"""A clock that jumps from event to event, and machines' links that share their bandwidth.

A process is a generator. It yields seconds to wait, or a list of transfers to wait for.
"""

import heapq
import itertools
import math
from collections import Counter
from dataclasses import dataclass, field


@dataclass(eq=False)
class Link:
    """One machine's connection. It carries so many bytes a second each way."""

    bandwidth: float
    sent: float = 0.0
    received: float = 0.0


@dataclass(eq=False)
class Transfer:
    source: Link
    target: Link
    left: float
    rate: float = 0.0
    then: list = field(default_factory=list)  # called when it ends


class Network:
    def __init__(self):
        self.now, self.transfers = 0.0, []
        self._events, self._order = [], itertools.count()

    def at(self, time, action):
        heapq.heappush(self._events, (max(time, self.now), next(self._order), action))

    def launch(self, process):
        def arrived():
            awaited.pop()
            if not awaited:
                self.launch(process)

        wanted = next(process, None)
        if isinstance(wanted, list) and (awaited := [each for each in wanted if each.left > 0]):
            for transfer in awaited:
                transfer.then.append(arrived)
        elif wanted is not None:
            self.at(self.now + (0.0 if isinstance(wanted, list) else wanted), lambda: self.launch(process))

    def send(self, source, target, size):
        source.sent, target.received = source.sent + size, target.received + size
        self.transfers.append(Transfer(source, target, max(size, 1)))
        return self.transfers[-1]

    def break_off(self, source):
        """End the transfers from a link, unfinished."""
        broken = [each for each in self.transfers if each.source is source]
        self.transfers = [each for each in self.transfers if each.source is not source]
        for action in [action for each in broken for action in each.then]:
            action()

    def run(self, until, is_enough=bool):
        """Let time pass. Each transfer has an equal share of the busier of its two links."""
        while self.now < until and not is_enough():
            live = [each for each in self.transfers if each.source.bandwidth and each.target.bandwidth]
            leaving, entering = Counter(each.source for each in live), Counter(each.target for each in live)
            for each in live:
                source, target = each.source, each.target
                each.rate = min(source.bandwidth / leaving[source], target.bandwidth / entering[target])
            step = min((each.left / each.rate for each in live), default=math.inf)
            time = min(until, self.now + step, self._events[0][0] if self._events else math.inf)
            for each in live:
                each.left -= each.rate * (time - self.now + 1e-9)
            self.now = time
            if ended := [each for each in live if each.left <= 0]:
                self.transfers = [each for each in self.transfers if each.left > 0]
            for action in [action for each in ended for action in each.then]:
                action()
            while self._events and self._events[0][0] <= self.now:
                heapq.heappop(self._events)[2]()
