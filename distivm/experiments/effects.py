"""What a campaign caused: whether anything, how much outside the trial, and how much within it."""

import math
from dataclasses import replace

import numpy as np

from distivm.display import people
from distivm.errors import Notice
from distivm.experiments.audiences import find_audiences
from distivm.experiments.design import describe_trial_settings, forecast, refuse_no_audience
from distivm.experiments.multiple_fit import MultipleFit
from distivm.experiments.outcomes import Outcomes
from distivm.experiments.simulator import open_simulator
from distivm.experiments.trial import DEVIATIONS, LEVEL, Trial
from distivm.graph.notices import with_notices, without
from distivm.learning.learned_problem import VERDICT
from distivm.result.trial_results import Interval, Measurement
from distivm.runtime.arrays import read_only
from distivm.solver.adopters import with_customers
from distivm.solver.descriptions import describe_graph
from distivm.solver.instance import Instance, total_cost

_PLAIN_OWN_EFFECT = 0.01  # a p-value under which the outcomes are taken to show who accepted
_NEARLY_ALL_ACCEPT = 0.95
_MUCH_OF_A_CASCADE = 0.5  # of its adopters. If the recruits may have won so many, they may have started it


def _capped(interval: Interval, most: float) -> Interval:
    """A campaign cannot have won fewer than none, nor more than adopted."""
    return Interval(*(min(max(float(end), 0.0), most) for end in interval))


def _own_lift(trial: Trial, worth: np.ndarray, adopted: np.ndarray, told: Interval) -> Interval:
    """Return the lift among the members. `told` is what the recruits' word adds to those held out."""
    values, squares, blocks = worth * adopted, float(trial.contrast @ trial.contrast), trial.blocks[-1] + 1
    each = float(trial.contrast @ values) / squares
    freedom = len(values) - blocks  # of which the estimate takes one
    variance = trial.variance(values - each * trial.recruited) * freedom / max(freedom - 1, 1)
    # One more adopter is allowed for, or arms that are all yes and all no would leave no doubt.
    margin = DEVIATIONS * math.sqrt(variance + (worth**2).mean() / 2) / squares * len(trial.recruits)
    # Word of mouth raises both arms, so their difference leaves it out.
    lift, low, high = each * len(trial.recruits) + np.array(told) * len(values) / len(trial.held)
    most = float(values.sum())
    return _capped(Interval(lift, min(low, most) - margin, high + margin), most)


def _seen_acceptance(trial: Trial, adopted: np.ndarray, can_adopt: np.ndarray) -> float | None:
    """Return the share of the recruits who accepted, if many did not. Some would have adopted anyway."""
    arms = [nodes[can_adopt[nodes]] for nodes in (trial.recruits, trial.held)]
    if not all(map(len, arms)):
        return None
    recruited, held = (float(adopted[nodes].mean()) for nodes in arms)
    accepted = round((recruited - held) / (1 - held), 2) if recruited > held else 0.0
    return accepted if 0 < accepted < _NEARLY_ALL_ACCEPT else None


def _without_earlier(instance: Instance, earlier: np.ndarray) -> Instance:
    """Those who adopted before the start could not be won again."""
    earlier = np.setdiff1d(earlier, np.append(instance.adopted, instance.customers))
    if not len(earlier):
        return instance
    organic = instance.organic
    if organic is not None:
        organic = np.where(np.isin(np.arange(len(organic)), earlier), 0.0, organic)
    problem, customers = with_customers(instance.problem, earlier), np.append(instance.customers, earlier)
    return replace(instance, problem=problem, customers=customers, organic=organic)


