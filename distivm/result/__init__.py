"""What `solve`, `evaluate` and `compare` return. Each one's `to_dict` is its JSON format."""

from distivm.result.answer import FORMAT_VERSION, data_frame
from distivm.result.breakdowns import Group, LeastShare, PlainPlan, Scenario, Share
from distivm.result.compare_result import COMPARISON_COLUMNS, Comparison
from distivm.result.estimates import Benefit, SimulatedBenefit
from distivm.result.evaluate_result import Certificate, Evaluation
from distivm.result.solve_result import Result, Round

__all__ = [
    "COMPARISON_COLUMNS",
    "FORMAT_VERSION",
    "Benefit",
    "Certificate",
    "Comparison",
    "Evaluation",
    "Group",
    "LeastShare",
    "PlainPlan",
    "Result",
    "Round",
    "Scenario",
    "Share",
    "SimulatedBenefit",
    "data_frame",
]
