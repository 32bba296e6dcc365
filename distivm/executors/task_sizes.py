"""How many samples each task of a draw on a cluster gets."""

from collections.abc import Iterable
from statistics import median

from distivm.sampling.batches import Batch

# A task is short, so that new machines get a share and a loss costs little. But each one packs and sends a
# tally, so on a larger graph it is longer. These are seconds, as (at least, for each node, at most).
_LONGEST = 4.0, 4e-7, 12.0
_SHORTEST = 0.2, 3e-8, 2.0
_FIRST_SHARE = 0.8  # of the time left, that a task gets. Later tasks make up for errors in the speed
_LEAST_ROOM, _MOST_ROOM = 1024, 64 << 20  # bytes of samples in one task's batch


class TaskSizes:
    """`tallied_nodes` is 0 if the draw has no tally. `transit_bytes` bounds the batches under way."""

    def __init__(self, tallied_nodes: int, transit_bytes: int) -> None:
        self._longest, self._shortest = (
            median([least, each * tallied_nodes, most]) for least, each, most in (_LONGEST, _SHORTEST)
        )
        self._transit_bytes = transit_bytes
        self._samples, self._seconds, self._bytes = 0, 1e-9, 1

    def record(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._samples += batch.count
            self._seconds += batch.seconds
            self._bytes += 0 if batch.samples is None else batch.samples.nbytes

    def core_seconds(self, count: int) -> float:
        """Return how long one core should take over so many samples."""
        return count * self._seconds / self._samples

    def next_count(self, waiting: int, under_way: int, slots: int, width: int) -> int:
        """Size the next task, so that `slots` tasks at a time, of `width` CPUs each, end about together."""
        a_second = width / self.core_seconds(1)
        shortest, fair = self._shortest * a_second, (waiting + under_way) / slots
        count = _FIRST_SHARE * fair if (1 - _FIRST_SHARE) * fair > shortest else max(fair, shortest)
        if waiting - count < shortest / 2:
            count = waiting
        room = median([_LEAST_ROOM, self._transit_bytes / (4 * slots), _MOST_ROOM])
        fitting = room * self._samples / self._bytes
        return min(waiting, 1 + int(min(count, self._longest * a_second, fitting)))
