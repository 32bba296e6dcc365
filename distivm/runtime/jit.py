"""How every kernel is compiled: by numba, without the GIL, with IEEE arithmetic, and cached on disk.

There is no fastmath, so a kernel gives the same bits on every processor of a cluster.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from distivm.runtime.kernel_cache import cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_BLAS = "scipy.linalg.cython_blas"
_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, cached_kernel(function, **_ALWAYS, **options))


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that makes no array, and so can do without numba's atomic reference counts."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small function, which makes no array, into each kernel that calls it."""
    return cast(Function, register_jitable(**_ALWAYS, forceinline=True, _nrt=False)(function))


def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        call = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=shape)
        builder.call(call, [address, word(0), word(3), word(1)])  # read, keep in all caches, data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


# prefetch(array, index) asks the processor for an element that is needed soon. It never faults.
prefetch: Callable[[Any, Any], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_emit_prefetch)
)


def skip_unused_imports() -> None:
    """Keep numba from importing scipy's BLAS, which no kernel uses and which is slow to import.

    Other code's kernels would lose linear algebra, so only the command line calls this.
    """
    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]  # None makes an import fail
        try:
            _do_nothing()  # numba looks for BLAS once, when its first kernel is called
        finally:
            del sys.modules[_BLAS]


@bare_kernel
def _do_nothing() -> None:
    pass
