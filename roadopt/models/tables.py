"""Field types for arrays and tables, with their JSON forms."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
import shapely
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.reading.notes import Notes, counting_from
from roadopt.reading.numbers import DECIMAL_MARK, to_numbers

#: The greatest length, time or count of trips. Sums and products of greater ones may overflow.
LARGEST = 1e100


def _matrix(value: Any, info: ValidationInfo) -> Floats:
    name = info.field_name
    try:
        cells = np.array(value)
        unknown = pd.isna(cells) if cells.dtype == object else False
        matrix = np.where(unknown, np.inf, cells).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be rows of numbers of equal length ({error}).") from error
    if matrix.ndim != 2 or not (matrix >= 0).all():
        raise InputError(
            f"{name} must be a matrix of numbers of 0 or more, without NaN. Write None or infinity "
            "where there is no way."
        )
    matrix.flags.writeable = False
    return np.asarray(matrix)


def _column(cells: list[Any], kind: str | None) -> pd.Series:
    if kind == "geometry":
        return pd.Series(shapely.from_wkb(cells), dtype=object)
    return pd.Series(cells, dtype=kind)


def as_table(value: Any, name: str | None) -> pd.DataFrame:
    """A copy of a table, or the table of its JSON form."""
    try:
        if isinstance(value, dict) and set(value) == {"columns", "dtypes", "index"}:
            columns = {
                heading: _column(cells, value["dtypes"].get(heading))
                for heading, cells in value["columns"].items()
            }
            table = pd.DataFrame(columns)
            return table.set_axis(value["index"] or range(len(table)))
        return pd.DataFrame(value).copy()
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} must be a table, such as a DataFrame ({error}).") from error


def _plain(column: pd.Series) -> list[Any]:
    if column.name == "geometry":
        return list(shapely.to_wkb(column.where(column.notna(), None).to_numpy(object), hex=True))
    endless = column.isin([np.inf, -np.inf])
    cells = column.astype(object).where(column.notna() & ~endless, None)
    if column.dtype.kind in "fMm":  # JSON has no infinity and no dates
        cells = cells.mask(endless | (column.notna() & (column.dtype.kind != "f")), column.map(str))
    return list(cells)


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    """A table as JSON: its columns, the types of those that hold no text, and any own index."""
    typed = table.select_dtypes(["number", "bool", "datetime", "datetimetz", "category"])
    numbered = table.index.equals(pd.RangeIndex(len(table)))
    return {
        "columns": {str(name): _plain(table[name]) for name in table},
        "dtypes": {str(name): str(kind) for name, kind in typed.dtypes.items()}
        | ({"geometry": "geometry"} if "geometry" in table else {}),
        "index": None if numbered else table.index.tolist(),
    }


def _as_text(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        return "; ".join(map(str, cell))
    return None if pd.isna(cell) else cell if isinstance(cell, str) else str(cell)


def flattened(column: pd.Series) -> pd.Series:
    """A column of numbers as it is, and any other as text, which every format can hold."""
    if column.dtype.kind in "biuf":
        return column
    return pd.Series(list(map(_as_text, column)), column.index)


def numbers_in(
    table: pd.DataFrame,
    column: str,
    field: str,
    *,
    least: float = 0.0,
    most: float = np.inf,
    decimal: str | None = None,
    fix: str = "Give that column as numbers, not as text.",
) -> Floats:
    """A column as finite floats, or an error that names the first row without one.

    Text is read with the ``decimal`` mark. Where that is in doubt, ``fix`` says how to settle it.
    """
    if column not in table:
        raise InputError(
            f"{field} has no column {column!r}; its columns are {list(table.columns)}."
        )
    notes = Notes(field)
    notes.taken |= {DECIMAL_MARK: decimal} if decimal else {}
    values = to_numbers(table, column, notes, fix).to_numpy(float, na_value=np.nan)
    counted = counting_from(table.index)
    if (bad := ~(np.isfinite(values) & (values >= least))).any():
        row = int(bad.argmax())
        cell = "no value" if table[column].isna().iloc[row] else table[column].iloc[row]
        raise InputError(
            f"{field} has {cell} as {column} in row {table.index[row]}{counted}. "
            f"Give a number{'' if least == -np.inf else f' of {least:g} or more'}."
        )
    if (huge := values > most).any():
        row = int(huge.argmax())
        raise InputError(
            f"{field} has {values[row]:g} as {column} in row {table.index[row]}{counted}. Give a "
            f"number of at most {most:g}."
        )
    return np.asarray(values)


def layer(columns: Any, geometry: Any, crs: Any) -> Any:
    """A map layer. GeoPandas is loaded only when one is asked for."""
    import geopandas

    return geopandas.GeoDataFrame(columns, geometry=list(geometry), crs=crs)


Matrix = Annotated[
    np.ndarray[Any, Any],
    PlainValidator(_matrix),
    PlainSerializer(lambda m: np.where(np.isinf(m), None, m).tolist(), when_used="json"),
    WithJsonSchema(
        {"type": "array", "items": {"type": "array", "items": {"type": ["number", "null"]}}}
    ),
]
Table = Annotated[
    pd.DataFrame,
    PlainValidator(lambda value, info: as_table(value, info.field_name)),
    PlainSerializer(encode_table, when_used="json"),
    WithJsonSchema(
        {"type": ["object", "array"], "description": "Columns by name, or a list of rows"}
    ),
]
