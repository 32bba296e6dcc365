"""Turn declared options into a command, which gets those that were given as a dict."""

import inspect
import math
import os
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from distivm.cli.config import read_config
from distivm.cli.help import grouped_help
from distivm.cli.messages import has_warned, warn
from distivm.errors import InputError, flag, keeping_flags, with_flags
from distivm.options.checks import number, typed_number
from distivm.options.declaration import Option, Options, check_values, in_groups, switch
from distivm.settings import OPTIONS

Flags = dict[str, Any]

GRAPH = {
    "graph": Option(
        str,
        "GRAPH",
        "A file, folder, store, s3:// or gs:// address, or - for stdin.",
        role="input",
        required="a graph: a file, a folder or a store",
    )
}
SOLVING, PROVING, SEARCHING = (in_groups(OPTIONS, group) for group in ("solving", "proving", "searching"))
WORKERS = {"workers": OPTIONS["workers"]}
JSON = {"json": switch("--json", "Print the result as JSON.")}
QUIET = {"quiet": switch("--quiet -q", "Show no progress.")}
STRICT = {
    "strict": switch(
        "--strict",
        "Write everything, then exit with 3 if there is a warning, as when the target is not proven.",
    )
}
_CONFIG = {"config": Option(str, "FILE", "A TOML file of these options. Flags win.", role="input")}

WARNED = 3  # the exit status under --strict
_EITHER = {"budget", "goal"}  # a flag for one of them wins over a file's value for the other too
_BY_GROUP = {"quota", "min_reach"}  # these take `group=value`, several with commas between
_SECOND_FILES = {"log": "the log of adoptions", "seeds": "the list of seeds"}  # that some commands need

KNOWN: dict[str, Option] = {}  # the options of all commands


def writable(*formats: str) -> Callable[[str, str], str]:
    """Make the check of a file to write, in one of these formats; by default, those of a table."""

    def check(_name: str, place: str) -> str:
        from distivm.files.results import FORMATS, output_format

        return output_format(place, formats or FORMATS)

    return check


def output(help: str, check: Callable[[str, str], str] | None = None, required: str = "") -> Options:
    spellings = ("--output", "-o")
    return {"output": Option(str, "FILE", help, check, spellings=spellings, role="output", required=required)}


REPORT = {
    "report": Option(str, "FILE", "Write a one-page .html report.", writable(".html", ".htm"), role="output")
}


def only(flags: Flags, *groups: Options) -> Flags:
    return {name: value for name, value in flags.items() if any(name in group for group in groups)}


def in_role(flags: Flags, *roles: str) -> dict[str, tuple[str, ...]]:
    """Return the files that the flags of these roles name. A repeated flag names several."""
    return {
        name: (places,) if isinstance(places, str) else places
        for name, places in flags.items()
        if KNOWN[name].role in roles and isinstance(places, str | tuple)
    }


def _annotation(name: str, option: Option) -> Any:
    if name == "graph":
        return Annotated[str | None, typer.Argument(metavar=option.metavar, help=option.help)]
    declared = typer.Option(*option.spellings, metavar=option.metavar, help=option.help, show_default=False)
    return Annotated[bool | None if option.kind is bool else list[str] | None, declared]


def _note_overridden(earlier: str, last: str) -> None:
    """A later flag may be meant to override one in a shell alias, so this is no error."""
    warn([f"{earlier} and {last} are both given. The last one counts."])


def _one_value(name: str, option: Option, values: Any) -> Any:
    """Typer would keep only the last value of a repeated flag."""
    if not isinstance(values, list):
        return values
    first, *others = dict.fromkeys(values)
    if not others:
        return first
    if option.repeatable or option.role == "nodes":
        return first, *others
    if name == "scenarios" or (name in _BY_GROUP and all("=" in value for value in values)):
        return ",".join([first, *others])
    _note_overridden(
        with_flags(flag(name, first if first != values[-1] else others[0])),
        with_flags(flag(name, values[-1])),
    )
    return values[-1]


