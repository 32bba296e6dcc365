"""An error names options by their flags, unless it leaves a public function for a caller in Python."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from distivm.errors import DistivmError, with_keywords

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_flags_wanted = ContextVar("flags_wanted", default=False)


@contextmanager
def keeping_flags() -> Iterator[None]:
    """Leave errors as they are written: for the command line, and for calls within a public function."""
    token = _flags_wanted.set(True)
    try:
        yield
    finally:
        _flags_wanted.reset(token)


def naming_keywords(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a public function's errors name keywords."""

    @functools.wraps(function)
    def public(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        try:
            with keeping_flags():
                return function(*arguments, **options)
        except DistivmError as error:
            if not _flags_wanted.get():
                error.args = (with_keywords(error.template),)
            raise

    return public
