"""An option, declared once. Its flag, its `--config` key, its check and its record all follow from this."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

from distivm.errors import flag


@dataclass(frozen=True)
class Option:
    kind: type  # as typed on the command line; bool makes a switch
    metavar: str | None
    help: str
    check: Callable[[str, Any], Any] | None = None
    _: KW_ONLY
    spellings: tuple[str, ...] = ()  # of the flag, where it is not just the name
    also: tuple[type, ...] = ()  # further types that a configuration file may give
    role: str = ""  # "input" or "output" for a file, "nodes" for a list of nodes or a file of them
    required: str = ""  # if the command cannot do without it: what to ask for, after "Give"
    repeatable: bool = False  # its flag may be given several times, which yields a tuple
    group: str = ""  # commands take options by their groups
    recorded: bool = False  # in a result's `parameters`
    decisive: bool = False  # the answer depends on it, so a checkpoint must agree


Options = Mapping[str, Option]


def declare(default: Any, *arguments: Any, **rest: Any) -> Any:
    """Make a dataclass's field an option."""
    return field(default=default, metadata={"option": Option(*arguments, **rest)})


def switch(spellings: str, help: str, **rest: Any) -> Option:
    return Option(bool, None, help, spellings=tuple(spellings.split()), **rest)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def declared_in(holder: type) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(holder)}


def in_groups(options: Options, *groups: str) -> dict[str, Option]:
    return {name: option for name, option in options.items() if option.group in groups}


def check_values(options: Options, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the options that are given and not None, as their checks leave them."""
    return {
        name: option.check(flag(name), given[name]) if option.check else given[name]
        for name, option in options.items()
        if given.get(name) is not None
    }
