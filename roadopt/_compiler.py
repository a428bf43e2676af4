"""Faster compiling and faster kernels, by numba's private parts. No other file uses those.

Left to itself, numba compiles a function that kernels call again for each set of their options. It then
optimises it and makes machine code of it at every level of the call tree. Here each is translated once
for each set of argument types, and only the kernel at the top is optimised.

`_jit` loads this file only for the versions of numba on which it has been tested. Each private
name is imported here at the top, so that `_jit` can fall back if one is missing.
"""

import gc
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function, raw_memmove, voidptr_t
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder, Flags, compile_extra
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.types import Any as AnyType
from numba.core.types import Function, VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

_OWN_SYMBOLS = "_ZN7roadopt"  # how the mangled names of this package's functions begin
_NEEDLESS = ("inline_closure_likes", "nopython_rewrites", "inline_overloads")


class _InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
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


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel with all that it calls."""

    def _optimize_final_module(self) -> None:
        # A private function loses the arguments that it does not use. Ours get hundreds, since a
        # named tuple of arrays is passed number by number.
        for function in self._final_module.functions:
            if function.name.startswith(_OWN_SYMBOLS) and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _InnerCompiler(Compiler):  # type: ignore[misc]
    """numba's own pipeline, without what only closures and expressions on whole arrays need."""

    def define_pipelines(self) -> list[Any]:
        """The passes of the compiler."""
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class _KernelCompiler(Compiler):  # type: ignore[misc]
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


KERNEL_OPTIONS = {"pipeline_class": _KernelCompiler, "no_cfunc_wrapper": True}


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = Flags()
    context = cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    # Fused multiply-adds change only the last digit, and leave NaN and infinity as they are.
    flags.fastmath = FastMathOptions({"contract"})
    library = (_InlinedLibrary if inline else _InnerLibrary)(
        context.codegen(), function.__qualname__
    )
    typing = cpu_target.typing_context
    return compile_extra(
        typing, context, function, arguments, None, flags, {}, library, _InnerCompiler
    )


def register_inner(function: Callable[..., Any], *, inline: bool) -> None:
    """Let kernels call a function that allocates nothing, with positional arguments."""
    translated: dict[tuple[Any, ...], Any] = {}

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords:
                return None
            arguments = tuple(map(unliteral, arguments))
            if arguments not in translated:
                translated[arguments] = _translate(function, arguments, inline)
            return translated[arguments].signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated[signature.args]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, Function(Typing))
    lower_builtin(function, VarArg(AnyType))(call)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch ``array[index]``. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), voidptr_t)
        flags = [ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1)]  # read, keep, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return numba.void(array, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def move_rows(_: Any, source: Any, first: Any, count: Any, target: Any, to: Any) -> Any:
    """Move records as one block of memory; numba would copy each byte by byte."""
    if source.dtype != target.dtype or source.layout != "C" or target.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        there, here = (
            builder.gep(
                context.make_array(signature.args[k])(context, builder, arguments[k]).data,
                [arguments[k + 1]],
            )
            for k in (3, 0)
        )
        raw_memmove(builder, there, here, arguments[2], source.dtype.size)
        return context.get_dummy_value()

    return numba.void(source, numba.intp, numba.intp, target, numba.intp), generate
