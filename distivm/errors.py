"""The errors that users see, each as one message, and how a message names an option.

One option is `--merge max` on the command line and `merge='max'` in Python. A message is a template, in which
`flag` has put both spellings between marks; whoever shows the message picks one. Nothing else is rewritten.
"""

import difflib
import re
import shlex
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Any

# The marks are Unicode noncharacters, which are reserved for a program's own use, and which `repr` escapes.
_OPTION = re.compile("\ufdd0(?P<flag>[^\ufdd0-\ufdd2]*)\ufdd1(?P<keyword>[^\ufdd0-\ufdd2]*)\ufdd2")
_OPPOSITES = {"undirected": "--directed"}  # any other switch is turned off by --no-NAME


def flag(name: str, value: object = None) -> str:
    """Name an option by its keyword, within the f-string of an error or of a `Notice`.

    flag("node_column")     --node-column    `node_column`
    flag("merge", "max")    --merge max      merge='max'
    flag("header", False)   --no-header      header=False
    """
    typed = "--" + name.replace("_", "-")
    if value is None:
        return f"\ufdd0{typed}\ufdd1`{name}`\ufdd2"
    if isinstance(value, bool):
        typed, given = typed if value else _OPPOSITES.get(name, f"--no-{typed[2:]}"), repr(value)
    elif isinstance(value, int | float):
        typed, given = f"{typed} {value:,.12g}", f"{value:.12g}"
    else:
        text = str(value)
        word = text if re.fullmatch(r"[\w@%+=:,./-]+", text) else shlex.quote(text)
        typed, given = f"{typed} {word if word.isprintable() else repr(text)}", repr(text)
    return f"\ufdd0{typed}\ufdd1{name}={given}\ufdd2"


def with_flags(template: str) -> str:
    """Spell a message's options as the command line does."""
    return _OPTION.sub(lambda option: option["flag"], template)


def with_keywords(template: str) -> str:
    """Spell a message's options as Python does. A name that opens the message needs no quotes."""
    return _OPTION.sub(
        lambda option: option["keyword"] if option.start() else option["keyword"].strip("`"), template
    )


class DistivmError(Exception):
    """A failure that is not the input's fault, such as a full disk. Exit status 1.

    Code that must tell errors apart reads their `kind` and `fields`. To quote an error within another, use
    its `template`, in which options still have both spellings.
    """

    def __init__(self, template: str = "", kind: str = "", **fields: Any) -> None:
        super().__init__(with_flags(str(template)))
        self.template, self.kind, self.fields = str(template), kind, fields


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
