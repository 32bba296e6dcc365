"""The one loop that every sampling algorithm runs: a round, a record, a checkpoint."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from distivm.coverage.storage import StorageFull
from distivm.engine.checkpoint import Checkpoint
from distivm.engine.context import Context, log
from distivm.engine.limits import Stopped
from distivm.engine.run import Run, Sampling
from distivm.engine.validation import validate
from distivm.result import Round

_FINISHING_SECONDS = 1.0  # what the last validation may take, after a stop
_VALIDATING_SHARE = 0.05  # of a time limit, kept for the last validation, as a rushed one loses ratio
_STEP_SHARE = 0.6  # of the time left, that one step of it may expect to take
FEW_SAMPLES = 16  # to begin with, after a stop: each may be a giant


@dataclass(frozen=True)
class Algorithm:
    """An algorithm. `run_round` does one round, sets `next_size` or `stop_reason`, and returns the score."""

    name: str
    sampling: Sampling
    run_round: Callable[[Run], float]
    certifies: bool = True  # if not, its seeds are certified afterwards
    finish: Callable[[Run], None] | None = None  # in place of the usual last steps after a stop


@contextmanager
def run_rounds(context: Context, algorithm: Algorithm, delta: float) -> Iterator[Run]:
    """Run rounds until the algorithm, a limit or a signal ends them. Then there is a latest answer."""
    with closing(Run(context, algorithm.name, algorithm.sampling, delta)) as run:
        checkpoint = Checkpoint(run) if run.settings.checkpoint else None
        if checkpoint:
            context.resources.callback(checkpoint.close)
            checkpoint.restore()
        validates_last = algorithm.certifies and not algorithm.finish
        try:
            with context.limits.sparing(_VALIDATING_SHARE * validates_last):
                while not run.state.stop_reason:
                    _record(run, algorithm.run_round(run), checkpoint)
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
    return 4 * (time.perf_counter() - started) < _FINISHING_SECONDS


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
        started = time.perf_counter()
        run.grow(count := FEW_SAMPLES)
        while count < 256 and has_time_to_finish(started):
            run.grow(count := 4 * count)
        run.select()
    if algorithm.certifies and state.latest is not None and state.latest.estimate is None:
        _validate_last(run)


def _validate_last(run: Run) -> None:
    """Validate on more and more samples: for a second in any case, and then for what a time limit leaves."""
    limits, most = run.context.limits, 4 * max(run.state.selection_samples, 64)

    def speed_of(count: int) -> float:
        began = time.perf_counter()
        validate(run, count, plainly=True)
        return count / max(time.perf_counter() - began, 1e-6)

    started = time.perf_counter()
    speed = speed_of(count := FEW_SAMPLES)
    while count < most and has_time_to_finish(started):
        speed = speed_of(count := 4 * count)
    if run.state.stop_reason != "time_limit":
        return
    with suppress(Stopped), run.interruptible():
        while (larger := int(min(most, 64 * count, _STEP_SHARE * speed * limits.remaining))) > 2 * count:
            speed = speed_of(count := larger)
