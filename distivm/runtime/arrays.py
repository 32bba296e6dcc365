"""Arrays as kernels take them. Kernels may use this module's constants, so an edit here recompiles all."""

import mmap

import numpy as np

MIXED = -1.0  # in `Graph.row_probability`: the row's arcs differ in probability
MAX_NODES = 2**31 - 2  # nodes are numbered in 32 bits


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a contiguous, read-only view. Mapped arrays are such, and numba compiles once for each kind."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def release_pages(array: np.ndarray) -> None:
    """If the array lies in a mapped file, give that file's pages back. They are read again when needed."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and memoryview(owner).readonly:
        owner.madvise(mmap.MADV_DONTNEED)
