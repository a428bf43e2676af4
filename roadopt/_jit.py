"""How kernels are compiled, and their random numbers."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from roadopt._arrays import Ints
from roadopt._cache import (
    cached_files,
    drop_stale,
    is_lasting,
    passing_folder,
    source_key,
    take_over,
)

F = TypeVar("F", bound=Callable[..., Any])
#: The versions of numba on which `_compiler` has passed the tests.
TESTED_NUMBA = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")


def _can_use_private_parts() -> bool:
    is_tested = ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBA
    return is_tested and not (numba.config.DISABLE_JIT or os.environ.get("ROADOPT_PUBLIC_NUMBA"))


#: Whether kernels are compiled by `_compiler`. If not, numba's public decorators do it more slowly.
IS_TUNED = False
if _can_use_private_parts():
    with contextlib.suppress(ImportError, AttributeError):
        from roadopt import _compiler

        IS_TUNED = True
_CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)
_BUILD = f"{numba.__version__}_{'tuned' if IS_TUNED else 'public'}{'_checked' * _CHECKS_BOUNDS}"


def _takes_fast_options() -> bool:
    """Whether an untested numba still takes two options that only save time."""
    try:
        numba.njit(_nrt=False, forceinline=True)(lambda: None)()
    except Exception:
        return False
    return True


_IS_FAST = IS_TUNED or _takes_fast_options()


def _options(*, allocates: bool, inline: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if _IS_FAST and not allocates:
        # Reference counting would cost two atomic operations for each array of each call.
        options |= {"_nrt": False, "forceinline": inline}
    return options | _compiler.KERNEL_OPTIONS if IS_TUNED else options


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # numba found no folder that it can write to
        return numba.njit(cache=True, **options)(function)
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = passing_folder()
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = chosen


def _compiled(function: F, *, allocates: bool, inline: bool = False) -> F:
    if numba.config.DISABLE_JIT:  # as compiled code does, wrap around and divide by 0 in silence
        return np.errstate(all="ignore")(function)
    # Numba watches a kernel's own file only, but it names the cached files after the kernel.
    name = function.__qualname__
    key = source_key(function.__module__)
    function.__qualname__ = f"{name}.{key}.{_BUILD}"
    options = _options(allocates=allocates, inline=inline)
    try:
        compiled = _with_cache(function, options)
    except (RuntimeError, OSError):  # not even a temporary folder can be written
        return cast(F, numba.njit(**options)(function))
    folder = compiled.stats.cache_path
    drop_stale(folder, function.__module__, name, key)
    take_over(folder, function.__module__, function.__qualname__, numba.config.CACHE_DIR)
    return cast(F, compiled)


def _inner(function: F, *, inline: bool) -> F:
    source_key(function.__module__)  # reads its file now, which may change before a caller loads
    if IS_TUNED:
        _compiler.register_inner(function, inline=inline)
    else:
        register_jitable(**_options(allocates=False, inline=inline))(function)
    return function


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compiled(function, allocates=True)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compiled(function, allocates=False)


def inline(function: F) -> F:
    """Compile a small function that allocates nothing into its callers."""
    return _compiled(function, allocates=False, inline=True)


def routine(function: F) -> F:
    """Mark a function that allocates nothing and is compiled only when a kernel calls it.

    It gets no wrapper for Python, which saves compile time; called from Python, it runs as
    plain Python.
    """
    return _inner(function, inline=False)


def formula(function: F) -> F:
    """As `routine`, for a small function that is compiled into its callers."""
    return _inner(function, inline=True)


@formula
def _fetch_nothing(array: Any, index: int) -> None:
    pass


@formula
def _assign_rows(source: Any, first: int, count: int, target: Any, to: int) -> None:
    for step in range(count):
        k = step if to <= first else count - 1 - step  # so that no row is overwritten unread
        target[to + k] = source[first + k]


#: Asks the processor to fetch ``array[index]`` ahead of its use.
prefetch: Callable[[Any, int], None] = _compiler.prefetch if IS_TUNED else _fetch_nothing
_move_rows = _compiler.move_rows if IS_TUNED else _assign_rows


@formula
def copy_rows(source: Any, first: int, last: int, target: Any, to: int) -> None:
    """In a kernel, copy the rows from ``first`` up to ``last`` of a table; the two may overlap."""
    if last > first:
        if _CHECKS_BOUNDS and not (
            min(first, to) >= 0 and last <= len(source) and to + last - first <= len(target)
        ):
            raise IndexError("rows out of bounds")
        _move_rows(source, first, last - first, target, to)


@formula
def wide(number: int) -> int:
    """A `SmallInt` in 64 bits, so that what takes it is compiled once."""
    return int(np.int64(number))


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
            self._notice(is_lasting(dispatcher.stats.cache_path))

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def noticing_compilation(notice: Callable[[bool], None]) -> Iterator[None]:
    """Call ``notice(will_be_cached)`` whenever a kernel that is not in the cache begins to compile."""
    with event.install_listener("numba:compile", _Compilations(notice)):
        yield


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled, into a cache that other processes share."""
    if numba.config.DISABLE_JIT or compiled.signatures:
        return False
    folder = compiled.stats.cache_path
    function = compiled.py_func
    return is_lasting(folder) and not cached_files(
        folder, function.__module__, function.__qualname__
    )


@contextlib.contextmanager
def counted_as_compiling(compiled: Any) -> Iterator[None]:
    """Let the clock and the notices take the work inside for the compiling of a kernel."""
    data = {"dispatcher": compiled, "args": (), "return_type": None}
    with event.trigger_event("numba:compiler_lock"), event.trigger_event("numba:compile", data):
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
