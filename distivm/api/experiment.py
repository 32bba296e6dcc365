"""`distivm.experiment`: draw a random hold-out from a list of seeds."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from distivm.assembly.campaign import plan_campaign
from distivm.errors import public
from distivm.experiments.design import design_experiment
from distivm.files.results import output_format, write_table
from distivm.options.checks import node_list
from distivm.options.declaration import check_values
from distivm.options.experimenting import HOLDOUT, TRIAL_FORMATS
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.result import Result
from distivm.result.trial_results import Experiment
from distivm.settings import check_settings
from distivm.solver.instance import find_nodes, refuse_adopters


@public
def experiment(
    problem: Problem,
    seeds: Iterable[Hashable] | Result,
    holdout: float | str = 0.5,
    *,
    output: str | os.PathLike[str] | None = None,
    model: str = "ic",
    random_seed: int = 0,
    adopted: Iterable[Hashable] | None = None,
    customers: Iterable[Hashable] | None = None,
    acceptance: float | str | Mapping[Any, float] | None = None,
    steps: int | None = None,
    organic: float | str | Mapping[Any, float] | None = None,
    currency: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    strict: bool = False,
) -> Experiment:
    """Draw who of a plan is recruited and who is held out, and say what that trial can find.

    Args:
        problem: What `distivm.load` returned.
        seeds: A list of labels, or a `Result`.
        holdout: The share of them to hold out, such as 0.5 or "50%".
        output: A .csv, .xlsx or .parquet file in which to store the trial, for `measure`.
        organic: The chance that a person adopts anyway, as in `solve`. Such people are the noise of a trial,
            so the `power` depends on it. By default the power uses the rate that `learn` found, or else 0.

    These are as in `solve`: `model`, `random_seed`, `adopted`, `customers`, `acceptance`, `steps`,
    `currency`, `workers`, `ray` and `strict`.
    """
    given = dict(locals())
    settings, checked = check_settings(budget=0, **given), check_values(HOLDOUT | PRESENTING, given)
    if output is not None:
        output_format(output, TRIAL_FORMATS)
    instance = plan_campaign(problem, settings)
    nodes = find_nodes(problem, node_list("The seed list", seeds), "The seed list")
    refuse_adopters(problem, nodes, instance.adopted, "The seed list")
    drawn = design_experiment(instance, nodes, checked.get("holdout", 0.5))
    if output is not None:
        write_table(drawn.to_arrow(), output)
    return replace(drawn, currency=checked.get("currency"))
