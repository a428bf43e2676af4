"""Progress bars."""

import sys
import warnings
from typing import Any

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # the text bar serves as well
    from tqdm.auto import tqdm


def progress_bar(progress: bool | None, **options: Any) -> Any:
    """A bar that by default shows only in a terminal or a notebook."""
    shown = "ipykernel" in sys.modules or None if progress is None else progress
    return tqdm(leave=False, disable=None if shown is None else not shown, **options)
