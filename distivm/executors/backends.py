"""Start the back end that the settings name."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distivm.errors import DistivmError
from distivm.executors.executor import Executor, Recipe
from distivm.executors.on_threads import ThreadExecutor
from distivm.problem import Problem
from distivm.runtime.machine import default_memory_limit, usable_threads
from distivm.runtime.threads import ThreadPool
from distivm.sampling.forward import BYTES_PER_ARC, build_spread
from distivm.settings import Settings

_TRANSIT_SHARE = 4  # batches under way may take a quarter of the memory limit
_SPREAD_BYTES_A_NODE, _SAMPLER_BYTES_A_NODE = 32, 64
_ALIAS_BYTES_AN_ARC = 8
_LEAST_BUILT_IN_A_TASK = 1 << 20  # bytes. Ray would copy a much smaller result into every task that takes it


def spread_recipe(
    problem: Problem, settings: Settings, acceptance: np.ndarray | None, organic: np.ndarray | None
) -> Recipe:
    """Return what stands for the graph by outgoing arcs, on which cascades run.

    Only arrays travel, and no labels. So the caller has already refused weights that do not suit the model.
    """
    graph = replace(problem.graph, labels=None)  # type: ignore[arg-type]
    arrays = Problem(graph, np.empty(0), problem.benefit, "", "")
    model = Settings(0, model=settings.model, steps=settings.steps)
    size = BYTES_PER_ARC * problem.arc_count + _SPREAD_BYTES_A_NODE * problem.node_count
    return Recipe(partial(build_spread, arrays, model, acceptance, organic), problem.node_count, size)


def one_connection(problem: Problem, settings: Settings, graphs: int = 1) -> AbstractContextManager[None]:
    """Keep one connection to Ray for all the runs of a call. A local Ray gets room for so many graphs."""
    if not settings.ray:
        return nullcontext()
    from distivm.executors.ray_connection import ray_connection

    graph = problem.graph
    arcs = graph.sources.nbytes + graph.mixed_probability.nbytes
    if len(graph.mixed_probability):
        arcs += _ALIAS_BYTES_AN_ARC * problem.arc_count
    each = max(arcs, BYTES_PER_ARC * problem.arc_count) + _SAMPLER_BYTES_A_NODE * problem.node_count
    return ray_connection(settings.ray, settings.workers, graphs * each)


def start_executor(
    tables: Any,
    settings: Settings,
    resources: ExitStack,
    *,
    remote: bool,
    pool: ThreadPool | None = None,
    memory_limit: int | None = None,
    check: Callable[[], None] = lambda: None,
) -> Executor:
    """Start Ray if `remote` and the settings name it, and otherwise this machine's threads.

    Leaving `resources` ends whatever this started. `check` raises when the run must stop.
    """
    pool = pool or resources.enter_context(ThreadPool(usable_threads(settings.workers)))
    transit_bytes = (memory_limit or settings.memory_limit or default_memory_limit()) // _TRANSIT_SHARE
    address = settings.ray if remote else None
    if isinstance(tables, Recipe) and (not address or tables.nbytes < _LEAST_BUILT_IN_A_TASK):
        tables = tables.build()
    if not address:
        return ThreadExecutor(tables, pool, transit_bytes, check)
    from distivm.executors.ray_connection import ray_connection

    resources.enter_context(ray_connection(address, settings.workers, tables.nbytes))
    from distivm.executors.on_ray import RayExecutor  # only now is Ray known to be installed

    can_grow = settings.ray != "local"
    executor = RayExecutor(tables, settings.workers, can_grow, transit_bytes, check)
    return resources.enter_context(closing(executor))


def join_cluster_again(
    tables: Any, settings: Settings, resources: ExitStack, check: Callable[[], None] = lambda: None
) -> Executor | None:
    """Start the cluster's back end for work after a run, unless the cluster is gone or has no CPUs.

    A local Ray would have only the cores that threads have, and so is not started again.
    """
    if settings.ray not in (None, "local"):
        from distivm.executors.ray_connection import import_ray, ray_connection

        with suppress(DistivmError):
            resources.enter_context(ray_connection(settings.ray, settings.workers, tables.nbytes))
            if import_ray().cluster_resources().get("CPU"):
                return start_executor(tables, settings, resources, remote=True, check=check)
    return None
