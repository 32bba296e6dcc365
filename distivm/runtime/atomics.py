"""Changes that threads can make to one array at once. Sums of integers come out the same in any order."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


def _emitted(operation: str, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw(operation, builder.gep(data, [arguments[1]]), arguments[2], "monotonic")

    return types.int64(array, types.int64, types.int64), emit


def _emit_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    return _emitted("add", array)


def _emit_exchange(_: Any, array: Any, index: Any, value: Any) -> Any:
    return _emitted("xchg", array)


def _add(array: Any, index: int, amount: int) -> int:
    return _exchange(array, index, array[index] + amount)


def _exchange(array: Any, index: int, value: int) -> int:
    old, array[index] = int(array[index]), value
    return old


# Each takes an array of int64, an index and a number, and returns what was there before.
Atomic = Callable[[Any, Any, Any], int]
atomic_add: Atomic = _add if numba.config.DISABLE_JIT else intrinsic(_emit_add)
atomic_exchange: Atomic = _exchange if numba.config.DISABLE_JIT else intrinsic(_emit_exchange)
