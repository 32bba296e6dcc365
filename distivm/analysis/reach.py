"""`--reach`: each node's chance of being reached, from simulated cascades."""

import os

import numpy as np
import pyarrow as pa

from distivm.analysis.simulation import GROWTH, Simulation, simulate, spread_of
from distivm.engine.instance import Instance, find_nodes
from distivm.errors import InputError
from distivm.files.locations import Location
from distivm.files.results import output_format, write_table
from distivm.problem import Problem
from distivm.result import Result

UNWRITTEN = "The reach file was not written, because of the interruption."
_LEAST_CASCADES, _MOST_CASCADES = 1024, 65536  # a chance's standard error is then at most 0.016, or 0.002
_MOST_WORK = 1 << 31  # nodes and arcs visited, past the least cascades: a few seconds
_LABELS_AT_ONCE = 1 << 16  # each is a Python string for a moment


def check_reach(location: Location | None) -> None:
    if location is not None:
        if not isinstance(location, str | os.PathLike):
            raise InputError(f"--reach must be the name of a file, such as 'reach.csv', not {location!r}.")
        output_format(location)


def knows_reach(simulation: Simulation) -> bool:
    count = simulation.count
    return count >= _MOST_CASCADES or (count >= _LEAST_CASCADES and GROWTH * simulation.work > _MOST_WORK)


def write_reach(problem: Problem, simulation: Simulation, location: Location) -> None:
    """Write a row for every node, the likeliest first."""
    order = np.argsort(simulation.count - simulation.hits, kind="stable")
    chance, labels = simulation.hits[order] / simulation.count, problem.graph.labels
    names = [
        pa.array(map(str, labels.take(order[start : start + _LABELS_AT_ONCE])), pa.string())
        for start in range(0, len(order), _LABELS_AT_ONCE)
    ]
    columns = {"node": pa.chunked_array(names, pa.string()), "chance": chance}
    write_table(pa.table(columns | {"expected_benefit": chance * problem.benefit[order]}), location)


def instance_of(result: Result) -> Instance | None:
    return getattr(result.explainer, "instance", None) or getattr(result, "_instance", None)


def wrote_reach(result: Result, location: Location) -> bool:
    """Simulate a result's seeds and write their reach, unless Ctrl-C came before or comes meanwhile."""
    instance = instance_of(result)
    assert instance is not None
    problem, settings = instance.problem, instance.settings
    if result.stop_reason == "interrupted":
        return False
    try:
        spread, seeds = spread_of(instance), find_nodes(problem, result.seeds, "The result")
        simulation = simulate(spread, seeds, settings, _LEAST_CASCADES, knows_reach, counting=True)
        write_reach(problem, simulation, location)
    except KeyboardInterrupt:
        return False
    return True
