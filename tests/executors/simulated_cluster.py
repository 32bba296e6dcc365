"""A cluster with a simulated clock, on which the real `ClusterExecutor` runs.

It behaves as Ray does where that matters: a task starts once its arguments are on its machine and
its CPUs are free; a value is pulled from one holder, at random; a reclaimed machine goes silent,
and is missed only seconds later, and by Ray a minute later. How long a task takes, and what it
returns, is up to a model.
"""

import math
import random
from dataclasses import dataclass, field
from typing import Any

from distivm.executors import roll_call
from distivm.executors.cluster import Offer, TaskLost
from distivm.executors.on_cluster import ClusterExecutor
from distivm.runtime.threads import ThreadPool
from tests.executors.simulated_network import Link, Network

INLINE_BYTES = 100 << 10  # Ray sends a smaller result with the task's reply
PULL_SECONDS = 10  # after which Ray tries another holder
RAY_NOTICE_SECONDS = 60  # until which Ray takes a silent machine for a holder
NOTICE_SECONDS = roll_call.CALL_SECONDS + roll_call.SILENCE_SECONDS


@dataclass(frozen=True)
class Costs:
    """What Ray and the network take. All are assumed."""

    bandwidth: float = 1.25e9  # bytes a second: 10 Gbit/s
    round_trip: float = 0.01  # from sending a task to hearing of its end, if it does nothing
    submitting: float = 5e-4  # the driver's seconds for a task
    reference: float = 1e-4  # and for each value that the task takes or returns
    copying: float = 2e9  # bytes a second into an object store


@dataclass(eq=False)
class Node:
    cpus: int = 16
    joins: float = 0.0
    reclaimed: float = math.inf
    importing: float = 0.0  # seconds that its first task takes longer
    compiling: float = 0.0  # and its first draw
    has_graph: bool = False
    bandwidth: float | None = None
    freezes: float = math.inf  # from then on its worker is stuck, though the machine answers
    others: Any = lambda now: 0  # the CPUs that other jobs hold
    tasks: list = field(default_factory=list)  # the time, function's name and CPUs of each that started
    busy: int = 0


@dataclass(eq=False)
class Value:
    content: Any = None
    size: float = 0
    holders: list = field(default_factory=list)
    pulls: dict = field(default_factory=dict)
    state: str = "pending"  # then "ready", "failed" or "cancelled"


