"""`--reach`: each node's chance of being reached, from simulated cascades."""

import os
from collections.abc import Hashable, Sequence

import numpy as np
import pyarrow as pa

from distivm.analysis.simulation import GROWTH, Simulation, simulate, spread_of
from distivm.errors import Caution, InputError, flag
from distivm.files.locations import Location
from distivm.files.results import output_format, write_table
from distivm.problem import Problem
from distivm.result import Result
from distivm.solver.instance import Instance, find_nodes

UNWRITTEN = Caution("The reach file was not written, because of the interruption.")
_LEAST_CASCADES, _MOST_CASCADES = 1024, 65536  # a chance's standard error is then at most 0.016, or 0.002
_MOST_WORK = 1 << 31  # nodes and arcs visited, past the least cascades: a few seconds
_LABELS_AT_ONCE = 1 << 16  # each is a Python string for a moment


def check_reach(location: Location | None) -> None:
    if location is not None:
        if not isinstance(location, str | os.PathLike):
            raise InputError(
                f"{flag('reach')} must be the name of a file, such as 'reach.csv', not {location!r}."
            )
        output_format(location)


def knows_reach(simulation: Simulation) -> bool:
    count = simulation.count
    return count >= _MOST_CASCADES or (count >= _LEAST_CASCADES and GROWTH * simulation.work > _MOST_WORK)


def simulate_reach(instance: Instance, seeds: Sequence[Hashable]) -> Simulation:
    nodes = find_nodes(instance.problem, seeds, "The result")
    return simulate(
        spread_of(instance), nodes, instance.settings, _LEAST_CASCADES, knows_reach, counting=True
    )


def reach_columns(problem: Problem, simulation: Simulation) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return all the nodes, the likeliest first, and their figures. Under --organic these are the lift."""
    order = np.argsort(simulation.count - simulation.hits, kind="stable")
    chance = simulation.hits[order] / simulation.count
    return order, {"chance": chance, "expected_benefit": chance * problem.benefit[order]}


def write_reach(problem: Problem, simulation: Simulation, location: Location) -> None:
    (order, columns), labels = reach_columns(problem, simulation), problem.graph.labels
    names = [
        pa.array(map(str, labels.take(order[start : start + _LABELS_AT_ONCE])), pa.string())
        for start in range(0, len(order), _LABELS_AT_ONCE)
    ]
    write_table(pa.table({"node": pa.chunked_array(names, pa.string()), **columns}), location)


def wrote_reach(result: Result, location: Location) -> bool:
    """Simulate a result's seeds and write their reach, unless Ctrl-C came before or comes meanwhile."""
    assert result.explainer is not None
    if result.stop_reason == "interrupted":
        return False
    try:
        problem, simulation = result.explainer.reach(result)
        write_reach(problem, simulation, location)
    except KeyboardInterrupt:
        return False
    return True
