"""Writing tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from roadopt.io.gis import chosen
from roadopt.problems.base import Result


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def write_csv(result: Result, path: Path, part: str | None) -> None:
    """The main table, or the one that is named."""
    table = next(iter(chosen(result.to_tables(), part).values()))
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table.assign(**{name: table[name].map(_as_text) for name in texts}).to_csv(path, index=False)
