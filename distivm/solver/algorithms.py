"""Run the algorithm that the settings name, and certify its seeds if it does not."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from distivm.errors import InputError, flag
from distivm.options.own_algorithm import OwnAlgorithm
from distivm.solver.bounds import ratio_of
from distivm.solver.budget import BudgetSearch
from distivm.solver.certificate import RunCertificate
from distivm.solver.certify import certify
from distivm.solver.context import Context
from distivm.solver.gains import with_true_gains
from distivm.solver.goal import GoalSearch
from distivm.solver.rivals import tiptop
from distivm.solver.rivals.bct import Bct
from distivm.solver.rivals.heuristics import at_random, by_degree
from distivm.solver.rivals.ivm_paper import PaperIvm
from distivm.solver.rivals.own_function import by_own_function
from distivm.solver.rounds import FINISHED, run_rounds
from distivm.solver.run import Run, Sampling
from distivm.solver.shared_samples import SharedSamples
from distivm.solver.state import Plan, State

_SAMPLING_RIVALS = {"ivm-paper": PaperIvm, "bct": Bct}
_HEURISTICS = {"degree": by_degree, "random": at_random}


def _note_index(run: Run) -> None:
    index, cut = run.index, run.plan.cut
    run.context.statistics.update(
        index_members=index.kept_members,
        drawn_members=index.members,
        index_bytes=index.storage.peak_bytes,
        index_resident_bytes=index.storage.peak_resident_bytes,
        cut_samples=index.cut,
        sentinels=len(cut.nodes if cut else run.plan.marks),
    )


def _run_search(
    context: Context, delta: float, is_enough: Callable[[State], bool], shared: SharedSamples | None
) -> State:
    name = context.instance.settings.algorithm
    if context.instance.settings.goal is not None:
        run: BudgetSearch = GoalSearch(context, name, Sampling(), delta)
    else:
        run = BudgetSearch(context, name, Sampling(), delta, tiptop.refine if name == "tiptop" else None)
    with closing(run):
        if shared:
            shared.lend(run)
        run_rounds(run, is_enough)
        _note_index(run)
        certificate, hurried = run.certificate, run.state.stop_reason not in FINISHED
        assert certificate.best is not None
        best = with_true_gains(run, certificate.best, hurried=hurried)
        if shared:
            shared.keep(run)
        return replace(run.state, certificate=replace(certificate, best=best))


def _run_rival(context: Context, delta: float) -> tuple[State, float]:
    instance, settings = context.instance, context.instance.settings
    own = State(RunCertificate(delta, math.inf), Plan())
    if isinstance(settings.algorithm, OwnAlgorithm):
        seeds = by_own_function(instance, settings.algorithm)
    elif settings.algorithm in _HEURISTICS:
        seeds = _HEURISTICS[settings.algorithm](instance)
    else:
        with closing(_SAMPLING_RIVALS[settings.algorithm](context, delta)) as run:
            run_rounds(run)
            _note_index(run)
        assert run.state.latest is not None
        own, seeds = run.state, run.state.latest.seeds
        del run
    chosen_at = context.limits.elapsed
    with context.limits.afterwards(1 / 2):
        proof = certify(context, seeds, delta, with_gains=True)
    reference, reason = proof.reference, own.stop_reason
    if reason in (None, "target"):
        reason = reference.stop_reason
    if reason in FINISHED:
        reason = (
            "target"
            if ratio_of(proof.answer.lower, reference.certificate.upper) >= settings.wanted_ratio
            else "gap"
        )
    certificate = replace(reference.certificate, best=proof.answer)
    state = replace(
        own, certificate=certificate, validation_samples=reference.validation_samples, stop_reason=reason
    )
    return state, chosen_at


def run_algorithm(
    context: Context, is_enough: Callable[[State], bool], shared: SharedSamples | None = None
) -> tuple[State, float | None]:
    """Return a state whose best answer is the one to report, and when it was chosen if before its proof."""
    settings = context.instance.settings
    name, delta = settings.algorithm, settings.failure_chance(len(context.instance.cost))
    if settings.goal is not None and name != "ivm":
        raise InputError(
            f"{flag('algorithm', name)} cannot work towards a {flag('goal')}. Use ivm, or give a "
            f"{flag('budget')}."
        )
    if isinstance(name, OwnAlgorithm) or name in _HEURISTICS or name in _SAMPLING_RIVALS:
        return _run_rival(context, delta)
    return _run_search(context, delta, is_enough, shared), None
