"""Two steps on short runs of an array, as single vector instructions. numba vectorises only long loops."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

WINDOW = 16


def _run_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, length: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), length)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), vector


def _repeated(builder: Any, vector: Any, value: Any) -> Any:
    word = ir.IntType(32)
    first = builder.insert_element(vector(None), builder.trunc(value, vector.element), word(0))
    return builder.shuffle_vector(first, first, ir.VectorType(word, vector.count)(None))


def _emit_matches(_: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, vector = _run_at(context, builder, array, arguments[0], arguments[1], WINDOW)
        equal = builder.icmp_signed(
            "==", builder.load(address, align=1), _repeated(builder, vector, arguments[2])
        )
        return builder.zext(builder.bitcast(equal, ir.IntType(WINDOW)), ir.IntType(64))

    return types.int64(array, types.int64, types.int64), emit


def _emit_store_four(_: Any, array: Any, start: Any, first: Any, step: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, vector = _run_at(context, builder, array, arguments[0], arguments[1], 4)
        steps = builder.mul(_repeated(builder, vector, arguments[3]), vector([0, 1, 2, 3]))
        builder.store(builder.add(_repeated(builder, vector, arguments[2]), steps), address, align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, types.int64), emit


def _matches(array: Any, start: int, value: int) -> int:
    """Return a bit for each of the WINDOW whole numbers from `start`, set where it equals the value."""
    return sum(1 << at for at in range(WINDOW) if array[start + at] == value)


def _store_four(array: Any, start: int, first: int, step: int) -> None:
    """Write four whole numbers from `start`, each a step more than the one before."""
    array[start : start + 4] = [first + at * step for at in range(4)]


_INTERPRETED = numba.config.DISABLE_JIT
matches: Callable[[Any, Any, Any], int] = _matches if _INTERPRETED else intrinsic(_emit_matches)
store_four: Callable[[Any, Any, Any, Any], None] = (
    _store_four if _INTERPRETED else intrinsic(_emit_store_four)
)
