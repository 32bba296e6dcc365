"""Turn declared options into a command, which gets those that were given as a dict."""

import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any

import typer

from distivm.api.keywords import keeping_flags
from distivm.cli.config import read_config
from distivm.cli.help import grouped_help
from distivm.errors import InputError
from distivm.options.checks import number, typed_number
from distivm.options.declaration import Option, Options, flag_of, in_groups, switch
from distivm.settings import OPTIONS

Flags = dict[str, Any]

GRAPH = {
    "graph": Option(
        str, "GRAPH", "A file, folder, store, s3:// or gs:// address, or - for stdin.", role="input"
    )
}
SOLVING, PROVING, SEARCHING = (in_groups(OPTIONS, group) for group in ("solving", "proving", "searching"))
WORKERS = {"workers": OPTIONS["workers"]}
JSON = {"json": switch("--json", "Print the result as JSON.")}
QUIET = {"quiet": switch("--quiet -q", "Show no progress.")}
_CONFIG = {"config": Option(str, "FILE", "A TOML file of these options. Flags win.", role="input")}

_EITHER = {"budget", "goal"}  # a flag for one of them wins over a file's value for the other too

KNOWN: dict[str, Option] = {}  # the options of all commands


def output(help: str) -> Options:
    return {"output": Option(str, "FILE", help, spellings=("--output", "-o"), role="output")}


def only(flags: Flags, *groups: Options) -> Flags:
    return {name: value for name, value in flags.items() if any(name in group for group in groups)}


def in_role(flags: Flags, *roles: str) -> Flags:
    """Return the flags that name files of these roles."""
    return {
        name: place for name, place in flags.items() if KNOWN[name].role in roles and isinstance(place, str)
    }


def _annotation(name: str, option: Option) -> Any:
    if name == "graph":
        return Annotated[str | None, typer.Argument(metavar=option.metavar, help=option.help)]
    flag = typer.Option(*option.spellings, metavar=option.metavar, help=option.help, show_default=False)
    return Annotated[bool | None if option.kind is bool else str | None, flag]


def _as_kind(name: str, option: Option, value: Any) -> Any:
    """Read a typed number here and not in Typer, which would refuse 2,000 and 95%."""
    if not isinstance(value, str) or option.kind not in (int, float):
        return value
    if option.kind is float:
        return (
            option.check(flag_of(name), value)
            if option.check
            else number(flag_of(name), value, -math.inf, math.inf)
        )
    found = typed_number(value)
    # "1.000" may be a thousand, so no whole number has a point, unless as in 1.5M.
    if not found.is_finite() or found.adjusted() > 30 or found.as_tuple().exponent < 0:  # type: ignore[operator]
        raise InputError(f"{flag_of(name)} must be a whole number, not {value!r}.")
    return int(found)


def command(
    app: typer.Typer, *groups: Options, example: str = ""
) -> Callable[[Callable[[Flags], None]], None]:
    """Register a function as the command of its name. `example` is what follows that name."""
    options = {name: option for group in (*groups, _CONFIG) for name, option in group.items()}
    annotations = {name: _annotation(name, option) for name, option in options.items()}
    KNOWN.update(options)

    def register(function: Callable[[Flags], None]) -> None:
        def run(**given: Any) -> None:
            flags = {name: value for name, value in given.items() if value is not None}
            if path := flags.get("config"):
                from_file = read_config(path, options, KNOWN)
                if flags.keys() & _EITHER:
                    from_file = {name: value for name, value in from_file.items() if name not in _EITHER}
                flags = from_file | flags
            with keeping_flags():
                function({name: _as_kind(name, options[name], value) for name, value in flags.items()})

        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in annotations.items()
        ]
        run.__doc__, run.__annotations__ = function.__doc__, annotations
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        app.command(function.__name__, cls=grouped_help(options, example))(run)

    return register
