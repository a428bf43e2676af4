"""Streets from the lines of a map layer."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from roadopt.errors import InputError
from roadopt.io.streets import tags as street_tags
from roadopt.io.streets.columns import NODES, ROLES, Wishes, understood
from roadopt.io.streets.dialects import in_plain_columns
from roadopt.io.streets.junctions import cut_at_junctions, line_ends, number_corners, share_of
from roadopt.io.streets.records import (
    Record,
    assemble,
    open_records,
    street_rows,
    with_own_columns,
    working_crs,
)
from roadopt.models.crs import convert
from roadopt.models.streets.network import StreetNetwork
from roadopt.reading.cells import flag, plain_id
from roadopt.reading.columns import Columns, blank_cells
from roadopt.reading.notes import Notes

#: The columns by which OSMnx tells its edges apart, which mean nothing once twins are joined.
EDGE_KEYS = ("key", "reversed")


def has_nodes(table: pd.DataFrame, columns: Columns) -> bool:
    """Whether a layer's own columns say which lines meet."""
    return all(
        columns[role.name] is not None
        if role.name in columns
        else any(role.rank(heading) is not None for heading in table)
        for role in NODES
    )


def whole_line(shape: Any) -> Any:
    """One line through all the parts of a shape."""
    if shape is None or shape.geom_type == "LineString":
        return shape
    return shapely.LineString(shapely.get_coordinates(shapely.line_merge(shape, directed=True)))


def corners_at_ends(u: Any, v: Any, lines: Any) -> pd.DataFrame:
    """The place of each corner, from the first line that has it."""
    ids = [end for pair in zip(u, v, strict=True) for end in pair]
    corners = pd.DataFrame(line_ends(lines).reshape(-1, 2), ids, ["x", "y"])
    return corners[~corners.index.duplicated()]


def _parts(records: list[Record]) -> list[Record]:
    """A record for each part of a line that has several."""
    return [
        share_of(record, line, record["geometry"].length)
        for record in records
        for line in getattr(record["geometry"], "geoms", [record["geometry"]])
        if not line.is_empty
    ]


def _without_repeats(records: list[Record], notes: Notes) -> list[Record]:
    """Municipal layers repeat a line for each of its names or routes."""
    found: dict[tuple[Any, ...], Record] = {}
    for record in records:
        levels = str((record.get("from_level"), record.get("to_level")))
        key = record["geometry"].wkb, street_tags.direction(record), levels, record.get("service")
        first = found.setdefault(tuple(map(str, key)), record)
        if first is not record and flag(record.get("required"), True):
            first["required"] = True
    if repeats := len(records) - len(found):
        notes.left_out.append(f"{repeats:,} lines that repeat another")
    return list(found.values())


def _fill_corner_ids(tags: pd.DataFrame, lines: Any, snap: float, notes: Notes) -> None:
    """Give an end without an id that of another end at its place, or else a new one."""
    ids = pd.Series(tags[["u", "v"]].to_numpy(object).ravel())
    blank = blank_cells(ids).to_numpy()
    if not blank.any():
        return
    ends = line_ends([whole_line(line) for line in lines]).reshape(-1, 2)
    known = [None if gone else plain_id(cell) for cell, gone in zip(ids, blank, strict=True)]
    numbers = [corner for corner in known if isinstance(corner, int)]
    fresh = itertools.count(min([0, *numbers]) - 1, -1)
    tree = spatial.cKDTree(ends)
    for end in np.flatnonzero(blank):
        near = [known[k] for k in tree.query_ball_point(ends[end], snap + 1e-9)]
        met = [corner for corner in near if corner is not None]
        known[end] = met[0] if met else next(fresh) if numbers else str(next(fresh))
    tags["u"] = known[::2]
    tags["v"] = known[1::2]
    notes.doubt(
        f"{blank.sum():,} ends of lines have a blank id, the first in row {blank.argmax() // 2}. Each "
        "joins the ends at its place, or else gets a negative id. If that is wrong, fill them in."
    )


def _lines_only(frame: Any, notes: Notes) -> Any:
    if (frame.geom_type == "GeometryCollection").any():
        frame = frame.explode(ignore_index=True)
    is_line = frame.geom_type.isin(["LineString", "MultiLineString"]).to_numpy()
    if not is_line.any():
        raise InputError(
            f"{notes.source} holds no lines. Give the file, or the layer=, with the streets."
        )
    if not is_line.all():
        notes.doubt(f"{(~is_line).sum()} features are not lines and are left out.")
    return frame[is_line].reset_index(drop=True)


def read_lines(frame: Any, wishes: Wishes, snap: float, notes: Notes) -> StreetNetwork:
    """The streets of a GeoDataFrame. Its own ``u`` and ``v``, if any, say which lines meet."""
    frame = _lines_only(frame, notes)
    shapes = frame.geometry.to_numpy()
    points = shapely.get_coordinates(shapes, include_z=True)
    if not np.isfinite(points[:, :2]).all():
        raise InputError(f"{notes.source} has coordinates that are NaN or infinite. Remove them.")
    crs = working_crs(frame.crs, points[:, :2], notes)
    points[:, 0], points[:, 1] = convert(points[:, 0], points[:, 1], frame.crs, crs)
    lines = shapely.set_coordinates(shapes.copy(), points)
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    table, wishes = in_plain_columns(table, wishes, notes)
    joined = has_nodes(table, wishes.columns)
    if not joined:
        # A length in a layer's table may be in any unit, or stale. OSMnx's, beside u and v, is not.
        unsaid = dict.fromkeys(["length", "u", "v"])
        wishes = wishes._replace(columns=unsaid | dict(wishes.columns))
    found = understood(table, [*NODES, *ROLES], wishes, notes)
    if joined and {"u", "v"} <= set(found.tags):
        _fill_corner_ids(found.tags, lines, snap, notes)
    records = open_records(found.tags.assign(geometry=lines), wishes, notes)
    if records and not joined:
        records = cut_at_junctions(_without_repeats(_parts(records), notes), snap, wishes.from_osm)
        number_corners(records, snap, notes)
    for record in records:
        record["geometry"] = whole_line(shapely.force_2d(record["geometry"]))
    rows = street_rows(records, wishes.mode, directed=False)
    streets = with_own_columns(rows, table, found, EDGE_KEYS if joined else ())
    corners = (
        corners_at_ends(streets["u"], streets["v"], streets["geometry"].values) if rows else None
    )
    return assemble(streets, corners, crs, notes, source_crs=frame.crs)
