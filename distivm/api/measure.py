"""`distivm.measure`: from a trial and its outcomes to what the campaign caused."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from distivm.assembly.campaign import plan_campaign
from distivm.errors import InputError, public, suggestion
from distivm.experiments.effects import measure_effects
from distivm.experiments.outcomes import read_outcomes
from distivm.experiments.trial_table import read_trial
from distivm.graph.notices import with_notices
from distivm.options.declaration import check_values
from distivm.options.experimenting import OUTCOME_LOG
from distivm.options.learning import LogSettings
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.readers.text.dialect import table_options
from distivm.result.trial_results import Experiment, Measurement
from distivm.settings import check_settings
from distivm.solver.instance import refuse_adopters

_READING = {*OUTCOME_LOG, "encoding", "decimal", "sheet"}


@public
def measure(
    problem: Problem,
    trial: Experiment | str | os.PathLike[str] | Any,
    outcomes: Iterable[Hashable] | str | os.PathLike[str] | Any,
    *,
    since: Any = None,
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
    **reading: Any,
) -> Measurement:
    """Test whether the recruits of a trial caused others to adopt, and estimate how many.

    Args:
        problem: What `distivm.load` returned.
        trial: What `experiment` returned; or a file or a table of `node`, `arm` and perhaps `block`.
        outcomes: The labels of those who adopted; or a file or a table that lists them, or is a log.
        since: When the campaign began, if the outcomes are a log. Earlier adopters could not be won.
        acceptance: As in `solve`. By default it is read from how many of each arm adopted.
        organic: As in `solve`, for the forecast. The lift rests on the rate that the outcomes show.
        reading: The keywords of `learn` that say how a log is read, such as `log_where` and `time_column`;
            and `encoding`, `decimal` and `sheet`.

    These are as in `solve`: `model`, `random_seed`, `adopted`, `customers`, `steps`, `currency`, `workers`,
    `ray` and `strict`.
    """
    given = dict(locals())
    if unknown := sorted(reading.keys() - _READING):
        raise InputError(
            f"measure has no option {unknown[0]!r}.{suggestion(unknown[0], {*_READING, *given})}"
        )
    settings, shown = check_settings(budget=0, **given), check_values(PRESENTING, given)
    log_settings = LogSettings(**check_values(OUTCOME_LOG, reading))
    instance = plan_campaign(problem, settings)
    notices = list(instance.problem.notices)
    table = trial.to_arrow() if isinstance(trial, Experiment) else trial
    arms = read_trial(table, problem, table_options(reading, "trial"), notices)
    refuse_adopters(problem, arms.nodes, instance.adopted, "The trial")
    seen = read_outcomes(outcomes, problem, since, log_settings, table_options(reading, "outcomes"), notices)
    measured = measure_effects(replace(instance, problem=with_notices(instance.problem, notices)), arms, seen)
    parameters = measured.parameters | {"since": None if since is None else str(since)}
    return replace(measured, parameters=parameters, currency=shown.get("currency"))
