"""The two kinds of error that users see, each as one message."""

import difflib
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class DistivmError(Exception):
    """A failure that is not the input's fault, such as a full disk. Exit status 1."""


class InputError(DistivmError, ValueError):
    """Bad input or usage. The message names the place, the value and the remedy. Exit status 2."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return ` Did you mean 'x'?` for the known name nearest to a misspelt one, or nothing."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0.7)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'In a clone of distivm, run: pip install ".[{extra}]"'
        ) from error
