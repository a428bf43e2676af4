"""A second process that compiles kernels into the cache, since numba uses one core."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from roadopt.solvers.run import log, processors

_IS_HELPER = "ROADOPT_COMPILING_HELPER"


def _may_start_one() -> bool:
    # In a program that embeds Python, sys.executable may be that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    is_worker = multiprocessing.parent_process() is not None or _IS_HELPER in os.environ
    return is_python and not is_worker and not getattr(sys, "frozen", False) and processors() > 1


@contextlib.contextmanager
def helped_by(job: Callable[[], object]) -> Iterator[bool]:
    """Run a function of the package in another process beside the work inside, and wait for it.

    It gives False if no process was started. Whatever that leaves undone is compiled on first use.
    """
    helper = None
    code = (
        f"import sys; sys.path[:] = sys.argv[1:]; import {job.__module__} as m; m.{job.__name__}()"
    )
    if _may_start_one():
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-c", code, *map(os.path.abspath, sys.path)],
                env=os.environ | {_IS_HELPER: "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # a first Ctrl-C only asks the solve to stop
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
    if helper is None:
        yield False
        return
    try:
        yield True
        if helper.wait():
            log.info("The second process failed to compile, so this one goes on alone.")
    finally:
        helper.kill()
        helper.wait()
