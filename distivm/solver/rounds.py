"""IVM (Pham, Duong and Thai, 2019), with bounds that hold: docs/method.md has the proof.

`play_round` is the body of the paper's Algorithm 2, and `run_rounds` its loop. They serve every question: a
budget, a goal, rules, and `tiptop`. Each of those is a `Search`, which says what the steps mean for it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy

from distivm import tuning
from distivm.coverage.index import Index
from distivm.coverage.storage import StorageFull
from distivm.result import Round
from distivm.solver import steering
from distivm.solver.checkpoint import Checkpoint
from distivm.solver.context import Context, log
from distivm.solver.limits import Stopped
from distivm.solver.state import State
from distivm.solver.steering import Gap

FINISHED = ("target", "gap")  # the reasons to stop that no limit has a part in


class Rounds(ABC):
    """What the loop needs of any algorithm that works in rounds. `name` names its checkpoint."""

    context: Context
    name: str
    state: State
    index: Index | None = None  # samples that outlast a round
    is_hurried: bool = False

    @abstractmethod
    def play_round(self) -> float:
        """Play a round, set `state.stop_reason` if it is the last, and return its score."""

    @abstractmethod
    def hurry(self) -> None:
        """From now on use this machine's threads and heed no stop: for the last steps of a cut run."""

    @property
    def has_answer(self) -> bool:
        return self.state.latest is not None

    @property
    def first_work(self) -> float:
        by_nodes = tuning.FIRST_NODE_WORK * self.context.instance.problem.node_count
        return max(tuning.FIRST_WORK, min(by_nodes, tuning.CHEAP_WORK))

    @property
    def ratio(self) -> float | None:
        """What the certificate proves by now."""
        return None

    def best_figures(self) -> tuple[float | None, float | None]:
        """Return the best answer's estimate and lower bound."""
        best = self.state.certificate.best
        return (best.estimate, best.lower) if best else (None, None)

    def finish(self) -> None:  # noqa: B027
        """Do what is left once the rounds have ended."""


class Search(Rounds):
    """A question that is answered with a certificate. Its steps write their bounds straight to that."""

    @abstractmethod
    def draw(self, work: float) -> float:
        """Bring the selection samples to about this much work, and return the work that they have taken."""

    @abstractmethod
    def choose_and_bound(self) -> float:
        """Choose seeds on those samples, bound the best possible, and return the seeds' score."""

    @abstractmethod
    def validate(self, work: float) -> Gap:
        """Bound the seeds from below on fresh samples, and measure where the gap then lies."""

    @abstractmethod
    def adapt(self, gap: Gap) -> bool:
        """Plan how the next round samples. Say whether that is a new way, which may close the gap."""

    @property
    def has_answer(self) -> bool:
        return self.state.certificate.best is not None

    def _is_proven(self, gap: Gap) -> bool:
        target = self.context.instance.settings.wanted_ratio
        return (self.ratio or 0.0) >= target and (gap.is_polished or target < tuning.POLISHED_FROM)

    def _validate_enough(self, work: float) -> Gap:
        """Validate a little, and then more while that is all that the next milestone lacks."""
        gap = self.validate(work)
        while not self.is_hurried:
            work = min(work, gap.validated)
            further = 0.0 if self._is_proven(gap) else steering.further_validation(gap, work)
            if not (work := steering.overtaking_validation(gap, work) or further):
                break
            gap = self.validate(work)
        return gap

    def play_round(self) -> float:
        state = self.state
        work = self.draw(state.work or self.first_work)  # IBS
        score = self.choose_and_bound()  # IGA, and the upper bound
        gap = self._validate_enough(tuning.TRIAL_VALIDATION * work)  # the lower bound

        state.is_polished = gap.is_polished
        if self._is_proven(gap):  # the stopping test
            state.stop_reason = "target"
        elif self.is_hurried:
            pass
        elif self.adapt(gap) or not steering.is_vain(gap, state.rounds, state.selection_samples):
            state.work = steering.next_work(gap)
        else:
            is_enough = (self.ratio or 0.0) >= self.context.instance.settings.wanted_ratio
            state.stop_reason = "target" if is_enough else "gap"
        return score


def run_rounds(rounds: Rounds, is_enough: Callable[[State], bool] = lambda _: False) -> None:
    """Play rounds until they end, or a limit or a signal ends them. Then there is an answer.

    A caller that wants less than the target says when it has had enough. The run then ends at a "gap".
    """
    context, checkpoint = rounds.context, None
    if context.instance.settings.checkpoint:
        checkpoint = Checkpoint(context, rounds.name)
        context.resources.callback(checkpoint.close)
        rounds.state = checkpoint.restore(rounds.state, rounds.index)
    at_start = deepcopy(rounds.state)
    try:
        while not rounds.state.stop_reason:
            context.limits.check()
            entry = _record(rounds, rounds.play_round())
            if not rounds.state.stop_reason and is_enough(rounds.state):
                rounds.state.stop_reason = "gap"
            if checkpoint:
                checkpoint.save(rounds.state, rounds.index)
            if context.on_round:
                context.on_round(entry)
    except Stopped as stop:
        _stop_early(rounds, at_start, stop.args[0])
    except StorageFull as error:
        if not rounds.has_answer:
            raise
        context.remark(str(error))
        _stop_early(rounds, at_start, "memory_limit")
    rounds.finish()


def _record(rounds: Rounds, score: float) -> Round:
    state, context = rounds.state, rounds.context
    estimate, lower = rounds.best_figures()
    upper = max(state.certificate.upper, lower or 0.0)
    figures = score, estimate and min(estimate, upper), lower, upper, rounds.ratio, context.limits.elapsed
    state.rounds.append(entry := Round(len(state.rounds) + 1, state.selection_samples, *figures))
    context.heartbeat.rest()
    return entry


def _stop_early(rounds: Rounds, at_start: State, reason: str) -> None:
    """Every round validates, so there is nothing left to do unless the very first one was cut short.

    That one is small. It is played again, on the same random numbers, so that nothing more of δ is spent.
    """
    log.info("Stopping, with the best answer so far.")
    rounds.hurry()
    if not rounds.has_answer:
        if not rounds.state.rounds:
            rounds.state = at_start
        elif rounds.index:  # earlier rounds proved no plan. A part of a draw is biased, so none is kept
            rounds.state.certificate.start_afresh()
        if rounds.index:
            rounds.index.clear()
        rounds.state.work = 0.0
        rounds.play_round()
    rounds.state.stop_reason = reason
