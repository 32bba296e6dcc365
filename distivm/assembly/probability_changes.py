"""Give a loaded problem other probabilities, for a scenario or for `load(problem, probability=...)`."""

from dataclasses import replace

import numpy as np

from distivm.assembly.load_options import read_probability
from distivm.display import counted
from distivm.errors import InputError, flag, suggestion
from distivm.graph.builder import MemorySink
from distivm.graph.multiples import scaled, with_weights_capped
from distivm.graph.node_values import with_graph
from distivm.graph.notices import ABOUT_PROBABILITIES, Caution, with_notices, without_old_probabilities
from distivm.graph.schemes import CONVENTIONS, ProbabilityScheme
from distivm.problem import Graph, Problem
from distivm.runtime.threads import ThreadPool


def with_probability(
    problem: Problem,
    given: object,
    *,
    option: str = "probability",
    instance_seed: int | None = None,
    workers: int | None = None,
) -> Problem:
    """Return the problem under anything that `--probability` takes. `option` is the one to blame.

    The nodes keep their numbers, and the arrays of links, costs and benefits are shared.
    """
    seed = problem.instance_seed if instance_seed is None else instance_seed
    if (wanted := read_probability(given, seed, option)) is None:
        return problem
    if isinstance(wanted, float):
        return with_graph(problem, scaled(problem.graph, wanted), list(problem.notices))
    with ThreadPool(workers) as pool:
        if isinstance(wanted, ProbabilityScheme):
            graph = wanted.apply(problem.graph, pool)
        else:
            graph = _from_column(problem, wanted, option, pool)
    return with_graph(problem, graph, without_old_probabilities(problem.notices))


def for_linear_threshold(problem: Problem) -> Problem:
    """Scale the weights into a node back to a sum of 1 where they pass it, as a multiple can make them."""
    graph, count = with_weights_capped(problem.graph)
    if not count:
        return problem
    text = (
        "Under Linear Threshold the weights into a node sum to at most 1, so those of "
        f"{counted(count, 'node')} were scaled back to that."
    )
    notices = [*problem.notices, Caution(text, ABOUT_PROBABILITIES, nodes=count)]
    return with_notices(replace(problem, graph=graph), notices)


def _from_column(problem: Problem, column: str, option: str, pool: ThreadPool) -> Graph:
    if (source := problem.graph_source) is None:
        raise InputError(
            f"{flag(option, column)}: the graph came from a store or a stream, so it has no columns to read. "
            "Give a multiple such as 0.5x, a number, weighted-cascade or trivalency."
            f"{suggestion(column, CONVENTIONS)}"
        )
    rules = replace(source.rules, scheme=None, multiple=1.0)
    try:
        graph, _, stream = replace(source, rules=rules, column=column).build(MemorySink(), pool)
    except InputError as error:
        raise InputError(error.template.replace(flag("probability", column), flag(option, column))) from None
    ours, ends = problem.graph, np.array([0, graph.node_count - 1])
    if not (
        np.array_equal(graph.offsets, ours.offsets[: graph.node_count + 1])
        and np.array_equal(graph.sources, ours.sources)
        and list(map(str, graph.labels.take(ends))) == list(map(str, ours.labels.take(ends)))
    ):
        raise InputError(f"{stream.name} has other links than when it was loaded. Load it again.")
    return replace(graph, sources=ours.sources)
