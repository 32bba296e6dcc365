"""Orders of loss and stall that a real cluster cannot be made to produce on demand."""

import pytest

from distivm.errors import DistivmError
from distivm.executors.executor import Executor, TaskLost
from distivm.sampling.batches import Batch, Draw


class Scripted(Executor):
    """The n-th task meets the n-th fate. Those after the script succeed."""

    task_seconds = least_task_seconds = 1.0
    stall_seconds = 0.01

    def __init__(self, fates):
        super().__init__(1 << 20, self.notice_a_hang, lambda _: None)
        self.fates, self.spans = dict(enumerate(fates)), []

    def notice_a_hang(self):
        job = getattr(self, "job", None)
        if job and job.running and not job.waiting and not job.finished:
            assert any(since < float("inf") for _, since in job.running.values()), "only stalled tasks remain"

    def workers(self):
        return 1

    def window(self, job):
        return 1

    def start(self, job, span, room):
        self.job = job
        self.spans.append(span)
        return len(self.spans) - 1

    def wait(self, job, timeout):
        return [handle for handle in job.running if self.fates.get(handle) != "stall"]

    def result(self, job, span, handle):
        if self.fates.get(handle) == "lose":
            raise TaskLost("scripted")
        if self.fates.get(handle) == "holes":  # as when a task's threads have filled its room
            return Batch(((span.first, span.first + 3), (span.first + 9, span.first + 20)), None, 0.01)
        return Batch(((span.first, span.last),), None, 0.01)

    def cancel(self, handle):
        pass

    def gather(self, job):
        return True

    def drawn(self, count):
        batches = self.run(Draw(0, count, stratified=True), None)
        return sorted(sample for batch in batches for span in batch.spans for sample in range(*span))


@pytest.mark.parametrize(
    "script",
    ["lose", "stall", "stall lose", "lose stall", "stall stall lose lose", "holes lose", "stall holes"],
)
def test_each_sample_is_drawn_once(script):
    executor = Scripted(script.split())
    assert executor.drawn(1000) == list(range(1000))
    assert executor.lost_tasks == script.count("lose")


def test_samples_that_are_always_lost_end_the_run():
    with pytest.raises(DistivmError, match="lost 8 times"):
        Scripted(["lose"] * 100).drawn(10)
