"""How kernels are compiled, and their random numbers."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, overload

from roadopt._arrays import Ints
from roadopt._compiler import KernelCompiler, register_inner

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


def _compiled(function: F, **options: bool) -> F:
    if numba.config.DISABLE_JIT:  # as compiled code does, wrap around and divide by 0 in silence
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with contextlib.suppress(RuntimeError):  # numba found no folder that it can write to
        compiled.enable_caching()
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compiled(function)


def hot(function: F) -> F:
    """Compile a function that allocates nothing.

    Reference counting is off: it would cost two atomic operations for each array of each call.
    """
    return _compiled(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small function that allocates nothing into its callers."""
    return _compiled(function, _nrt=False, forceinline=True)


def routine(function: F) -> F:
    """Mark a function that allocates nothing and is compiled only when a kernel calls it.

    It gets no wrapper for Python, which saves compile time; called from Python, it runs as
    plain Python.
    """
    register_inner(function, inline=False)
    return function


def formula(function: F) -> F:
    """As `routine`, for a small function that is compiled into its callers."""
    register_inner(function, inline=True)
    return function


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch ``array[index]``. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1)]  # read, keep, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return numba.void(array, numba.intp), generate


prefetch: Callable[[Any, int], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_prefetch)
)


@formula
def wide(number: int) -> int:
    """A `SmallInt` in 64 bits, so that what takes it is compiled once."""
    return int(np.int64(number))


def copy_rows(source: Any, first: int, last: int, target: Any, to: int) -> None:
    """Copy the rows from ``first`` up to ``last`` of a table of records; the two may overlap.

    In a kernel this is one move of memory, whereas assigning a record copies it byte by byte.
    """
    target[to : to + max(last - first, 0)] = source[first:last]


@intrinsic  # type: ignore[untyped-decorator]
def _move_rows(_: Any, source: Any, first: Any, count: Any, target: Any, to: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        there, here = (
            builder.gep(
                context.make_array(signature.args[k])(context, builder, arguments[k]).data,
                [arguments[k + 1]],
            )
            for k in (3, 0)
        )
        cgutils.raw_memmove(builder, there, here, arguments[2], source.dtype.size)
        return context.get_dummy_value()

    return numba.void(source, numba.intp, numba.intp, target, numba.intp), generate


@overload(copy_rows, jit_options={"_nrt": False, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled_copy_rows(source: Any, first: Any, last: Any, target: Any, to: Any) -> Any:
    if source.dtype != target.dtype or source.layout != "C" or target.layout != "C":
        return None

    checked = bool(numba.config.BOUNDSCHECK)

    def copy(source: Any, first: Any, last: Any, target: Any, to: Any) -> None:
        if last > first:
            if checked and not (
                min(first, to) >= 0 and last <= len(source) and to + last - first <= len(target)
            ):
                raise IndexError("rows out of bounds")
            _move_rows(source, first, last - first, target, to)

    return copy


class _CompileClock(event.Listener):  # type: ignore[misc]
    """Seconds that this process has spent compiling kernels or loading them from the cache."""

    def __init__(self) -> None:
        self._waiting: list[float] = []
        self._total = 0.0

    def on_start(self, _: object) -> None:
        self._waiting.append(time.perf_counter())

    def on_end(self, _: object) -> None:
        began = self._waiting.pop()
        if not self._waiting:
            self._total += time.perf_counter() - began

    def seconds(self) -> float:
        return self._total + sum(time.perf_counter() - began for began in self._waiting[:1])


_CLOCK = _CompileClock()
event.register("numba:compiler_lock", _CLOCK)


def working_time() -> float:
    """A clock in seconds that stands still while kernels compile."""
    return time.perf_counter() - _CLOCK.seconds()


class _Compilations(event.Listener):  # type: ignore[misc]
    def __init__(self, notice: Callable[[bool], None]) -> None:
        self._notice = notice

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher.py_func.__module__.startswith(f"{__package__}."):
            self._notice(dispatcher.stats.cache_path is not None)

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def noticing_compilation(notice: Callable[[bool], None]) -> Iterator[None]:
    """Call ``notice(will_be_cached)`` whenever a kernel that is not in the cache begins to compile."""
    with event.install_listener("numba:compile", _Compilations(notice)):
        yield


def random_state(rng: np.random.Generator) -> Ints:
    """A private stream for the functions below, so that threads don't disturb each other."""
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@formula
def uniform(state: Ints) -> float:
    """A number in [0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 9007199254740992.0


@formula
def below(state: Ints, count: int) -> int:
    """A whole number from 0 to ``count - 1``."""
    return int(uniform(state) * count)


@routine
def normal(state: Ints) -> float:
    """A bell-shaped number with mean 0 and variance 1."""
    return 2.0 * (uniform(state) + uniform(state) + uniform(state)) - 3.0


@routine
def log_uniform(state: Ints, low: float, high: float) -> float:
    """A number whose logarithm is uniform between those of ``low`` and ``high``."""
    return low * math.exp(uniform(state) * math.log(high / low))
