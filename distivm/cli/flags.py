"""Turn declared options into a command, which gets those that were given as a dict."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from distivm.cli.config import read_config
from distivm.options.declaration import Option, Options, in_groups, switch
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
    return Annotated[option.kind | None, flag]


def command(app: typer.Typer, *groups: Options) -> Callable[[Callable[[Flags], None]], None]:
    """Register a function as the command of its name."""
    options = {name: option for group in (*groups, _CONFIG) for name, option in group.items()}
    annotations = {name: _annotation(name, option) for name, option in options.items()}
    KNOWN.update(options)

    def register(function: Callable[[Flags], None]) -> None:
        def run(**given: Any) -> None:
            flags = {name: value for name, value in given.items() if value is not None}
            if path := flags.get("config"):
                flags = read_config(path, options, KNOWN) | flags
            function(flags)

        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in annotations.items()
        ]
        run.__doc__, run.__annotations__ = function.__doc__, annotations
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        app.command(function.__name__)(run)

    return register
