"""Streets from the lines of a map layer."""

import itertools
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph
from shapely.ops import substring

from roadopt.errors import InputError, InputWarning
from roadopt.io.street_records import (
    Record,
    assemble,
    described,
    open_records,
    without_twins,
    working_crs,
)
from roadopt.models import street_tags
from roadopt.models.crs import convert_geometry
from roadopt.models.street_tags import Mode
from roadopt.models.streets import StreetNetwork


def _ends(lines: Any) -> Any:
    return np.stack([shapely.get_coordinates(shapely.get_point(lines, k)) for k in (0, -1)], axis=1)


def _is_raised(record: Record) -> bool:
    return any(
        street_tags.flag(record.get(key), False) is not False for key in ("bridge", "tunnel")
    )


def _cut_at_junctions(records: list[Record], snap: float) -> list[Record]:
    """Cut a line where another ends on it or shares a vertex with it. Mere crossings don't meet."""
    lines = np.array([record["geometry"] for record in records])
    level = np.flatnonzero([not _is_raised(record) for record in records])
    vertices, owner = shapely.get_coordinates(lines[level], return_index=True)
    places, counts = np.unique(
        np.unique(np.column_stack([vertices, owner]), axis=0)[:, :2], axis=0, return_counts=True
    )
    # A line that is drawn from both ends shares all its vertices with its twin, but has no junction
    # there.
    twins = pd.Series(shapely.to_wkb(shapely.normalize(lines[level]))).duplicated().to_numpy()
    if twins.any():
        own = np.unique(np.column_stack([vertices, owner])[~twins[owner]], axis=0)
        places, counts = np.unique(own[:, :2], axis=0, return_counts=True)
    points = shapely.points(
        np.unique(np.vstack([_ends(lines).reshape(-1, 2), places[counts > 1]]), axis=0)
    )
    point, line = shapely.STRtree(lines[level]).query(points, "dwithin", snap + 1e-9)
    cuts = defaultdict(list)
    for k, along in zip(
        level[line], shapely.line_locate_point(lines[level[line]], points[point]), strict=True
    ):
        if 2 * snap + 1e-6 < along < lines[k].length - 2 * snap - 1e-6:
            cuts[k].append(along)
    pieces = []
    for k, record in enumerate(records):
        marks = sorted(cuts[k])
        marks = [
            0,
            *(b for a, b in itertools.pairwise([-np.inf, *marks]) if b - a > snap + 1e-6),
            lines[k].length,
        ]
        for a, b in itertools.pairwise(marks):
            part = {"geometry": substring(lines[k], a, b)} if cuts[k] else {}
            if cuts[k] and street_tags.values(record.get("items")):
                part["items"] = float(record["items"]) * (b - a) / lines[k].length
            pieces.append(record | part)
    return pieces


def _number_corners(records: list[Record], snap: float) -> None:
    ends = _ends([record["geometry"] for record in records]).reshape(-1, 2)
    near = spatial.cKDTree(ends).query_pairs(snap + 1e-9, output_type="ndarray")
    graph = sparse.csr_array((np.ones(len(near)), near.T), (len(ends),) * 2)
    corners = csgraph.connected_components(graph, directed=False)[1].reshape(-1, 2)
    for record, (u, v) in zip(records, corners.tolist(), strict=True):
        record.update(u=u, v=v)


def read_lines(frame: Any, mode: Mode, snap: float) -> StreetNetwork:
    """The streets of a GeoDataFrame. Its own ``u`` and ``v``, if any, say which lines meet."""
    frame = frame.reset_index() if {"u", "v"} <= set(frame.index.names) else frame
    joined = {"u", "v"} <= set(frame)
    parts = frame.set_geometry(shapely.force_2d(frame.geometry.values)).explode(ignore_index=True)
    is_line = (parts.geom_type == "LineString").to_numpy()
    if not is_line.any():
        raise InputError("The layer holds no lines. Choose the layer with the streets.")
    if not is_line.all():
        warnings.warn(
            f"{(~is_line).sum()} features are not lines and are left out.",
            InputWarning,
            stacklevel=3,
        )
    parts = parts[is_line]
    crs = working_crs(parts.crs, shapely.get_coordinates(parts.geometry.values))
    lines = convert_geometry(parts.geometry.to_numpy(), parts.crs, crs)
    tags = pd.DataFrame(parts.drop(columns=parts.geometry.name)).rename(
        columns=lambda name: str(name).strip().lower()
    )
    # A length in a layer's table may be in any unit, or stale; OSMnx's, beside u and v, is in metres.
    tags = tags if joined else tags.drop(columns=["length", "reverse_length"], errors="ignore")
    records = open_records(tags.assign(geometry=lines).to_dict("records"), mode)
    if records and not joined:
        records = _cut_at_junctions(records, snap)
        _number_corners(records, snap)
    rows = [
        {key: record[key] for key in ("u", "v", "geometry")} | described(record, mode, way)
        for record, way in without_twins(records, directed=False)
    ]
    corners = None
    if rows:
        ids = [row[end] for row in rows for end in "uv"]
        corners = pd.DataFrame(
            _ends([row["geometry"] for row in rows]).reshape(-1, 2), ids, ["x", "y"]
        )
        corners = corners[~corners.index.duplicated()]
    return assemble(rows, corners, crs).replace(source_crs=parts.crs)
