"""How every kernel is compiled: by numba, without the GIL, with IEEE arithmetic, and cached on disk.

There is no fastmath, so a kernel gives the same bits on every processor of a cluster.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, register_jitable

from distivm.runtime.kernel_cache import cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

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


def skip_unused_imports() -> None:
    """Keep numba from importing scipy's BLAS and cffi, which no kernel uses and which are slow to import.

    Other code's kernels would lose those features, so only the command line calls this.
    """
    hidden = [name for name in ("scipy.linalg.cython_blas", "cffi") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    try:
        with suppress(ImportError):
            import_module("numba.np.arraymath")
            import_module("numba.core.typing.cffi_utils")
    finally:
        for name in hidden:
            del sys.modules[name]
