"""Move data between numpy and Arrow by their buffers.

`pa.array` and `to_numpy` import pandas where it is installed, which takes longer than reading a
small graph does.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa


def from_numbers(values: np.ndarray) -> pa.Array:
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def from_flags(flags: np.ndarray) -> pa.Array:
    bits = np.packbits(flags, bitorder="little")
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, pa.py_buffer(bits)])


def from_bytes(offsets: np.ndarray, data: np.ndarray | bytes) -> pa.Array:
    """Return the strings that these offsets cut the data into. Their UTF-8 is not checked."""
    kind = pa.string() if offsets.dtype == np.int32 else pa.large_string()
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def from_strings(texts: Iterable[str]) -> pa.Array:
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    return from_bytes(np.cumsum([0, *map(len, encoded)], dtype=np.int64), b"".join(encoded))


def to_numbers(array: pa.Array, dtype: type | str | None = None) -> np.ndarray:
    """Return a view of the array, as its own type or as this one. Where it is null the value is arbitrary."""
    if dtype is None:
        is_float, is_signed = pa.types.is_floating(array.type), pa.types.is_signed_integer(array.type)
        kind = "f" if is_float else "i" if is_signed else "u"
        dtype = f"{kind}{array.type.bit_width // 8}"
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def to_bytes(array: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return views of the offsets and the data of one or more strings."""
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int32 if array.type == pa.string() else np.int64)
    return bounds[array.offset : array.offset + len(array) + 1], np.frombuffer(data or b"", np.uint8)


def _bits(buffer: pa.Buffer, array: pa.Array) -> np.ndarray:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), count=array.offset + len(array), bitorder="little")
    return bits[array.offset :].view(bool)


def is_null(array: pa.Array) -> np.ndarray:
    if array.null_count in (0, len(array)):
        return np.full(len(array), bool(array.null_count))
    return ~_bits(array.buffers()[0], array)


def to_flags(array: pa.Array) -> np.ndarray:
    """Return a boolean array, with null as false."""
    return _bits(array.buffers()[1], array) & ~is_null(array) if len(array) else np.empty(0, bool)


def is_text(array: pa.Array) -> bool:
    return bool(array.type in (pa.string(), pa.large_string()))


def is_blank(array: pa.Array) -> np.ndarray:
    """Return which cells are null or empty."""
    if not is_text(array) or not len(array):
        return is_null(array)
    offsets, _ = to_bytes(array)
    return is_null(array) | (offsets[1:] == offsets[:-1])
