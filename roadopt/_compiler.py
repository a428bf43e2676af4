"""Compiling the functions that only kernels call, once each.

Left to itself, numba compiles such a function again for each set of its callers' options. It then
optimises it and makes machine code of it at every level of the call tree. Here each is translated once
for each set of argument types, and only the kernel at the top is optimised. This relies on numba's
internals, which the tests on its oldest and newest versions guard.
"""

import gc
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, cpu_options, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_OWN_SYMBOLS = "_ZN7roadopt"  # how the mangled names of this package's functions begin


class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that is linked into kernels and never run on its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InlinedLibrary(_InnerLibrary):
    """The same for a function that is always inlined.

    As a flag of the compiler, that would have numba compile its own functions twice.
    """

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_OWN_SYMBOLS) and not function.is_declaration:
                function.attributes.add("alwaysinline")
        super().add_ir_module(ir_module)


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel with all that it calls."""

    def _optimize_final_module(self) -> None:
        # A private function loses the arguments that it does not use. Ours get hundreds, since a
        # named tuple of arrays is passed number by number.
        for function in self._final_module.functions:
            if function.name.startswith(_OWN_SYMBOLS) and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's own pipeline, with the inner functions private to the kernel."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        """Compile a function from its bytecode."""
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        # numba makes millions of small objects, which the collector would look through in vain.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    context = cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    # Fused multiply-adds change only the last digit, and leave NaN and infinity as they are.
    flags.fastmath = cpu_options.FastMathOptions({"contract"})
    library = (_InlinedLibrary if inline else _InnerLibrary)(
        context.codegen(), function.__qualname__
    )
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


def register_inner(function: Callable[..., Any], *, inline: bool) -> None:
    """Let kernels call a function that allocates nothing, with positional arguments."""
    translated: dict[tuple[Any, ...], Any] = {}

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords:
                return None
            arguments = tuple(map(types.unliteral, arguments))
            if arguments not in translated:
                translated[arguments] = _translate(function, arguments, inline)
            return translated[arguments].signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated[signature.args]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
