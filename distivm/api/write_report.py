"""`distivm.write_report`: any answer as one HTML page."""

from distivm.analysis.study import study_copy
from distivm.errors import InputError, public
from distivm.files.atomic import check_writable
from distivm.files.locations import Location
from distivm.learning.learned_problem import LearnedProblem
from distivm.report.answer_page import render_report
from distivm.report.comparison_page import render_comparison
from distivm.report.learning_page import render_learning
from distivm.report.templating import write_page
from distivm.report.trial_page import render_measurement
from distivm.result import Comparison, Evaluation, Result
from distivm.result.trial_results import Measurement


@public
def write_report(
    result: Result | Evaluation | Comparison | LearnedProblem | Measurement, location: Location
) -> None:
    """Write an answer as one HTML page.

    result: what `solve`, `evaluate`, `compare`, `learn` or `measure` returned. For the first two, this does
        the work of `explain()`. A pickled copy no longer holds its problem, and gives a shorter page.
    location: the file to write, or an s3:// or gs:// address.
    """
    if not isinstance(result, Result | Evaluation | Comparison | LearnedProblem | Measurement):
        raise InputError(
            f"write_report takes the result of solve, evaluate, compare, learn or measure, "
            f"not {type(result).__name__}."
        )
    check_writable(location)
    if isinstance(result, LearnedProblem):
        page = render_learning(result)
    elif isinstance(result, Measurement):
        page = render_measurement(result)
    elif isinstance(result, Comparison):
        page = render_comparison(result)
    else:
        explainable = result.explanation or result.explainer
        page = render_report(result, result.explain() if explainable else study_copy(result))
    write_page(page, location)
