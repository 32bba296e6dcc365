"""How every kernel is compiled: without the GIL, with IEEE arithmetic, and cached on disk.

There is no fastmath, so a kernel gives the same bits on every processor of a cluster.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.ir import Loc
from numba.extending import intrinsic

from distivm.runtime.compiler import Inlined, Kernel
from distivm.runtime.wish_list import noting_calls

Function = TypeVar("Function", bound=Callable[..., Any])

_ALWAYS = {"nogil": True, "error_model": "numpy"}


@cache
def outlive_working_directory() -> None:
    """Let numba compile where the working directory is gone.

    It words messages with paths relative to that folder, even when all goes well. Ray replaces a
    running job's folder when another node starts on the same machine. This changes numba itself, so
    only processes that are wholly ours call it: our Ray workers, and the command line.
    """
    if relative_path := getattr(Loc, "_get_path", None):

        def path(place: Loc) -> str:
            try:
                return relative_path(place)
            except FileNotFoundError:
                return place.filename

        Loc._get_path = path


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return cast(Function, noting_calls(function))
    return cast(Function, Kernel(function, **_ALWAYS, **options))


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that makes no array, and so can do without numba's atomic reference counts."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small function, which makes no array, into each kernel that calls it."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Inlined(function, **_ALWAYS, no_cpython_wrapper=True, forceinline=True, _nrt=False))


def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])  # read, keep in all caches, data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


# prefetch(array, index) asks the processor for an element that is needed soon. It never faults.
prefetch: Callable[[Any, Any], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_emit_prefetch)
)


def skip_blas_probe() -> None:
    """Keep numba from importing scipy's BLAS, which no kernel uses and which is slow to import.

    Other code's kernels would lose a fast path, so only the command line calls this.
    """
    probed = "scipy.linalg.cython_blas"
    if probed not in sys.modules:
        sys.modules[probed] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[probed]
