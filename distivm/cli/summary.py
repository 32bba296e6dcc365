"""The terminal's layout, for the commands."""

from distivm.report.terminal import assumptions, blocks, table, warnings

__all__ = ["assumptions", "blocks", "table", "warnings"]
