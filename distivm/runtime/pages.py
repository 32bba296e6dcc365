"""Give a mapped file's pages back to the system. They are read again if they are needed."""

import mmap

import numpy as np


def release_pages(array: np.ndarray) -> None:
    """Do so for the whole file that the array lies in. An array of any other kind is left alone."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and memoryview(owner).readonly:
        owner.madvise(mmap.MADV_DONTNEED)
