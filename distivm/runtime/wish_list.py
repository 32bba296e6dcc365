"""Learn which specialisations a piece of work needs without compiling any, and compile them elsewhere.

A process with the JIT off runs a tiny problem as plain Python, and notes the argument types of each kernel
that it calls. Other processes can then compile those in any order. The list only saves time: whatever is
missing from it is compiled when it is first called.
"""

import functools
import threading
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, NamedTuple

import numba
import numpy as np

from distivm.runtime.fingerprints import code_size


class Wish(NamedTuple):
    module: str
    name: str
    argument_types: tuple[Any, ...]


wishes: dict[Wish, None] | None = None  # an ordered set. Make it one before any kernel is defined
_calls = threading.local()


def _as_compiled(value: Any) -> Any:
    """A compiled kernel returns Python's numbers, which decides the types that the next kernel is given."""
    if type(value) is tuple:
        return tuple(map(_as_compiled, value))
    return value.item() if isinstance(value, np.generic) else value


def noting_calls(function: Callable[..., Any]) -> Callable[..., Any]:
    if (noted := wishes) is None:
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if getattr(_calls, "in_kernel", False):  # it is compiled with its caller
            return function(*arguments)
        noted[Wish(function.__module__, function.__qualname__, tuple(map(numba.typeof, arguments)))] = None
        _calls.in_kernel = True
        try:
            return _as_compiled(function(*arguments))
        finally:
            _calls.in_kernel = False

    return call


def grant(listed: Iterable[Wish]) -> None:
    """Compile, largest first, all that is neither cached nor being compiled by another process."""
    found = [(getattr(import_module(wish.module), wish.name, None), wish.argument_types) for wish in listed]
    known = [(kernel, argument_types) for kernel, argument_types in found if kernel]
    for kernel, argument_types in sorted(known, key=lambda pair: -code_size(pair[0])):
        kernel.compile_if_unclaimed(argument_types)
