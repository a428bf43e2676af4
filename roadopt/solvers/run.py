"""What a solver is told about the run, and how it reports back."""

import contextlib
import logging
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from roadopt._jit import noticing_compilation, working_time
from roadopt.errors import NoSolutionError
from roadopt.problems.base import StopReason
from roadopt.solvers.bars import progress_bar, say_compiling

log = logging.getLogger("roadopt")
T = TypeVar("T")


class Progress(NamedTuple):
    """What a callback is told: the stage, the share done, the best objective and the seconds."""

    stage: str
    done: float
    objective: float | None
    seconds: float


Callback = Callable[[Progress], bool | None]


def processors() -> int:
    """How many this process may use, which a container or a batch system may set below the machine's."""
    import loky

    return int(loky.cpu_count())


class Run:
    """One solve: its random numbers, its clock and its progress.

    Attributes
    ----------
    seed, rng
        The seed, and the generator from which all of the solver's randomness must come.
    time_limit
        Seconds, or None.
    """

    def __init__(
        self,
        seed: int = 0,
        time_limit: float | None = None,
        *,
        progress: bool | None = False,
        callback: Callback | None = None,
    ) -> None:
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.time_limit = time_limit
        self.history: list[tuple[float, float]] = []
        self.stop_reason: StopReason = "completed"
        self._callback = callback
        self._progress = progress
        self.stage = ""
        self._began = working_time()
        self._wall_began = time.perf_counter()
        self._bar: Any = None
        self._has_compiled = False

    @property
    def has_callback(self) -> bool:
        """Whether the caller follows the progress, and may act on it."""
        return self._callback is not None

    @property
    def runtime(self) -> float:
        """Seconds since the start, compilation included."""
        return time.perf_counter() - self._wall_began

    @property
    def remaining(self) -> float:
        """Seconds until the time limit, compilation aside; 0 once the run is cancelled."""
        if self.stop_reason in ("interrupted", "cancelled"):
            return 0.0
        return self.seconds_left

    @property
    def seconds_left(self) -> float:
        """The same, whether or not the run is cancelled."""
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.time_limit - (working_time() - self._began))

    def should_stop(self, reserve: float = 0.0) -> bool:
        """Whether to stop searching, keeping ``reserve`` seconds to finish the answer."""
        if self.remaining > reserve:
            return False
        self.note_time_limit()
        return True

    def note_time_limit(self) -> None:
        """Record that the time limit cut the work short."""
        if self.stop_reason == "completed":
            self.stop_reason = "time_limit"

    def no_solution(self) -> NoSolutionError:
        """The error to raise when the run was stopped without an answer."""
        if self.stop_reason in ("interrupted", "cancelled"):
            return NoSolutionError(f"The run was {self.stop_reason} before it had a legal answer.")
        if self.time_limit is None:
            return NoSolutionError("The solver's effort ran out before it had a legal answer.")
        return NoSolutionError(
            f"time_limit={self.time_limit:g} ran out before there was a legal answer. Raise it."
        )

    def report(self, stage: str, done: float, objective: float | None = None) -> None:
        """Say how far the whole solve has come (0 to 1), and the objective of any legal answer."""
        least = self.history[-1][1] if self.history else math.inf
        if objective is not None and objective < least:
            self.history.append((self.runtime, float(objective)))
        best = self.history[-1][1] if self.history else None
        if stage != self.stage:
            log.info("%s (%.1f s)", stage, self.runtime)
            self.stage = stage
        if self._bar is not None:
            self._bar.set_description_str(stage, refresh=False)
            self._bar.set_postfix_str("" if best is None else f"best {best:,.6g}", refresh=False)
            self._bar.update(max(0.0, min(done, 1.0) - self._bar.n))
        if self._callback and self._callback(Progress(stage, done, best, self.runtime)):
            self.stop_reason = "cancelled"

    def share(self, part: float) -> contextlib.AbstractContextManager[None]:
        """Let the work inside use only a part of the remaining time."""
        return self.reserving((1 - part) * self.remaining)

    @contextlib.contextmanager
    def reserving(self, seconds: float) -> Iterator[None]:
        """Let the work inside leave some seconds of a time limit for what follows."""
        limit = self.time_limit
        if limit is not None:
            self.time_limit = limit - seconds
        try:
            yield
        finally:
            self.time_limit = limit

    def map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """Apply a function in threads, which pays for kernels: they release the interpreter."""
        with ThreadPoolExecutor(min(processors(), 8)) as pool:
            return list(pool.map(function, *arguments))

    def _compiling(self, will_be_cached: bool) -> None:
        if self._bar is not None:
            self._bar.set_description_str("compiling")
        if not self._has_compiled:
            self._has_compiled = True
            log.info("compiling (%.1f s)", self.runtime)
            if self._progress is not False:
                say_compiling(will_be_cached)

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Show progress and compilation, and turn a first Ctrl-C into a request to stop."""

        def interrupt(*_: object) -> None:
            if self.stop_reason == "interrupted":
                raise KeyboardInterrupt
            self.stop_reason = "interrupted"

        with contextlib.ExitStack() as stack:
            in_main = threading.current_thread() is threading.main_thread()
            if in_main:
                # Libraries hide their warnings for a moment. Two threads that do so at once can leave
                # them all hidden, so the user's filters are put back.
                stack.enter_context(warnings.catch_warnings())
            if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                former = signal.signal(signal.SIGINT, interrupt)
                stack.callback(signal.signal, signal.SIGINT, former)
            if self._progress is not False:
                layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
                bar = progress_bar(self._progress, total=1.0, bar_format=layout, miniters=0)
                self._bar = stack.enter_context(bar)
            stack.enter_context(noticing_compilation(self._compiling))
            yield


class Part(Run):
    """A search within a run, with its own seed and its own seconds. It stops when the run does.

    It reports to the run, as the first share ``progress`` of the whole, only if that is given.
    """

    def __init__(self, whole: Run, seed: int, seconds: float, *, progress: float = 0.0) -> None:
        super().__init__(seed, seconds if math.isfinite(seconds) else None)
        self._whole = whole
        self._share = progress

    @property
    def remaining(self) -> float:
        """Seconds until its own limit or the run's."""
        return min(super().remaining, self._whole.remaining)

    def note_time_limit(self) -> None:
        """Record that the work was cut short, here and in the run."""
        self._whole.note_time_limit()
        self.stop_reason = self._whole.stop_reason

    def no_solution(self) -> NoSolutionError:
        """The run's error, which names the user's own limit."""
        return self._whole.no_solution()

    def report(self, stage: str, done: float, objective: float | None = None) -> None:
        """Tell the run."""
        if self._share:
            self._whole.report(stage, self._share * done, objective)
