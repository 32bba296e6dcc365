"""A digest of all that is compiled into a kernel: its code, and every function and constant that it uses.

numba's own cache notices a change only in a kernel's own file. It also depends on the source's path, which
differs for every job that Ray uploads.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np


def _describe_code(code: CodeType, names: dict[str, Any]) -> Iterator[str]:
    """Yield the code's instructions, and every global value that it may refer to."""
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames} {code.co_exceptiontable.hex()}"
    for constant in code.co_consts:
        yield from (
            _describe_code(constant, names) if isinstance(constant, CodeType) else [_describe(constant)]
        )
    for name in code.co_names:
        value = names.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("distivm"):
            yield from (_describe(vars(value).get(attribute)) for attribute in code.co_names)
        else:
            yield _describe(value)


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple | frozenset):
        return str(
            sorted(map(_describe, value)) if isinstance(value, frozenset) else [*map(_describe, value)]
        )
    if isinstance(value, int | float | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__} {getattr(value, '_fields', '')}"
    function = getattr(value, "__wrapped__", value)  # of a kernel or an intrinsic
    if isinstance(function, FunctionType) and not function.__module__.startswith(("numpy", "numba")):
        return f"{fingerprint(function)} {sorted(getattr(value, 'targetoptions', {}).items())}"
    return ""


_in_progress: set[Callable[..., Any]] = set()  # numba compiles in one thread at a time


@cache
def fingerprint(function: FunctionType) -> str:
    """Return a digest of a function, and of all the functions and constants that it uses."""
    if function in _in_progress:  # it calls itself
        return function.__qualname__
    _in_progress.add(function)
    try:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [function.__module__, function.__qualname__, _describe(function.__defaults__)]
        parts += _describe_code(function.__code__, function.__globals__)
        return hashlib.sha256("\n".join([*parts, *map(_describe, closure)]).encode()).hexdigest()
    finally:
        _in_progress.remove(function)


def _describe_type(kind: Any) -> str:
    """A named tuple is compiled by position, so the order of its fields matters as well as their types."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return f"{_describe(kind.instance_class)} {[_describe_type(field) for field in kind]}"
    return str(kind)


def specialisation_digest(kernel: Any, argument_types: Sequence[Any], *circumstances: object) -> str:
    parts = [_describe(kernel), [_describe_type(kind) for kind in argument_types], *circumstances]
    return hashlib.sha256(str(parts).encode()).hexdigest()[:24]


def code_size(kernel: Any) -> int:
    """Return the bytes of a kernel's code and of all that it calls, as a guide to how long it compiles."""
    found, waiting = set(), [kernel.py_func]
    while waiting:
        found.add(function := waiting.pop())
        used = (function.__globals__.get(name) for name in function.__code__.co_names)
        waiting += {value.py_func for value in used if hasattr(value, "py_func")} - found
    return sum(len(function.__code__.co_code) for function in found)