def _with_usage_checks(base: type[TyperCommand]) -> type[TyperCommand]:
    """Warn of a switch that is both on and off, and say what a second file may have been meant as."""

    class CheckedCommand(base):  # type: ignore[valid-type, misc]
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            for each in self.params:
                on, off = ({*args} & {*spellings} for spellings in (each.opts, each.secondary_opts))
                if on and off:
                    _note_overridden(*sorted((min(on), min(off)), key=args.index))
            ctx.allow_extra_args = any(each.name == "graph" for each in self.params)
            if extra := super().parse_args(ctx, args):
                lacking = (name for name in _SECOND_FILES if name in ctx.params and not ctx.params[name])
                name = next(lacking, "nodes")
                raise InputError(
                    f"{extra[0]} follows no option, and {ctx.params['graph']} is already the graph. If it is "
                    f"{_SECOND_FILES.get(name, 'a table of costs and benefits')}, pass "
                    f"{flag(name, extra[0])}. For the parts of one graph, name their folder."
                )
            return extra

    return CheckedCommand


def _as_kind(name: str, option: Option, value: Any) -> Any:
    """Read a typed number here and not in Typer, which would refuse 2,000 and 95%."""
    if isinstance(value, tuple):
        return tuple(_as_kind(name, option, each) for each in value)
    if not isinstance(value, str) or option.kind not in (int, float):
        return value
    if option.kind is float:
        return (
            option.check(flag(name), value)
            if option.check
            else number(flag(name), value, -math.inf, math.inf)
        )
    found = typed_number(value)
    # "1.000" may be a thousand, so no whole number has a point, unless as in 1.5M.
    if not found.is_finite() or found.adjusted() > 30 or found.as_tuple().exponent < 0:  # type: ignore[operator]
        raise InputError(f"{flag(name)} must be a whole number, not {value!r}.")
    return int(found)


def _refuse_clashes(flags: Flags) -> None:
    """No output may replace an input or another output, and only one input can be piped in."""
    inputs = list(chain(*in_role(flags, "input", "nodes").values()))
    if inputs.count("-") > 1:
        raise InputError("Only one input can be - (standard input).")
    taken = {os.path.realpath(os.path.expanduser(place)) for place in inputs}
    for place in (place for place in chain(*in_role(flags, "output").values()) if place != "-"):
        if (path := os.path.realpath(os.path.expanduser(place))) in taken:
            raise InputError(
                f"Writing {place} would replace another file of this command. Choose another name."
            )
        taken.add(path)


def _checked_flags(options: Options, typed: dict[str, Any]) -> Flags:
    """Join what was typed to the configuration file, and refuse what can be refused before any long work."""
    flags = {
        name: _one_value(name, options[name], values)
        for name, values in typed.items()
        if values not in (None, [])
    }
    if path := flags.get("config"):
        from_file = read_config(path, options, KNOWN)
        if flags.keys() & _EITHER:
            from_file = {name: value for name, value in from_file.items() if name not in _EITHER}
        flags = from_file | flags
    flags = {name: _as_kind(name, options[name], value) for name, value in flags.items()}
    for name, option in options.items():
        if option.required and name not in flags:
            raise InputError(f"Give {option.required}.")
    _refuse_clashes(flags)
    check_values(options, flags)
    return flags


def command(
    app: typer.Typer, *groups: Options, example: str = ""
) -> Callable[[Callable[[Flags], None]], None]:
    """Register a function as the command of its name. `example` is what follows that name."""
    options = {name: option for group in (*groups, _CONFIG) for name, option in group.items()}
    annotations = {name: _annotation(name, option) for name, option in options.items()}
    KNOWN.update(options)

    def register(function: Callable[[Flags], None]) -> None:
        def run(**given: Any) -> None:
            with keeping_flags():
                flags = _checked_flags(options, given)
                function(flags)
            if flags.get("strict") and has_warned():
                raise typer.Exit(WARNED)

        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in annotations.items()
        ]
        run.__doc__, run.__annotations__ = function.__doc__, annotations
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        app.command(function.__name__, cls=_with_usage_checks(grouped_help(options, example)))(run)

    return register
