"""Draw a trial from a plan, and say beforehand what it costs and what it can find."""

import math
from collections.abc import Iterator

import numpy as np

from distivm.display import people
from distivm.errors import Caution, InputError
from distivm.experiments.audiences import Audiences, find_audiences
from distivm.experiments.simulator import (
    Simulated,
    Simulator,
    open_simulator,
    standard_error,
    whole_world,
    with_organic,
)
from distivm.experiments.trial import DEVIATIONS, LEVEL, Trial, draw_trial, held_count
from distivm.result.trial_results import Experiment, chance_in_words
from distivm.sampling.forward import Spread, run_cascades
from distivm.solver.descriptions import describe_campaign, describe_graph
from distivm.solver.instance import Instance, total_cost

_GOOD_POWER, _GOOD_POWER_DEVIATIONS = 0.8, 0.842  # the usual aim, and its quantile of the normal law
_FORECAST_ERROR = 0.005  # as a share
_FEWEST_REHEARSALS, _MOST_REHEARSALS = 100, 1000  # they leave the power an error of at most 5 or 1.6 points
_REHEARSAL_WORK = 1 << 30  # nodes, arcs and entries of audiences that are visited, between those limits
_FEWEST_BLOCKS = 5  # fewer pairs have under 20 possible draws, so no p-value under 0.05


def forecast(simulator: Simulator, seeds: np.ndarray) -> Simulated:
    def enough(so_far: Simulated) -> bool:
        # A few cascades that are all alike may only mean that it is rare to win anyone.
        error = standard_error(so_far.benefits)
        return len(so_far.benefits) >= 256 and 0 < error <= _FORECAST_ERROR * so_far.benefits.mean()

    return simulator.simulate(simulator.spread, seeds, enough)


def _rehearsal(spread: Spread, shared: tuple[Trial, Audiences], key: np.uint64, _: int) -> tuple[np.ndarray]:
    """Shuffle the members within their blocks, which draws the arms anew, and play one campaign."""
    trial, audiences = shared
    (order,) = trial.shuffles(np.random.default_rng(key), 1)
    adopted = np.zeros(spread.node_count, np.int64)
    run_cascades(*whole_world(spread, trial.nodes[order][trial.recruited]), key, 0, 1, adopted)
    return (audiences.scores(adopted)[order],)


def _rehearse(
    simulator: Simulator, trial: Trial, audiences: Audiences, organic: np.ndarray | None
) -> np.ndarray:
    """Play the trial many times in the model. Return the scores by place in the trial, a row for each."""
    spread = with_organic(simulator.spread, organic)
    work = simulator.simulate(*whole_world(spread, trial.recruits), lambda _: True).work
    count = _REHEARSAL_WORK // (work + 4 * spread.node_count + len(audiences.nodes))
    count = min(max(count, _FEWEST_REHEARSALS), _MOST_REHEARSALS)
    return simulator.run_jobs(_rehearsal, count, spread, (trial, audiences))[1].reshape(count, -1)


def _recruits_needed(trial: Trial, scores: np.ndarray) -> int | None:
    """In c copies of the trial the difference is c times as great, and its noise only √c times."""
    differences = scores @ trial.contrast
    if differences.mean() <= 2 * standard_error(differences):
        return None
    of_redraws = math.sqrt(np.mean([trial.variance(row) for row in scores]))
    noise = DEVIATIONS * of_redraws + _GOOD_POWER_DEVIATIONS * differences.std()
    copies = max((noise / differences.mean()) ** 2, _FEWEST_BLOCKS / (trial.blocks[-1] + 1))
    return max(math.ceil(copies * len(trial.recruits)), len(trial.recruits) + 1)


def _usual_organic(instance: Instance) -> np.ndarray | None:
    """Those who adopt anyway are the noise of a trial, so the log's rate stands in if none is given."""
    learning = instance.problem.graph.provenance.learning
    if instance.settings.organic is not None or learning is None:
        return instance.organic
    organic = np.full(instance.problem.node_count, learning.background_rate)
    organic[np.append(instance.adopted, instance.customers)] = 0.0
    return organic


def _remarks(trial: Trial, power: float, needed: int | None) -> Iterator[str]:
    if power >= _GOOD_POWER:
        return
    remedy = "The model expects no difference between the arms, so more recruits like these would not help."
    if needed:
        held = people(math.ceil(needed * len(trial.held) / len(trial.recruits)))
        remedy = f"A chance of 80 % would take about {needed:,} recruits like these, and {held} held out."
    yield Caution(
        f"This trial is too small to rely on: its chance of finding the forecast lift is "
        f"{chance_in_words(power)}. {remedy}"
    )


def refuse_no_audience(audiences: Audiences, instance: Instance) -> None:
    if not len(audiences.nodes) or instance.settings.steps == 0:
        raise InputError(
            "Nobody in the trial can reach anyone outside it who is still to be won, so there is no word of "
            "mouth to measure. Check the direction of the links, and their probabilities."
        )


def design_experiment(instance: Instance, nodes: np.ndarray, holdout: float) -> Experiment:
    problem, settings = instance.problem, instance.settings
    held = held_count(len(nodes), holdout)
    if len(unpriced := nodes[np.isinf(problem.cost[nodes])]):
        label = problem.graph.label(unpriced[0])
        raise InputError(
            f"The seed list names {label!r}, who has no finite cost. Give one, or leave them out."
        )
    nodes, organic = np.sort(nodes), _usual_organic(instance)
    with open_simulator(instance) as simulator:
        audiences = find_audiences(simulator, nodes)
        refuse_no_audience(audiences, instance)
        trial = draw_trial(nodes, audiences.sizes, problem.cost[nodes], held, settings.random_seed)
        audiences = audiences.reordered(np.searchsorted(nodes, trial.nodes))
        of_recruits, of_all = forecast(simulator, trial.recruits), forecast(simulator, nodes)
        scores = _rehearse(simulator, trial, audiences, organic)
    power = float((trial.p_values(scores, settings.random_seed) < LEVEL).mean())
    needed = None if power >= _GOOD_POWER else _recruits_needed(trial, scores)
    return Experiment(
        nodes=problem.graph.labels.take(trial.nodes),
        arms=np.where(trial.recruited, "recruit", "hold").tolist(),
        blocks=(trial.blocks + 1).tolist(),
        costs=problem.cost[trial.nodes].tolist(),
        cost=total_cost(problem.cost, trial.recruits, math.inf),
        cost_saved=total_cost(problem.cost, trial.held, math.inf),
        forecast=float(of_recruits.benefits.mean()),
        forecast_outside=float(np.delete(of_recruits.chances, nodes).sum()),
        given_up=max(float(of_all.benefits.mean() - of_recruits.benefits.mean()), 0.0),
        power=power,
        power_assumes_organic=0.0 if organic is None else float(organic.mean()),
        recruits_needed=needed,
        graph=describe_graph(problem),
        parameters={"holdout": holdout, **describe_trial_settings(instance)},
        remarks=list(_remarks(trial, power, needed)),
    )


def describe_trial_settings(instance: Instance) -> dict[str, object]:
    settings = instance.settings
    return {"model": settings.model, "random_seed": settings.random_seed, **describe_campaign(instance)}
