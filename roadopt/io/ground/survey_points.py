"""Survey points from a text file or a table."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.io.ground.gridding import FARTHEST, Survey
from roadopt.io.ground.point_lists import PointList, count_numbers, is_number, numbers_of
from roadopt.models.axes import AXES, HEIGHT, heading_unit, heads_axes, is_longitude, plan_unit
from roadopt.models.ground.frame import GroundOptions, Stated
from roadopt.reading.columns import match_columns
from roadopt.reading.notes import Notes, listing
from roadopt.reading.tables import RawTable, read_table

_AXES = (
    *AXES,
    HEIGHT._replace(is_sole=True),
)  # another height may be that of the instrument's pole
_UNIT_LINE = re.compile(r"\bunits?\b\W+(.{1,40})", re.IGNORECASE)
_LETTERS = {"x": "x", "e": "x", "y": "y", "n": "y", "z": "z"}
_ORDER_IN_A_NAME = re.compile("(?<![a-z])p?(?:nez|enz)d?(?![a-z])")
_ORDER_EXAMPLES = (
    "Give the order of its columns, as in columns='PNEZD' or columns='PENZD' (point, northing, "
    "easting, height, description)"
)
_UNEVEN = 0.05  # share by which rounding may change the step of a grid


def _with_title(stated: Stated, titles: Iterable[Iterable[Any]]) -> Stated:
    """What is stated, with the unit of a line such as ``Units: US Survey Feet`` above the points."""
    for cells in titles:
        line = " ".join(str(cell) for cell in cells if cell)
        if (found := _UNIT_LINE.search(line)) and (named := heading_unit(found[1])):
            unit = named._replace(origin=f"as the line {line!r:.40} states")
            return stated._replace(xy_unit=stated.xy_unit or unit, z_unit=stated.z_unit or unit)
    return stated


def column_numbers(table: pd.DataFrame, heading: Any, decimal: str | None, notes: Notes) -> Floats:
    """A column of a table in memory, with NaN in its empty cells."""
    if table[heading].dtype.kind in "iuf":
        return np.asarray(table[heading].to_numpy(float, na_value=np.nan))
    rows = [(row, [None if pd.isna(cell) else cell]) for row, cell in table[heading].items()]
    return numbers_of(RawTable(notes.source, [str(heading)], rows, False, []), [0], decimal, notes)[
        :, 0
    ]


def _axes(headings: list[Any], columns: Any, notes: Notes) -> tuple[list[int], Stated]:
    """The places of x, y and z among some headings, and the units that those give."""
    offered = [h for h in headings if h != ""]
    found = match_columns(pd.DataFrame(columns=offered), _AXES, columns, notes)
    if len(found) < len(_AXES):
        raise InputError(
            f"{notes.source} has the columns {listing(headings)}. Name those of x, y and z, as in "
            "columns={'x': 'E', 'y': 'N', 'z': 'H'}."
        )
    is_order_open = HEIGHT.split(found["x"])[0] in ("x", "xcoord", "coordx") and not columns
    stated = Stated(
        xy_unit=plan_unit(found, notes),
        z_unit=heading_unit(found["z"]),
        is_order_open=is_order_open,
        is_in_degrees=is_longitude(found["x"]),
    )
    return [headings.index(found[axis]) for axis in "xyz"], stated


def _with_units_row(stated: Stated, cells: list[Any], places: list[int]) -> Stated | None:
    """What is stated, with the units in a row under the headings; None if it is no such row."""
    texts = [str(cells[place] or "") if place < len(cells) else "" for place in places]
    east, north, height = (heading_unit(text) for text in texts)
    if any(map(str.isdigit, "".join(texts))) or not (east or north or height):
        return None
    return stated._replace(xy_unit=stated.xy_unit or east or north, z_unit=stated.z_unit or height)


def _ordered(order: str, width: int) -> list[int]:
    """The places of x, y and z in an order of columns such as ``"PNEZD"``."""
    axes = [_LETTERS.get(letter) for letter in order.lower()]
    if sorted(filter(None, axes)) != ["x", "y", "z"]:
        raise InputError(f"columns={order!r} needs one of E or X, one of N or Y, and Z.")
    if max(places := [axes.index(axis) for axis in "xyz"]) >= width:
        raise InputError(f"The order {order!r} needs more than the {width} columns that there are.")
    return places


def _order(path: Path, width: int, columns: Any, notes: Notes) -> list[int]:
    """The places of x, y and z in a file without headings."""
    if isinstance(columns, str):
        order = notes.taken["order of columns"] = columns
    elif named := _ORDER_IN_A_NAME.search(path.name.lower()):
        order = named[0]
        notes.assumed["order of columns"] = f"{order.upper()}, as the file's name says"
    elif width == 3:
        order = notes.assumed["order of columns"] = "XYZ"
    else:
        raise InputError(
            f"{path.name} has no headings of x, y and z, and northing may come before easting. "
            f"{_ORDER_EXAMPLES}, or its headings, as in columns={{'x': 'E', 'y': 'N', 'z': 'H'}}."
        )
    return _ordered(order, width)


def _under_headings(headings: list[str], rows: list[list[str]], notes: Notes) -> list[str]:
    """The headings of all cells. As in R's tables, a first column of row names may have none."""
    spare = [cells[len(headings) :] for cells in rows]
    if not rows or not all(cells and is_number(cells[0]) for cells in spare):
        return headings
    names = [cells[0] for cells in rows]
    is_counting = all(map(str.isdecimal, names)) and (np.diff(list(map(float, names))) > 0).all()
    if {len(cells) for cells in spare} == {1} and (is_counting or not any(map(is_number, names))):
        notes.assumed["first column"] = "the points' names, since it has no heading"
        return ["", *headings]
    if all(cell.lstrip("-").isdecimal() for cells in rows for cell in cells) and len(spare[0]) > 1:
        raise InputError(
            f"{notes.source} has more numbers in a row than headings. If they have decimal commas, "
            f"save it with semicolons between the cells. {_ORDER_EXAMPLES} if they do not."
        )
    notes.doubt(
        f"its rows have more numbers than its {len(headings)} headings, which are taken to head the "
        f"first ones. {_ORDER_EXAMPLES} to settle it."
    )
    return headings


