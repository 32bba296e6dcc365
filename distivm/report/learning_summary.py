"""Whether to believe learned probabilities, as text for a terminal."""

from collections.abc import Iterator

from distivm.display import counted
from distivm.learning.diagnostics import LIKENESS
from distivm.learning.learned import LearnedProblem
from distivm.report import terminal
from distivm.report.learning_page import described, learning_facts


def summarise_learning(learned: LearnedProblem, done: str) -> Iterator[str]:
    """`done` says what was written, and where."""
    found, checks = learned.diagnostics, []
    if held_out := found.held_out:
        losses = [(name, f"{loss:.4g}") for name, loss in held_out.log_loss.named().items()]
        title = f"{counted(held_out.forecasts, 'forecast')} for held-out {found.held_out_by}:"
        checks = [
            [title, *terminal.table(("Probabilities", "Log loss (lower is better)"), losses)],
            list(terminal.table(*held_out.calibration_table())),
        ]
    if backtest := found.backtest:
        checks.append([backtest.sentences, *terminal.table(*backtest.table())])
    return terminal.blocks(
        terminal.warnings(described(learned)),
        [done, f"{found.headline}. {found.grounds}", *found.remarks()],
        *checks,
        terminal.assumptions(learning_facts(learned)),
        [LIKENESS],
    )