def measure_effects(given: Instance, trial: Trial, outcomes: Outcomes) -> Measurement:
    instance = _without_earlier(given, outcomes.earlier)
    problem, settings, remarks = instance.problem, instance.settings, list[str]()
    can_adopt, adopted = np.ones(problem.node_count, bool), np.zeros(problem.node_count)
    can_adopt[np.append(instance.adopted, instance.customers)] = False
    adopted[outcomes.adopters] = can_adopt[outcomes.adopters]
    outside, is_held = np.ones(problem.node_count), np.zeros(problem.node_count)
    outside[trial.nodes], is_held[trial.held] = 0.0, 1.0

    with open_simulator(instance) as simulator:
        audiences = find_audiences(simulator, trial.nodes)
        refuse_no_audience(audiences, instance)
        scores = np.array([audiences.scores(adopted), adopted[trial.nodes]])
        p_value, own_p_value = trial.p_values(scores, settings.random_seed).tolist()

        spread, acceptance = simulator.spread, None
        if settings.acceptance is None and own_p_value < _PLAIN_OWN_EFFECT:
            acceptance = _seen_acceptance(trial, adopted, can_adopt)
        if acceptance:
            spread = spread._replace(acceptance=read_only(np.full(problem.node_count, acceptance)))
            remarks.append(
                f"By the outcomes, about {100 * acceptance:.0f} % of the recruits accepted. The lift allows "
                "for that, and those who declined still count in their arm."
            )
        propensity = can_adopt * (1.0 if instance.organic is None else instance.organic)
        fit = MultipleFit(simulator, spread, trial, audiences.levelled(), adopted, propensity)
        multiple, is_bounded = fit.interval()
        if p_value >= LEVEL:  # the test is exact, so the interval must not claim more than it does
            multiple = multiple._replace(low=0.0)
        reached = [fit.expected(each).chances for each in (multiple if is_bounded else multiple[:2])]
        foreseen = forecast(simulator, trial.recruits).chances

    def modelled(worth: np.ndarray) -> Interval:
        estimate, low, high = [*(float(chances @ worth) for chances in reached), math.inf][:3]
        most = float(adopted @ worth)
        if high < estimate:  # a giant cascade would have come anyway, so the peak lies somewhere between
            high = most
        low = min(low, estimate) * (most / estimate if estimate > most else 1.0)
        return _capped(Interval(estimate, low, high), most)

    # If a recruit alone started the cascade, the lift is all of it. Otherwise it is next to nothing.
    is_open = fit.is_swamped and modelled(outside).high >= _MUCH_OF_A_CASCADE * float(adopted @ outside)

    def lift(worth: np.ndarray) -> Interval:
        most = float(adopted @ worth)
        return Interval(math.nan, 0.0, most) if is_open and most else modelled(worth)

    def own(worth: np.ndarray) -> Interval:
        return _own_lift(trial, worth[trial.nodes], adopted[trial.nodes], lift(worth * is_held))

    if is_open:
        remarks.append(
            "One large cascade reached both arms alike. The trial cannot tell whether the recruits started "
            "it or it would have come anyway, so the lift has no estimate. It is at most those who adopted."
        )
    elif p_value < LEVEL and not multiple.low:
        remarks.append("An effect shows, but only just: it may be very small.")
    if not is_bounded:
        remarks.append("This trial puts no upper limit on the probabilities.")
    if repeats := int((~can_adopt[outcomes.adopters]).sum()):
        remarks.append(
            Notice(f"Of the outcomes, {people(repeats)} had been won before, so they do not count.")
        )
    # Recruited customers have told their contacts by now. The other customers can still be recruited.
    won = np.union1d(
        np.setdiff1d(np.append(outcomes.adopters, outcomes.earlier), given.customers), given.adopted
    )
    won = np.union1d(won, np.intersect1d(trial.recruits, given.customers))
    return Measurement(
        p_value=p_value,
        lift=lift(outside),
        lift_benefit=lift(outside * problem.benefit),
        multiple=multiple,
        own=own(can_adopt.astype(float)),
        own_benefit=own(problem.benefit),
        own_p_value=own_p_value,
        forecast=float(foreseen @ outside),
        forecast_benefit=float(foreseen @ (outside * problem.benefit)),
        own_forecast=float(foreseen[trial.nodes] @ can_adopt[trial.nodes]),
        acceptance=acceptance,
        cost=total_cost(np.nan_to_num(problem.cost, posinf=0.0), trial.recruits, math.inf),
        recruited=len(trial.recruits),
        held=len(trial.held),
        adopters=int(adopted.sum()),
        won=problem.graph.labels.take(won),
        counts_people=bool(np.isin(problem.benefit, (0, 1)).all()),
        # The trial settles what the learner had doubts about.
        graph=describe_graph(with_notices(problem, without(problem.notices, VERDICT))) | {"learning": None},
        parameters=describe_trial_settings(given),
        remarks=remarks,
    )
