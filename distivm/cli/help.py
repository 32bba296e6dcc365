"""A command's help: its example, then its options in groups, the everyday ones first."""

from typing import Any

from typer.core import TyperCommand

from distivm.options.declaration import Option
from distivm.options.loading import LOADING
from distivm.settings import OPTIONS, RULES

_EVERYDAY = "Everyday options"
_PROBLEM = "The problem"
_READING = "How files are read, where it is not detected"
_PROOF, _RESOURCES, _OTHER = "The search and its proof", "Time, memory and clusters", "Other options"
_CAMPAIGN, _RULES = "The campaign", "Groups and rules"
_HEADINGS = ("Arguments", _EVERYDAY, _CAMPAIGN, _RULES, _PROBLEM, _PROOF, _RESOURCES, _READING, _OTHER)
_PLACED = {
    **dict.fromkeys(["budget", "goal", "nodes", "target", "include", "exclude"], _EVERYDAY),
    **dict.fromkeys(
        ["adopted", "customers", "current", "acceptance", "steps", "organic", "scenarios"], _CAMPAIGN
    ),
    **dict.fromkeys(["group", *RULES], _RULES),
    **dict.fromkeys(
        ["epsilon", "delta", "algorithm", "random_seed", "sentinels", "solver_time_limit"], _PROOF
    ),
    **dict.fromkeys(["strict", "quiet", "config", "help"], _OTHER),
    "graph": "Arguments",
}


def _heading(name: str, option: Option | None) -> str:
    if name in _PLACED or option is None:
        return _PLACED.get(name, _OTHER)
    if option.group == "reading":
        return _READING
    if name in LOADING:
        return _PROBLEM
    if name in OPTIONS:
        return _PROBLEM if option.decisive or option.role else _RESOURCES
    return _EVERYDAY  # the command's own


def grouped_help(options: dict[str, Option], example: str) -> type[TyperCommand]:
    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            if example:
                with formatter.section("Example"):
                    formatter.write(f"  distivm {self.name} {example}\n")
            groups: dict[str, list[Any]] = {heading: [] for heading in _HEADINGS}
            for parameter in self.get_params(ctx):
                name, record = parameter.name or "", parameter.get_help_record(ctx)
                if record and name == "graph":  # Typer would add its Python type
                    record = "GRAPH", record[1]
                groups[_heading(name, options.get(name))].append(record)
            for heading, records in groups.items():
                if records := list(filter(None, records)):
                    with formatter.section(heading):
                        formatter.write_dl(records)

    return Grouped
