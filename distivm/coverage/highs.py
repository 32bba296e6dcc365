"""Calling HiGHS, so that no failure goes unseen and the caller's own use of it is not disturbed.

HiGHS keeps one scheduler for each thread that runs it, sized by that thread's first solve, and it refuses any
later solve that asks for another size. So every solve here runs on a thread of its own.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from distivm.errors import Caution

_CHECK_SECONDS = 0.05  # between two looks for Ctrl-C or the time limit


class Solver:
    """One programme. Change it through `highs`, and hand the status of each such call to `note`."""

    def __init__(self, check: Callable[[], None], warn: Callable[[str], None], **options: object) -> None:
        """`check` may raise, to stop a solve. `warn` is given a message for the user, if one fails."""
        import highspy  # most runs need no programme, and should not wait for the import

        self.highs, self._check, self._warn = highspy.Highs(), check, warn
        self._error, self._refused = highspy.HighsStatus.kError, False
        self._finished = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self.note(self.highs.setOptionValue(name, value))

    def note(self, status: object) -> None:
        """Once HiGHS has refused a change, it holds another programme than was meant."""
        self._refused |= status == self._error

    def solve(self) -> bool:
        """Say whether HiGHS reached the optimum or its own time limit. If not, read nothing from it."""
        if self._refused:
            reason = "it refused the input"
        elif self._run():
            return True
        else:
            reason = self.highs.modelStatusToString(self.highs.getModelStatus()).lower()
            self.highs.clearSolver()  # the next solve must not start from where this one broke down
        text = (
            f"The HiGHS solver failed on a programme ({reason}). The bounds do not rest on it and still "
            "hold, but the plan and its proven ratio may be poorer than they could be."
        )
        self._warn(Caution(text))
        return False

    def _run(self) -> bool:
        highs = self.highs
        # highspy's own `startSolve` and `wait` share their locks between all the solvers of a process.
        with ThreadPoolExecutor(1, thread_name_prefix="distivm-highs") as thread:
            try:
                solving = thread.submit(highs.run)
                while not wait([solving], _CHECK_SECONDS).done:
                    self._check()
            except BaseException:
                highs.cancelSolve()
                raise
            finally:  # as `startSolve` does, or Windows may hang when the thread ends
                thread.submit(highs.resetGlobalScheduler, False)
        return solving.result() != self._error and highs.getModelStatus() in self._finished
