"""A compiled kernel as bytes, and back. Every command loads dozens, so loading does as little as it can.

numba's own way imports its whole compiler, and parses each kernel's intermediate code. Both are needed only
to compile something new.
"""

import pickle
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys


class _LoadedCode(JITCodeLibrary):
    def __init__(
        self, codegen: Any, name: str, machine_code: bytes, bitcode: bytes, symbols: set[str]
    ) -> None:
        super().__init__(codegen, name)
        self._bitcode = bitcode
        self.enable_object_caching()
        self._set_compiled_object(machine_code)
        self._finalize_final_module()
        codegen._engine._defined_symbols |= symbols

    @cached_property
    def _parsed(self) -> Any:
        return binding.parse_bitcode(self._bitcode)

    def _get_module_for_linking(self) -> Any:
        """Return the intermediate code, for a new kernel that calls this one."""
        return self._parsed


def to_image(compiled: Any) -> bytes:
    (name, _, (machine_code, bitcode)), *parts, environments = compiled._reduce()
    module = compiled.library._get_module_for_linking()
    symbols = {each.name for each in (*module.functions, *module.global_variables) if not each.is_declaration}
    # Those of numba's own functions are never read, and loading one would import much of its compiler.
    ours = tuple(each for each in environments if not each.globals["__name__"].startswith("numba."))
    return bytes(serialize.dumps(((name, machine_code, bitcode, symbols), *parts, ours)))


def from_image(image: bytes, context: Any) -> Any:
    rtsys.initialize(context)
    code, *parts = pickle.loads(image)
    library = _LoadedCode(context.codegen(), *code)
    # numba asks the context for the library, and for the Python function that calls it.
    asked = SimpleNamespace(
        codegen=lambda: SimpleNamespace(unserialize_library=lambda _: library),
        get_executable=context.get_executable,
        typing_context=context.typing_context,
    )
    return CompileResult._rebuild(asked, code, *parts)._replace(target_context=context)
