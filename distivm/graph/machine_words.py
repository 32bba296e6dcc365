"""Eight bytes of text at a time, for kernels. All eight must exist; the first is the word's lowest."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from distivm.runtime.jit import inline

_ONES = np.uint64(0x0101010101010101)
_TOPS = np.uint64(0x8080808080808080)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(64).as_pointer())


def _emit_word_at(_: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return numba.uint64(data, numba.int64), emit


def _emit_put_word(_: Any, data: Any, index: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return numba.void(data, numba.int64, numba.uint64), emit


def _word_at(data: np.ndarray, index: int) -> np.uint64:
    return data[index : index + 8].view(np.uint64)[0]


def _put_word(data: np.ndarray, index: int, word: np.uint64) -> None:
    data[index : index + 8].view(np.uint64)[0] = word


word_at: Callable[..., Any] = _word_at if numba.config.DISABLE_JIT else intrinsic(_emit_word_at)
put_word: Callable[..., None] = _put_word if numba.config.DISABLE_JIT else intrinsic(_emit_put_word)


@inline
def bytes_before(word: np.uint64, byte: int, least: int) -> int:
    """Count the word's bytes, up to the first that equals `byte` or is under `least` (at most 128)."""
    other = word ^ (_ONES * np.uint64(byte))
    # A subtraction borrows only past a byte that is found, so the lowest mark is exact.
    marks = ((other - _ONES) & ~other | (word - _ONES * np.uint64(least)) & ~word) & _TOPS
    before = (marks - np.uint64(1)) & ~marks & _TOPS
    return np.int64((before >> np.uint64(7)) * _ONES >> np.uint64(56))  # type: ignore[return-value]
