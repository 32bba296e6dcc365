"""`--reach`: each node's chance of being reached, from simulated cascades."""

import math
import os

import numpy as np
import pyarrow as pa

from distivm.analysis.simulation import GROWTH, CascadeModel, Simulation
from distivm.errors import Caution, InputError, flag
from distivm.files.locations import Location
from distivm.files.results import output_format, write_table
from distivm.problem import Problem
from distivm.result import Evaluation, Result
from distivm.solver.instance import Instance, find_nodes
from distivm.solver.limits import Limits, Stopped

_GRACE_SHARE = 1 / 2  # of what is left past a time limit. The rest is for the file and the summary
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


def simulate_reach(instance: Instance, answer: Result | Evaluation, limits: Limits) -> Simulation:
    nodes = find_nodes(instance.problem, answer.seeds, "The result")
    return CascadeModel(instance, limits).simulate(nodes, _LEAST_CASCADES, knows_reach, counting=True)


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


def deliver_reach(instance: Instance, result: Result, location: Location, limits: Limits) -> bool:
    """Simulate a result's seeds and write their reach. Return False if Ctrl-C came before or meanwhile.

    If the file is not written, or is rough for want of time, the result's remarks say so.
    """
    try:
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        with limits.afterwards(_GRACE_SHARE):
            simulation = simulate_reach(instance, result, limits)
        write_reach(instance.problem, simulation, location)
    except (KeyboardInterrupt, Stopped) as stop:
        interrupted = limits.interrupted or isinstance(stop, KeyboardInterrupt)
        cause = "the interruption" if interrupted else "the time limit"
        result.remarks.append(Caution(f"The reach file was not written, because of {cause}."))
        return not interrupted
    if simulation.is_cut_short:
        result.remarks.append(
            Caution(
                f"Because of the time limit, the reach file rests on only {simulation.count:,} campaigns. "
                f"A chance in it has a standard error of up to {0.5 / math.sqrt(simulation.count):.2g}."
            )
        )
    return True
