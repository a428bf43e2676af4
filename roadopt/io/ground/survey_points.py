"""Survey points from a text file or a table."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.io.tables import RawTable, decode, read_table
from roadopt.models.tables import numbers_in
from roadopt.models.units import LENGTHS
from roadopt.reading.columns import Role, match_columns
from roadopt.reading.notes import Notes, listing

HEIGHT = Role(
    "z", "z elev elevation height level contour altitude alt cota rl h hoehe", units=LENGTHS
)
_AXES = (
    Role("x", "x easting east e este leste xcoord coordx lon longitude", units=LENGTHS),
    Role("y", "y northing north n norte ycoord coordy lat latitude", units=LENGTHS),
    HEIGHT,
)
_LETTERS = {"x": "x", "e": "x", "y": "y", "n": "y", "z": "z"}
_ORDER_IN_A_NAME = re.compile("(?<![a-z])p?(?:nez|enz)d?(?![a-z])")
_SAMPLE = 100  # rows from which headings and the decimal mark are told
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def _split(line: str) -> list[str]:
    """Semicolons and tabs part cells before commas do, which may then be decimal marks."""
    mark = next((mark for mark in ";\t," if mark in line), None)
    cells = next(csv.reader([line], delimiter=mark)) if mark and '"' in line else line.split(mark)
    return [cell.strip() for cell in cells]


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    lines = enumerate(decode(path, warn=False).splitlines(), 1)
    return [(k, _split(line)) for k, line in lines if line.strip() and line.lstrip()[0] not in "#;"]


def is_point_list(path: Path) -> bool:
    """Whether a text file begins like a list of survey points, which has more than x, y and z."""
    with path.open("rb") as file:
        lines = file.read(4000).decode("latin-1").replace("\0", "").splitlines()[:-1]
    return bool(lines) and "ncols" not in lines[0].lower() and 3 < len(_split(lines[-1])) < 10


def _names_axes(cells: list[str], columns: Mapping[str, str]) -> bool:
    return all(any(role.may_head(cell, columns) for cell in cells) for role in _AXES)


def _order(path: Path, width: int, columns: Any, notes: Notes) -> list[int]:
    """The places of x, y and z in a file without headings."""
    named = _ORDER_IN_A_NAME.search(path.name.lower())
    if isinstance(columns, str):
        order = notes.taken["order of columns"] = columns
    elif named:
        order = named[0]
        notes.assumed["order of columns"] = f"{order.upper()}, as the file's name says"
    elif width == 3:
        order = notes.assumed["order of columns"] = "XYZ"
    else:
        raise InputError(
            f"{path.name} has no headings of x, y and z, and northing may come before easting. Give the "
            "order of its columns, as in columns='PNEZD' or columns='PENZD' (point, northing, easting, "
            "height, description), or its headings, as in columns={'x': 'E', 'y': 'N', 'z': 'H'}."
        )
    axes = [_LETTERS.get(letter) for letter in order.lower()]
    if sorted(filter(None, axes)) != ["x", "y", "z"]:
        raise InputError(f"columns={order!r} needs one of E or X, one of N or Y, and Z.")
    return [axes.index(axis) for axis in "xyz"]


def _numbers(raw: RawTable, places: list[int], notes: Notes) -> Floats:
    some = raw._replace(rows=raw.rows[:_SAMPLE])
    try:
        mark = some.decimal_mark(places, None)
    except InputError:  # 12.345 is a coordinate to the millimetre, and no thousands
        mark = "," if any("," in str(cells[k]) for _, cells in some.rows for k in places) else "."
    points = np.array([raw.numbers(k, mark) for k in places]).T
    if (empty := np.isnan(points).any(axis=1)).any():
        notes.doubt(
            f"{empty.sum()} points lack x, y or z and are left out, the first on line "
            f"{raw.rows[int(empty.argmax())][0]}."
        )
    return np.asarray(points[~empty])


def _headings(table: pd.DataFrame, columns: Any, notes: Notes) -> tuple[list[Any], dict[str, str]]:
    found = match_columns(table, _AXES, columns, notes)
    if len(found) < len(_AXES):
        raise InputError(
            f"{notes.source} has the columns {listing(table)}. Name those of x, y and z, as in "
            "columns={'x': 'E', 'y': 'N', 'z': 'H'}."
        )
    units = {role.name: role.split(found[role.name])[1] for role in _AXES}
    return [found[axis] for axis in "xyz"], {axis: unit for axis, unit in units.items() if unit}


def table_points(table: pd.DataFrame, columns: Any, notes: Notes) -> tuple[Floats, dict[str, str]]:
    """Rows of x, y and z, and the units that their headings give."""
    headings, units = _headings(table, columns, notes)
    return np.array([numbers_in(table, h, notes.source, least=-np.inf) for h in headings]).T, units


def file_points(path: Path, columns: Any, notes: Notes) -> tuple[Floats, dict[str, str]]:
    """Rows of x, y and z, and the units that their headings give."""
    named = columns if isinstance(columns, Mapping) else {}
    if path.suffix.lower() == ".xlsx":
        raw = read_table(path, lambda cells: _names_axes(cells, named), "x, y and z")
    else:
        rows = _lines(path)
        top = next(
            (k for k, (_, cells) in enumerate(rows[:_SAMPLE]) if _names_axes(cells, named)), None
        )
        if top is None or isinstance(columns, str):
            counts = (sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) for _, cells in rows)
            if (first := next((k for k, count in enumerate(counts) if count >= 3), None)) is None:
                raise InputError(f"{path.name} is neither a raster nor a list of points.")
            above = rows[first - 1][1] if first else []
            if len(above) == len(rows[first][1]) and not isinstance(columns, str):
                _headings(pd.DataFrame(columns=above), named, notes)  # says what they lack
            places = _order(path, len(rows[first][1]), columns, notes)
            headings = [f"column {k + 1}" for k in range(max(places) + 1)]
            rows = rows[first:]
        else:
            headings = rows[top][1]
            rows = rows[top + 1 :]
            places = []
        padded = [(line, cells + [""] * (len(headings) - len(cells))) for line, cells in rows]
        raw = RawTable(path.name, headings, list(padded), False, [])
        if places:
            return _numbers(raw, places, notes), {}
    found, units = _headings(raw._replace(rows=raw.rows[:_SAMPLE]).as_text(), named, notes)
    return _numbers(raw, [raw.headings.index(heading) for heading in found], notes), units
