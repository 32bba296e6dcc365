"""Errors are written with the command line's flags. Python's callers get them with keywords instead."""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from distivm.errors import DistivmError
from distivm.options.declaration import flag_of
from distivm.options.loading import LOADING
from distivm.settings import OPTIONS

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_flags_wanted = ContextVar("flags_wanted", default=False)
# Quoted text is the user's own, and is passed over. The word after a flag may be its value.
_FLAG = re.compile(
    r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*"|`[^`\n]*`)(?!\w)"""
    r"""|(?<![\w/.-])(?P<flag>--[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)"""
    r"""(?: (?P<value>'[^'\n]*'|"[^"\n]*"|[.,;|](?=[\s.,;)]|$)|\w[\w/-]*(?:[.,:]+[\w/]+)*))?"""
)
# After a flag these carry the sentence on; any other word is the flag's value.
_PROSE = re.compile(
    r"a|an|and|appl(y|ies)|are|as|at|both|but|by|can|cannot|costs?|does|for|from|gives?|has|have|if|in|instead"
    r"|is|it|keeps|lists|may|must|names?|needs?|of|on|only|or|reads?|says|sets?|settles|should|skips|so|takes?"
    r"|that|the|then|to|too|unless|was|were|when|where|which|will|with|without|would"
)


@contextmanager
def keeping_flags() -> Iterator[None]:
    """Leave errors as they are written: for the command line, and for calls within a public function."""
    token = _flags_wanted.set(True)
    try:
        yield
    finally:
        _flags_wanted.reset(token)


def _switches() -> dict[str, str]:
    settings: dict[str, str] = {}
    for name, option in (OPTIONS | LOADING).items():
        if option.kind is bool:
            on, _, off = option.spellings[0].partition("/")
            settings |= {on: f"{name}=True", off: f"{name}=False"}
    return settings


def with_keywords(message: str, keywords: Collection[str] = ()) -> str:
    """Turn `--merge max` into `merge='max'`, and `--no-header` into `header=False`. Others' flags stay."""
    names, switches = {flag_of(name): name for name in (*OPTIONS, *LOADING, *keywords)}, _switches()

    def reword(match: re.Match[str]) -> str:
        flag, value = match["flag"], match["value"]
        rest = f" {value}" if value else ""
        if flag in switches and not (flag in names and value in ("is", "must", "cannot")):
            return switches[flag] + rest
        if flag not in names:
            return match[0]
        if not value or _PROSE.fullmatch(value):
            # After these a bare name would read as a plain word: "give it to nodes".
            marked = message.endswith(("ass ", "with ", "to ", "out "), 0, match.start())
            return (f"`{names[flag]}`" if marked else names[flag]) + rest
        as_it_is = value[0] in "'\"" or re.fullmatch(r"\d+(\.\d+)?|NAME|FILE|DIR|[A-Z]", value)
        return f"{names[flag]}={value if as_it_is else repr(value)}"

    return _FLAG.sub(reword, message)


def naming_keywords(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a public function's errors name keywords."""

    @functools.wraps(function)
    def public(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        try:
            with keeping_flags():
                return function(*arguments, **options)
        except DistivmError as error:
            if not _flags_wanted.get():
                error.args = (with_keywords(str(error), inspect.signature(function).parameters),)
            raise

    return public
