"""Points such as addresses or trees, which are counted as the items of streets."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.axes import AXES
from roadopt.models.layers import Said, map_layer, point_table, require_axes, table_crs
from roadopt.models.tables import LARGEST, numbers_in
from roadopt.reading.columns import Columns, Role, blank_cells, match_columns
from roadopt.reading.notes import Notes, counting_from, listing
from roadopt.reading.numbers import PASS_DECIMAL, share_of_numbers
from roadopt.reading.tables import TABLE_SUFFIXES

_ITEMS = Role(
    "items",
    hints="^(n|no|num|numberof|total|res)?(units|dwellings|households|homes|bins|containers|count|"
    "weight|quantity|qty|demand)$",
    harmless=lambda _, cells: share_of_numbers(cells) < 1,
)


class Items(NamedTuple):
    """Points, with what each is called in a message and how many items it stands for."""

    shapes: Any
    crs: Any
    labels: pd.Index
    counts: Floats

    def rows(self, chosen: Bools) -> str:
        """The rows of some of them, for a message."""
        return listing(self.labels[chosen], quoted=False) + counting_from(self.labels)


def source_name(points: Any) -> str:
    """What a message calls some points."""
    return Path(points).name if isinstance(points, str | os.PathLike) else "points"


def _bare(points: Any) -> Any:
    """The shapes of a list of them, or of coordinates."""
    try:
        cells = np.atleast_1d(np.asarray(points))
        is_shapes = cells.dtype == object and shapely.is_valid_input(cells).all()
        return cells if is_shapes else np.atleast_1d(shapely.points(cells.astype(float)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"points={points!r:.60} must be a file's path, a table, or a list of shapes or of (x, y)."
        ) from error


def _numbers(
    table: pd.DataFrame, heading: Any, blank: float, notes: Notes, **options: Any
) -> Floats:
    values = np.full(len(table), blank)
    given = ~blank_cells(table[heading]).to_numpy()
    values[given] = numbers_in(
        table[given], heading, notes.source, most=LARGEST, fix=PASS_DECIMAL, **options
    )
    return values


def _is_bare(table: pd.DataFrame, found: dict[str, Any], columns: Columns | None) -> bool:
    """Whether a table is only two or three columns of numbers, whose headings say nothing."""
    is_numbers = table.shape[1] in (2, 3) and all(k.kind in "iuf" for k in table.dtypes)
    return is_numbers and not columns and not {"x", "y"} <= found.keys()


def items_of(
    source: Any, said: Said, columns: Columns | None, decimal: str | None, notes: Notes
) -> Items:
    """The points of a file, a table or a list."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        points = point_table(source, [_ITEMS], columns or {}, decimal, notes)
    else:
        points = map_layer(source, "points", said)
    crs = said.over(getattr(points, "crs", None), None, notes)
    if not isinstance(points, pd.DataFrame):
        shapes = _bare(points)
        labels = points.index if isinstance(points, pd.Series) else pd.RangeIndex(len(shapes))
        return Items(shapes, crs, labels, np.ones(len(shapes)))
    geometry = getattr(points, "geometry", None)
    if geometry is None:
        points = points[~points.apply(blank_cells).all(axis=1)] if len(points) else points
    table = pd.DataFrame(points).drop(columns=[] if geometry is None else geometry.name)
    found = match_columns(table, [_ITEMS, *(AXES if geometry is None else ())], columns, notes)
    if geometry is not None:
        shapes = _bare(geometry)
    elif _is_bare(table, found, columns):
        shapes = _bare(table)
    else:
        require_axes(table, found, notes)
        axes = [
            _numbers(table, found[k], np.nan, notes, least=-np.inf, decimal=decimal) for k in "xy"
        ]
        xy = np.column_stack(axes)
        known = ~np.isnan(xy).any(axis=1)
        shapes = np.where(known, shapely.points(np.nan_to_num(xy)), None)
        crs = table_crs(source, found, xy[known], said, notes)
    counts = np.ones(len(table))
    if "items" in found:
        counts = _numbers(table, found["items"], 1.0, notes, decimal=decimal)
        if blanks := blank_cells(table[found["items"]]).sum():
            notes.doubt(f"{blanks:,} points have nothing as {found['items']!r}, and count as 1.")
    return Items(shapes, crs, table.index, counts)


def _nearest_lines(lines: Any, shapes: Any, within: float) -> Ints:
    """For each shape the position of the nearest line, or -1 if none is ``within`` reach."""
    nearest = np.full(len(shapes), -1)
    placed = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    near, found = shapely.STRtree(lines).query_nearest(shapes[placed], within, all_matches=False)
    nearest[placed[near]] = found
    return nearest


def count_by_street(
    found: Items, lines: Any, required: Bools, within: float, notes: Notes, *, to_required: bool
) -> tuple[Any, str]:
    """The items of each street, and a few words on what was counted. See `with_items`."""
    nearest = _nearest_lines(
        np.where(required | (not to_required), lines, None), found.shapes, within
    )
    far = nearest < 0
    reach = f"over {within:g} m from any {'required ' * to_required}street"
    if far.any() and far.all():
        raise InputError(
            f"{notes.source}: all {len(far):,} points are {reach}. Give their crs=, check that "
            "east is first, or raise within=."
        )
    counted = f"{(~far).sum():,} points"
    if far.any():
        counted += f", without {far.sum():,} that are {reach}"
        notes.doubt(
            f"{far.sum():,} of {len(far):,} points have no place or are {reach}, and are left out. "
            f"They are in the rows {found.rows(far)}. To count them, move them "
            "or raise within=."
        )
    if (unserved := ~far & ~required[nearest]).any():
        notes.doubt(
            f"{unserved.sum():,} points lie at streets that are not required, so no route serves "
            f"them. They are in the rows {found.rows(unserved)}. Require "
            "those streets, or pass to_required=True to count them towards the nearest that is."
        )
    return np.bincount(nearest[~far], found.counts[~far], len(lines)), counted