class SimulatedCluster:
    """`model(node, cpus, function, arguments)` returns a task's seconds, and each result with its bytes."""

    def __init__(self, nodes, model, costs=None, *, seed=0, shows_free_cpus=True, new_node=None):
        """`new_node(now)` gives a machine that the autoscaler starts, or None at its limit."""
        self.model, self.costs, self.network = model, costs or Costs(), Network()
        self.nodes, self.links = {}, {"head": Link(self.costs.bandwidth)}
        self.asked, self.notices, self.driver_seconds = [], [], 0.0
        self.crashes = lambda function, node: False
        self._random, self._shows_free_cpus, self._new_node = random.Random(seed), shows_free_cpus, new_node
        self._has_graph = False
        for node in nodes:
            self._add(node)

    def _add(self, node):
        name = str(len(self.nodes))
        self.nodes[name], self.links[name] = node, Link(node.bandwidth or self.costs.bandwidth)
        self.reclaim(name, node.reclaimed)

    def reclaim(self, name, time):
        self.nodes[name].reclaimed, link = time, self.links[name]
        self.network.at(time, lambda: setattr(link, "bandwidth", 0))
        self.network.at(time + PULL_SECONDS, lambda: self.network.break_off(link))

    def executor(self, tables, most_cpus=None, transit_bytes=16 << 30, time_limit=36_000):
        def check():
            assert self.now() < time_limit, "the run hangs"

        return ClusterExecutor(
            self, tables, ThreadPool(1), most_cpus, transit_bytes, check, self.notices.append
        )

    def spend(self, seconds):
        """The driver works for so long."""
        self.driver_seconds += seconds
        self.network.run(self.now() + seconds)

    def now(self):
        return self.network.now

    def _free(self, node):
        return node.cpus - node.busy - node.others(self.now())

    def offers(self):
        return {
            name: Offer(node.cpus, max(0, self._free(node)) if self._shows_free_cpus else None, 12 << 30)
            for name, node in self.nodes.items()
            if node.joins <= self.now() < node.reclaimed + NOTICE_SECONDS
        }

    def put(self, content):
        value = Value(content, content.nbytes, ["head"], state="ready")
        if self._has_graph:
            self.spend(value.size / self.costs.copying)
        else:  # the first is the graph, and the clock starts once it is stored
            value.holders += [name for name, node in self.nodes.items() if node.has_graph]
        self._has_graph = True
        return value

    def submit(self, machine, cpus, call):
        arguments = [
            self.put(each) if getattr(each, "nbytes", 0) > INLINE_BYTES else each for each in call.arguments
        ]
        references = call.results + sum(isinstance(each, Value) for each in arguments)
        self.spend(self.costs.submitting + references * self.costs.reference)
        results = [Value() for _ in range(call.results)]
        self.network.launch(self._task(machine, cpus, call.function, arguments, results))
        return results

    def _pull(self, value, name):
        """Return a transfer of the value that is under way, or a new one from any holder."""

        def is_listed(holder):
            return holder == "head" or self.now() < self.nodes[holder].reclaimed + RAY_NOTICE_SECONDS

        def ended():
            del value.pulls[name]
            value.holders += [name] * (transfer.left <= 0)

        if name not in value.pulls:
            holders = list(filter(is_listed, value.holders)) or value.holders
            source = self.links[self._random.choice(holders)]
            if not source.bandwidth:
                self.network.at(self.now() + PULL_SECONDS, lambda: self.network.break_off(source))
            transfer = value.pulls[name] = self.network.send(source, self.links[name], value.size)
            transfer.then.append(ended)
        return value.pulls[name]

    def _task(self, name, cpus, function, arguments, results):
        node, first = self.nodes[name], results[0]
        stored = [each for each in arguments if isinstance(each, Value)]
        yield self.costs.round_trip / 2
        if any(name not in value.holders for value in stored):
            yield self.costs.round_trip / 2  # to find where they are
        while missing := [self._pull(value, name) for value in stored if name not in value.holders]:
            yield missing
        while self._free(node) < cpus and first.state != "cancelled":
            yield 0.05
        if first.state == "cancelled" or self.now() > node.reclaimed:
            return
        node.tasks.append((self.now(), function.__name__, cpus))
        contents = [each.content if isinstance(each, Value) else each for each in arguments]
        seconds, outputs = self.model(node, cpus, function, contents)
        end = self.now() + seconds + sum(size for _, size in outputs) / self.costs.copying
        node.busy += cpus
        while (left := end - self.now()) > 1e-9 and first.state != "cancelled":
            yield min(left, 0.25)
        if self.now() > min(node.reclaimed, node.freezes):
            return
        node.busy -= cpus
        if self.crashes(function, node):
            first.state = "failed"
            return
        for value, (content, size) in zip(results, outputs, strict=True):
            value.content, value.size, value.holders = content, size, [name]
        yield self.costs.round_trip / 2
        if first.size > INLINE_BYTES and first.state != "cancelled":
            yield self.costs.round_trip / 2
            while "head" not in first.holders:
                yield [self._pull(first, "head")]
        first.state = "ready" if first.state == "pending" else first.state

    def wait(self, references, timeout):
        def ended():
            return [value for value in references if value.state in ("ready", "failed")]

        self.network.run(self.now() + timeout, ended)
        return ended()

    def get(self, reference):
        if reference.state == "failed":
            raise TaskLost("WorkerCrashedError")
        return reference.content

    def cancel(self, reference):
        reference.state = "cancelled"

    def ask_for(self, machines, cpus):
        self.asked.append(machines)
        starting = sum(node.joins > self.now() - 1 for node in self.nodes.values())
        for _ in range(machines - starting if self._new_node else 0):
            if node := self._new_node(self.now()):
                self._add(node)
