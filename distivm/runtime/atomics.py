"""An addition that threads can make to one array at once. Sums of integers come out the same in any order."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.extending import intrinsic


def _emit_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "monotonic")
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), emit


def _add(array: Any, index: int, amount: int) -> None:
    array[index] += amount


# atomic_add(array, index, amount), for an array of int64.
atomic_add: Callable[[Any, Any, Any], None] = _add if numba.config.DISABLE_JIT else intrinsic(_emit_add)
