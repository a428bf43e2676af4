"""Progress bars."""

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