def _is_grid(points: Floats) -> bool:
    """Whether points run through all cells of a regular grid, a row or a column at a time."""
    for along, across in (points.T[:2], points.T[1::-1]):
        width = int(np.argmax(across != across[0]))
        if width < 2 or len(along) % width or not (np.abs([along, across]) < FARTHEST).all():
            continue
        rows = along.reshape(-1, width), across.reshape(-1, width)
        if (rows[0] == rows[0][0]).all() and (rows[1] == rows[1][:, :1]).all():
            steps = np.diff(rows[0][0]), np.diff(rows[1][:, 0])
            return all(np.ptp(step) < _UNEVEN * abs(step.mean()) for step in steps)
    return False


def table_survey(table: pd.DataFrame, options: GroundOptions, notes: Notes) -> Survey:
    """The points of a table in memory."""
    if isinstance(options.columns, str):
        places, stated = _ordered(options.columns, table.shape[1]), Stated()
    else:
        places, stated = _axes(list(table.columns), options.columns, notes)
    numbers = [
        column_numbers(table, table.columns[place], options.decimal, notes) for place in places
    ]
    return Survey(np.column_stack(numbers), stated)


def file_survey(path: Path, options: GroundOptions, notes: Notes) -> Survey:
    """The points of a text file or a workbook."""
    columns = options.columns
    named = columns if isinstance(columns, Mapping) else {}
    if path.suffix.lower() == ".xlsx":
        raw = read_table(path, lambda cells: heads_axes(cells, named, _AXES), "x, y and z")
        places, stated = _axes(raw.headings, named, notes)
        if with_units := _with_units_row(stated, raw.rows[0][1], places):
            raw, stated = raw._replace(rows=raw.rows[1:]), with_units
        points = numbers_of(raw, places, options.decimal, notes)
        return Survey(points, _with_title(stated, [raw.above]))
    text = PointList(path)
    top = next((row for row in text.head if heads_axes(row[1], named, _AXES)), None)
    rows = [row for row in text.head if row[0] not in text.comments and count_numbers(row[1]) >= 3]
    if top is not None and not isinstance(columns, str):
        headings = _under_headings(top[1], [cells for line, cells in rows if line > top[0]], notes)
        places, stated = _axes(headings, named, notes)
        first, below = next((row for row in text.head if row[0] > top[0]), (top[0] + 1, []))
        if with_units := _with_units_row(stated, below, places):
            first, stated = first + 1, with_units
    elif rows:
        first, cells = rows[0]
        above = [row for line, row in text.head if line < first and line not in text.comments]
        if above and len(above[-1]) == len(cells) and not isinstance(columns, str):
            _axes(above[-1], named, notes)  # says what these headings lack
        places = _order(path, len(cells), columns, notes)
        stated = Stated(is_order_open=notes.assumed.get("order of columns") == "XYZ")
        headings = [f"column {k + 1}" for k in range(len(cells))]
    else:
        raise InputError(
            f"{path.name} is neither a raster nor a list of points. Give one point a line, with x, y "
            "and z parted by commas, semicolons, tabs or spaces."
        )
    stated = _with_title(stated, (cells for line, cells in text.head if line < first))
    points = text.numbers(headings, places, first, options.decimal, notes)
    if len(points) > 3 and (np.arange(1, len(points) + 1) == points[:, :2].T).all(axis=1).any():
        notes.doubt(f"its x or y only counts 1, 2, 3, as point numbers do. {_ORDER_EXAMPLES}.")
    is_bare = len(headings) == 3 and not columns and len(points) > 3
    return Survey(points, stated, is_grid=is_bare and _is_grid(points))
