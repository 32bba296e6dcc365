"""The errors, warnings and notices that users see, and how a message names an option.

One option is `--merge max` on the command line and `merge='max'` in Python. A message is a template, in which
`flag` has put both spellings between marks; whoever shows the message picks one. Nothing else is rewritten.
"""

import difflib
import functools
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType
from typing import Any, ParamSpec, Self, TypeVar

from distivm.display import printable

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

# The marks are Unicode noncharacters, which are reserved for a program's own use, and which `repr` escapes.
_OPTION = re.compile("\ufdd0(?P<flag>[^\ufdd0-\ufdd2]*)\ufdd1(?P<keyword>[^\ufdd0-\ufdd2]*)\ufdd2")
_OPPOSITES = {"undirected": "--directed"}  # any other switch is turned off by --no-NAME
_is_inner_call = ContextVar("is_inner_call", default=False)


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


class WarningError(DistivmError):
    """Under `strict`, the work was done but has warnings. `result` is what would have been returned."""

    result: Any


class DistivmWarning(UserWarning):
    """Something may make an answer wrong, or a run fell short of its target."""


class Notice(str):
    """A sentence for the user, with a `kind` and `fields` for code. Its options are spelt as flags.

    A plain `str` serves as a notice of no kind.
    """

    template: str  # see `flag`
    kind: str
    fields: dict[str, Any]  # values that JSON can hold, since a store keeps them

    def __new__(cls, template: str, kind: str = "", **fields: Any) -> Self:
        self = super().__new__(cls, with_flags(template))
        self.template, self.kind, self.fields = str(template), kind, fields
        return self


class Caution(Notice):
    """A notice that may change the answer. It travels among the others, and ends among the `warnings`."""


def is_about_unused_column(text: str) -> bool:
    """Such a notice waits for the run, whose options may use the column after all, as `group` does."""
    return isinstance(text, Notice) and text.kind in ("unused_column", "no_values")


@contextmanager
def keeping_flags() -> Iterator[None]:
    """Leave messages to the caller, as written: for the command line, and within a public function."""
    token = _is_inner_call.set(True)
    try:
        yield
    finally:
        _is_inner_call.reset(token)


def public(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a function speak Python: its errors name keywords, and its outcome's `warnings` are issued."""

    @functools.wraps(function)
    def called(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        if _is_inner_call.get():
            return function(*arguments, **options)
        try:
            with keeping_flags():
                outcome = function(*arguments, **options)
        except DistivmError as error:
            error.args = (with_keywords(error.template),)
            raise
        found = getattr(outcome, "warnings", ())
        if function.__name__ == "load":
            found = [text for text in found if not is_about_unused_column(text)]
        texts = [with_keywords(text.template) if isinstance(text, Notice) else text for text in found]
        for text in texts:
            warnings.warn(printable(text), DistivmWarning, stacklevel=2)
        if texts and options.get("strict"):
            refusal = WarningError(f"`strict` allows no warning, but: {printable(' '.join(texts))}")
            refusal.result = outcome
            raise refusal
        return outcome

    return called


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
