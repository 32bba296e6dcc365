"""The steps of `learn` and `compile`."""

from typing import Any

from distivm.cli.flags import Flags
from distivm.cli.messages import show, tell  # noqa: F401
from distivm.errors import InputError


def require(flags: Flags, name: str, what: str) -> Any:
    if flags.get(name) is None:
        raise InputError(f"Give {what}.")
    return flags[name]


def refuse_clashes(flags: Flags) -> None:
    """`flags.command` has done so."""


def tell_notices(problem: Any) -> None:
    tell(problem.notices)
