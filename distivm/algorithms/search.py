"""Run the algorithm that the settings name, and certify its seeds if it does not."""

import math
from dataclasses import replace

from distivm.algorithms.bct import BCT
from distivm.algorithms.certify import certify
from distivm.algorithms.gains import with_true_gains
from distivm.algorithms.heuristics import at_random, by_degree
from distivm.algorithms.ivm.goal import IVM_TO_GOAL
from distivm.algorithms.ivm.rounds import IVM
from distivm.algorithms.ivm_paper import IVM_PAPER
from distivm.algorithms.tiptop import TIPTOP
from distivm.engine.bounds import ratio_of
from distivm.engine.certificate import Certificate
from distivm.engine.context import Context
from distivm.engine.loop import run_rounds
from distivm.engine.run import Run
from distivm.engine.state import Plan, State
from distivm.errors import InputError, flag

_SAMPLERS = {algorithm.name: algorithm for algorithm in (IVM, IVM_PAPER, BCT, TIPTOP)}
_PROOF_SHARE = 0.25  # of a time limit, kept for the certificate of an algorithm that has none
_HEURISTICS = {"degree": by_degree, "random": at_random}


def _index_statistics(run: Run) -> dict[str, float]:
    storage, cut = run.index.storage, getattr(run.state.plan, "cut", None)
    return {
        "index_members": run.index.kept_members,
        "drawn_members": run.index.members,
        "index_bytes": storage.peak_bytes,
        "index_resident_bytes": storage.peak_resident_bytes,
        "cut_samples": run.index.cut,
        "sentinels": len(cut.nodes) if cut else 0,
    }


def search(context: Context) -> tuple[State, float | None]:
    """Return a state whose best answer is the one to report, and when it was chosen if before its proof."""
    instance = context.instance
    name, delta = instance.settings.algorithm, instance.settings.failure_chance(len(instance.cost))
    if instance.settings.goal is not None and name != IVM_TO_GOAL.name:
        raise InputError(
            f"{flag('algorithm', name)} cannot work towards a {flag('goal')}. Use ivm, or give a "
            f"{flag('budget')}."
        )
    if name in _HEURISTICS:
        own, seeds = State(Certificate(delta, math.inf), Plan()), _HEURISTICS[name](instance)
    else:
        algorithm = _SAMPLERS[name] if instance.settings.goal is None else IVM_TO_GOAL
        with (
            context.limits.sparing(0 if algorithm.certifies else _PROOF_SHARE),
            run_rounds(context, algorithm, delta) as run,
        ):
            context.statistics.update(_index_statistics(run))
            own = run.state
            if algorithm.certifies:
                assert own.certificate.best is not None
                best = with_true_gains(
                    run, own.certificate.best, hurried=own.stop_reason not in ("target", "gap")
                )
                return replace(own, certificate=replace(own.certificate, best=best)), None
        assert own.latest is not None
        seeds = own.latest.seeds
        del run
    chosen_at = context.limits.elapsed
    certificate = certify(context, seeds, delta, with_gains=True)
    reference = certificate.reference
    finished = own.stop_reason in (None, "target") and reference.stop_reason in ("target", "gap")
    reached = (
        ratio_of(certificate.answer.lower, reference.certificate.upper) >= instance.settings.wanted_ratio
    )
    cut_short = reference.stop_reason if own.stop_reason in (None, "target") else own.stop_reason
    state = replace(
        own,
        certificate=replace(reference.certificate, best=certificate.answer),
        validation_samples=reference.validation_samples,
        stop_reason=("target" if reached else "gap") if finished else cut_short,
    )
    return state, chosen_at
