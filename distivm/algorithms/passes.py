"""The two passes over the arcs, made wherever the run's executor holds them."""

import numpy as np

from distivm.engine.run import Run
from distivm.sampling.arc_pass import SUMS, ArcPass
from distivm.sampling.exposure import ExposurePass
from distivm.sampling.requests import bitmap_of


def fixed_point_sums(run: Run, total: float, *values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each node's sum over its arcs, as sampling/arc_pass.py has it, and the sum that stands for 1.

    The first of the values sum to at most `total`.
    """
    executor, work = run.executor, ArcPass.fitting(total)
    with run.passing("Passing over the arcs"):
        sums = executor.pass_over(work, executor.store(dict(zip("xy", values, strict=False))))
        return executor.fetch(sums)[SUMS], work.scale


def sum_over_arcs(run: Run, *values: np.ndarray) -> np.ndarray:
    sums, scale = fixed_point_sums(run, float(values[0].sum()), *values)
    return sums / scale


def exposure_to(
    run: Run, seeds: np.ndarray, shares: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's exposure to these shares of the ascending seeds, and the nodes that have any."""
    work = ExposurePass(
        bitmap_of(seeds, run.index.node_count), seeds, np.empty(0) if shares is None else shares
    )
    executor = run.executor
    with run.passing("Finding the seeds' contacts"):
        exposed, values = map(np.concatenate, zip(*executor.ask(work), strict=True))
    exposure = np.zeros(run.index.node_count, np.float32)
    exposure[exposed] = values
    return exposure, exposed
