"""Choose whom to recruit in a social graph, and prove how good the choice is.

Names are imported on first use, so that `distivm --help` loads neither numba nor Ray.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distivm.errors import DistivmError, DistivmWarning, InputError, WarningError
from distivm.version import __version__

if TYPE_CHECKING:
    from distivm.api.compare import compare
    from distivm.api.evaluate import evaluate
    from distivm.api.experiment import experiment
    from distivm.api.generate import generate
    from distivm.api.learn import learn
    from distivm.api.load import load, prepare
    from distivm.api.measure import measure
    from distivm.api.sample import sample
    from distivm.api.solve import solve
    from distivm.api.write_report import write_report
    from distivm.learning.learned_problem import LearnedProblem
    from distivm.problem import Problem
    from distivm.result import Comparison, Evaluation, Result
    from distivm.result.trial_results import Experiment, Measurement

_HOMES = {
    "Comparison": "result",
    "Evaluation": "result",
    "Experiment": "result.trial_results",
    "LearnedProblem": "learning.learned_problem",
    "Measurement": "result.trial_results",
    "Problem": "problem",
    "Result": "result",
    "compare": "api.compare",
    "evaluate": "api.evaluate",
    "experiment": "api.experiment",
    "generate": "api.generate",
    "learn": "api.learn",
    "load": "api.load",
    "measure": "api.measure",
    "prepare": "api.load",
    "sample": "api.sample",
    "solve": "api.solve",
    "write_report": "api.write_report",
}

__all__ = [
    "Comparison",
    "DistivmError",
    "DistivmWarning",
    "Evaluation",
    "Experiment",
    "InputError",
    "LearnedProblem",
    "Measurement",
    "Problem",
    "Result",
    "WarningError",
    "__version__",
    "compare",
    "evaluate",
    "experiment",
    "generate",
    "learn",
    "load",
    "measure",
    "prepare",
    "sample",
    "solve",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distivm' has no attribute {name!r}")
    return getattr(import_module(f"distivm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
