"""Arrays as kernels take them."""

import numpy as np


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a contiguous, read-only view. Mapped arrays are such, and numba compiles once for each kind."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
