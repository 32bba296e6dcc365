"""The one loop that every sampling algorithm runs: a round, a record, a checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distivm.coverage.storage import StorageFull
from distivm.engine.certificate import Answer
from distivm.engine.checkpoint import Checkpoint
from distivm.engine.context import Context, log
from distivm.engine.limits import Stopped
from distivm.engine.run import Run, Sampling
from distivm.engine.state import Plan
from distivm.engine.validation import validate_by_hits
from distivm.result import Round
from distivm.runtime.compile_clock import working_clock

_FINISHING_SECONDS = 1.0  # what the last validation may take, after a stop
_VALIDATING_SHARE = 0.05  # of a time limit, kept for the last validation, as a rushed one loses ratio
_STEP_SHARE = 0.6  # of the time left, that one step of it may expect to take
FEW_SAMPLES = 16  # to begin with, after a stop: each may be a giant


@dataclass(frozen=True)
class Algorithm:
    """`run_round` plays a round, and returns its score and the next plan. It may set `stop_reason`."""

    name: str
    sampling: Sampling
    first_plan: Plan
    run_round: Callable[[Run, Any], tuple[float, Plan]]
    certifies: bool = True  # if not, its seeds are certified afterwards
    finish: Callable[[Run], None] | None = None  # in place of the usual last steps after a stop


@contextmanager
def run_rounds(context: Context, algorithm: Algorithm, delta: float) -> Iterator[Run]:
    """Run rounds until the algorithm, a limit or a signal ends them. Then there is a latest answer."""
    with closing(Run(context, algorithm.name, algorithm.sampling, delta, algorithm.first_plan)) as run:
        checkpoint = Checkpoint(run) if run.settings.checkpoint else None
        if checkpoint:
            context.resources.callback(checkpoint.close)
            checkpoint.restore()
        validates_last = algorithm.certifies and not algorithm.finish
        try:
            with context.limits.sparing(_VALIDATING_SHARE * validates_last):
                while not run.state.stop_reason:
                    score, run.state.plan = algorithm.run_round(run, run.state.plan)
                    _record(run, score, checkpoint)
        except Stopped as stop:
            _finish_early(run, algorithm, stop.args[0])
        except StorageFull as error:
            if run.state.latest is None:
                raise
            context.remarks.append(str(error))
            _finish_early(run, algorithm, "memory_limit")
        yield run


def has_time_to_finish(started: float) -> bool:
    """Say whether there is time, after a stop, for a step three times as long as all since `started`."""
    return 4 * (working_clock() - started) < _FINISHING_SECONDS


def _record(run: Run, score: float, checkpoint: Checkpoint | None) -> None:
    state, best = run.state, run.state.certificate.best
    entry = Round(
        round=len(state.rounds) + 1,
        samples=state.selection_samples,
        score=score,
        estimate=best.estimate if best else None,
        lower=best.lower if best else None,
        upper=state.certificate.upper,
        ratio=state.certificate.ratio,
        seconds=run.context.limits.elapsed,
    )
    state.rounds.append(entry)
    run.context.heartbeat.rest()
    if checkpoint:
        checkpoint.save()
    if run.context.on_round:
        run.context.on_round(entry)


def _finish_early(run: Run, algorithm: Algorithm, reason: str) -> None:
    """Make what there is into a validated answer, quickly, and without the cluster.

    A part of a draw is biased, so no bound is taken from the samples in the index.
    """
    log.info("Stopping, with the best answer so far.")
    run.work_alone()
    state = run.state
    state.stop_reason = reason
    if algorithm.finish:
        algorithm.finish(run)
        return
    if state.latest is None:
        run.index.clear()
        started = working_clock()
        run.grow(count := FEW_SAMPLES)
        while count < 256 and has_time_to_finish(started):
            run.grow(count := 4 * count)
        run.select(0.0)
    if algorithm.certifies and state.latest is not None and state.latest.estimate is None:
        _validate_last(run, state.latest)


def _validate_last(run: Run, answer: Answer) -> None:
    """Validate on more and more samples: for a second in any case, and then for what a time limit leaves."""
    limits, most = run.context.limits, 4 * max(run.state.selection_samples, 64)

    def speed_of(count: int) -> float:
        began = working_clock()
        validate_by_hits(run, answer, count)
        return count / max(working_clock() - began, 1e-6)

    started = working_clock()
    speed = speed_of(count := FEW_SAMPLES)
    while count < most and has_time_to_finish(started):
        speed = speed_of(count := 4 * count)
    if run.state.stop_reason != "time_limit":
        return
    with suppress(Stopped), run.interruptible():
        while (larger := int(min(most, 64 * count, _STEP_SHARE * speed * limits.remaining))) > 2 * count:
            speed = speed_of(count := larger)
