"""Writing tables."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from roadopt.errors import InputError
from roadopt.io.export import Export, chosen
from roadopt.reading.extras import optional
from roadopt.reading.xml import xml_text

_EXCEL_ROWS = 1_048_576
_STATION = re.compile(r"-\d+\+[\d.]+")  # one before the origin, which can run nothing


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky and not _STATION.fullmatch(value) else value


def write_csv(export: Export, path: Path, part: str | None) -> None:
    """The main table, or the one that is named."""
    table = next(iter(chosen(export.tables(), part).values()))
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(_as_text) for name in texts})
    table.rename(columns=_as_text).to_csv(path, index=False)


def write_xlsx(export: Export, path: Path, part: str | None) -> None:
    """A worksheet for each table."""
    tables = chosen(export.tables(), part)
    book = optional("openpyxl", "xlsx").Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        if len(table) >= _EXCEL_ROWS:
            raise InputError(
                f"{name} has {len(table):,} rows, too many for a worksheet. Write .csv."
            )
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        for row in [list(table), *table.astype(object).where(table.notna(), None).values.tolist()]:
            page.append([xml_text(cell) if isinstance(cell, str) else cell for cell in row])
        for column in page.columns:
            width = max(len(str(cell.value)) for cell in column[:50])
            page.column_dimensions[column[0].column_letter].width = min(width, 30) + 3
            for cell in column:
                if isinstance(cell.value, str):  # not a formula or an error, even if it looks so
                    cell.data_type = "s"
    try:
        book.save(path)
    except Exception as error:
        if type(error).__name__ != "SerialisationError":  # lxml's own word for a failed write
            raise
        raise OSError(f"{path.name} cannot be written ({error}). Is the disk full?") from error
