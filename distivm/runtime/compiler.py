"""numba's compiler, without the work that our kernels do not need. The first run waits for all of it.

Left alone, numba optimises each small function and makes machine code of it, though it is only ever inlined;
does so again for each constant that it is called with; and optimises the long code that unpacks a kernel's
arguments as hard as the kernel itself. Nothing here changes numba for anyone else's functions.
"""

from collections.abc import Callable
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any, ClassVar

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonTypeInference

from distivm.runtime.compile_clock import compiling
from distivm.runtime.kernel_cache import KernelCache

# numba's passes, each of which walks the whole function. No kernel uses `with` or `numba.literally`.
_FOR_FEATURES_UNUSED = {
    *("WithLifting", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll"),
    *("LiteralPropagationSubPipelinePass", "AnnotateTypes", "DumpParforDiagnostics"),
}
_FOR_INNER_FUNCTIONS = {"InlineClosureLikes", "MakeFunctionToJitFunction"}
_PLAIN_TYPES = (types.Number, types.Boolean, types.Array)


class _KernelCode(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it unpacks the arguments, once a call
            for function in module.functions:
                if function.blocks:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The whole is optimised at the end, so its parts need not be."""
        module.data_layout = self._codegen._data_layout


class _InlineCode(JITCodeLibrary):
    """Code that is only ever linked into a kernel's, and is optimised there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba's last step stores a pointer in the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _TypingWithMemory:
    """numba goes over a function until its types settle, and would work out `a + b` anew each time."""

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(getattr(function, "typing_key", None), "__module__", "") == "_operator"
        if keywords or not is_operator or not all(isinstance(each, _PLAIN_TYPES) for each in arguments):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in self._known:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(NopythonTypeInference):
    _name = "distivm_inference"

    def run_pass(self, state: Any) -> Any:
        context, state.typingctx = state.typingctx, _TypingWithMemory(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@cache
def _is_counted(models: Any, kind: Any) -> bool:
    return bool(models[kind].contains_nrt_meminfo())


class _Lower(Lower):
    def delvar(self, name: str) -> None:
        """Only a variable that holds an array has anything to release."""
        if _is_counted(self.context.data_model_manager, self.typeof(name)):
            super().delvar(name)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "distivm_lowering"
    lowering_class = _Lower


def _needless_passes(state: Any) -> set[str]:
    names = set(_FOR_FEATURES_UNUSED)
    if not any(isinstance(each, CodeType) for each in state.func_id.code.co_consts):
        names |= _FOR_INNER_FUNCTIONS
    if not state.flags.nrt:
        names.add("IRLegalization")  # it finds where each variable can be released
    return names


class _Pipeline(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        kind = _InlineCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,), needless = super().define_pipelines(), _needless_passes(state)
        ours = {NopythonTypeInference: _Inference, NativeLowering: _Lowering}
        pipeline.passes[:] = [
            (ours.get(step, step), description)
            for step, description in pipeline.passes
            if step.__name__ not in needless
        ]
        pipeline.finalize()
        return [pipeline]


class _Compiled(CPUDispatcher):
    """A function that is compiled for each list of argument types that it meets."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        options = {"nopython": True, "no_cfunc_wrapper": True, **options}
        super().__init__(function, targetoptions=options, pipeline_class=_Pipeline)

    def _compilation_chain_init_hook(self) -> None:
        """numba would search every installed package for extensions, even to load from the cache."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Serve every constant of a type by one specialisation. LLVM folds the constant in later."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class Kernel(_Compiled):
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, **options)
        self._cache = KernelCache(self)

    def compile(self, argument_types: Any) -> Any:
        """Load the specialisation; or compile it; or wait for the process that is compiling it."""
        with global_compiler_lock:
            if argument_types in self.overloads or self._cache.holds(argument_types):
                return super().compile(argument_types)
            with compiling(), self._cache.claiming(argument_types, wait=True):
                return super().compile(argument_types)

    def compile_if_unclaimed(self, argument_types: Any) -> None:
        with self._cache.claiming(argument_types, wait=False) as ours:
            if ours and not self._cache.holds(argument_types):
                super().compile(argument_types)


class Inlined(_Compiled):
    def __call__(self, *_: Any) -> None:
        raise TypeError(f"{self.__name__} has no code of its own, so only a kernel can call it")
