"""Progress bars."""

import functools
import sys
import warnings
from typing import Any

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # the text bar serves as well
    from tqdm.auto import tqdm


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A bar that by default shows only in a terminal or a notebook."""
    if progress is None and "ipykernel" in sys.modules:
        progress = True
    return tqdm(leave=False, disable=None if progress is None else not progress, **options)


@functools.cache
def say_compiling(will_be_cached: bool) -> None:
    """Explain the wait, once in a process."""
    again = (
        "This happens once after installing."
        if will_be_cached
        else "This happens in every run, since no cache folder is writable. Set NUMBA_CACHE_DIR "
        "to one that is."
    )
    tqdm.write(
        f"roadopt is compiling its solver, which can take half a minute. {again}", sys.stderr
    )
