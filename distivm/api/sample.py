"""`distivm.sample`: the solver's reverse samples, as an Arrow table or a Parquet file."""

from contextlib import ExitStack

import pyarrow as pa

from distivm.analysis.samples import NumberedDraw, labelled_samples, sample_schema
from distivm.assembly.campaign import plan_campaign
from distivm.errors import InputError, flag, public
from distivm.executors.backends import start_executor
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.files.results import output_format
from distivm.options.checks import boolean
from distivm.problem import Problem
from distivm.runtime.streams import stream_key
from distivm.settings import check_settings, sample_count
from distivm.solver.instance import sampler_graph_of


@public
def sample(
    problem: Problem,
    count: int,
    *,
    importance: bool = True,
    model: str = "ic",
    steps: int | None = None,
    random_seed: int = 0,
    output: Location | None = None,
    workers: int | None = None,
    ray: str | None = None,
) -> pa.Table | None:
    """Draw independent reverse samples, and return them as an Arrow table of labels.

    A row has a `root`, and as `members` the root and all who would win it in one simulated campaign. The
    schema's metadata has `mass`, the benefit that all the samples together stand for.

    Args:
        problem: What `distivm.load` returned.
        count: How many samples to draw.
        importance: Draw only samples in which the root has a live link. If false, draw plain samples.
        model: "ic" (Independent Cascade) or "lt" (Linear Threshold).
        steps: Keep only the members within so many steps of the root.
        random_seed: The same seed gives the same rows, in the same order, on any back end.
        output: A .parquet file to which the rows are streamed. Nothing is then returned.
        workers: Threads, or the most Ray tasks at work. Default: all usable cores.
        ray: Sample on Ray: "local", "auto" or "HOST:PORT".
    """
    count, importance = sample_count(flag("count"), count), boolean(flag("importance"), importance)
    settings = check_settings(
        budget=0, model=model, steps=steps, random_seed=random_seed, workers=workers, ray=ray
    )
    if output is not None:
        output_format(output, [".parquet"])
    instance = plan_campaign(problem, settings)
    if not problem.benefit.any():
        raise InputError("Every benefit is 0, so no node can be the root of a sample. Give some a benefit.")
    if settings.steps == 0:
        raise InputError(f"With {flag('steps', 0)}, a sample would be only its root. Give 1 or more.")
    graph, _ = sampler_graph_of(instance, importance=importance)
    if not graph.importance_mass:
        raise InputError(
            "No link can win a node that has a benefit, so there are no importance samples. "
            f"For plain samples, pass {flag('importance', False)}."
        )
    labels = problem.graph.labels.to_arrow()
    schema = sample_schema(
        labels, mass=graph.importance_mass, importance=str(importance).lower(), model=settings.model
    )
    key = int(stream_key(settings.random_seed, "sample"))
    draw = NumberedDraw(key, count, stratified=False, least=1, steps=settings.steps)
    with ExitStack() as resources:
        executor = start_executor(graph, settings, resources, remote=True)
        batches = labelled_samples(executor, draw, labels, schema)
        if output is None:
            return pa.Table.from_batches(batches, schema)
        import pyarrow.parquet as pq

        with atomic_output(output) as file, pq.ParquetWriter(file, schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    return None
