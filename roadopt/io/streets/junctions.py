"""Where the lines of a map layer meet."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph
from shapely.ops import substring

from roadopt._arrays import Bools, Floats
from roadopt.io.streets.records import Record
from roadopt.reading.cells import flag, values_in
from roadopt.reading.notes import Notes

#: Line ends further above one another than this many metres do not meet. No lorry passes under less.
HEADROOM = 3.0
_SHARED = ("items", "length", "reverse_length", "free_flow_time", "fixed_cost")


def line_ends(lines: Any) -> Floats:
    """The x and y of the first and last point of each line."""
    return np.stack([shapely.get_coordinates(shapely.get_point(lines, k)) for k in (0, -1)], axis=1)


def share_of(record: Record, part: Any, whole: float) -> Record:
    """A record for a part of its line, with that part's share of what adds up along it."""
    share = part.length / whole if whole else 1.0
    shares = {key: record[key] * share for key in _SHARED if values_in(record.get(key))}
    return record | shares | {"geometry": part}


def _is_raised(record: Record) -> bool:
    return any(flag(record.get(key), False) is not False for key in ("bridge", "tunnel"))


def _shared_vertices(lines: Any) -> Floats:
    # A line that is drawn from both ends shares all its vertices with its twin, but has no junction
    # there.
    _, first = np.unique(shapely.to_wkb(shapely.normalize(lines)), return_index=True)
    vertices, owner = shapely.get_coordinates(lines[first], return_index=True)
    own = np.unique(np.column_stack([vertices, owner]), axis=0)[:, :2]
    places, counts = np.unique(own, axis=0, return_counts=True)
    return np.asarray(places[counts > 1])


def _cuts(lines: Any, raised: Bools, snap: float, from_osm: bool) -> dict[int, list[float]]:
    """How far along each line others meet it. A raised line is met only at its vertices."""
    ends = line_ends(lines).reshape(-1, 2)
    cuts = defaultdict(list)
    for group in (~raised, raised):
        if not len(own := np.flatnonzero(group)):
            continue
        shared = _shared_vertices(lines if from_osm else lines[own])
        points = shapely.points(np.unique(np.vstack([ends, shared]), axis=0))
        targets = shapely.extract_unique_points(lines[own]) if group is raised else lines[own]
        point, line = shapely.STRtree(targets).query(points, "dwithin", snap + 1e-9)
        places = shapely.line_locate_point(lines[own[line]], points[point])
        for k, along in zip(own[line], places, strict=True):
            if 2 * snap + 1e-6 < along < lines[k].length - 2 * snap - 1e-6:
                cuts[k].append(along)
    return cuts


def cut_at_junctions(records: list[Record], snap: float, from_osm: bool) -> list[Record]:
    """Cut a line where another ends on it or shares a vertex with it. Mere crossings don't meet."""
    lines = shapely.force_2d([record["geometry"] for record in records])
    cuts = _cuts(lines, np.array(list(map(_is_raised, records))), snap, from_osm)
    pieces = []
    for k, record in enumerate(records):
        if k not in cuts:
            pieces.append(record)
            continue
        inner = [
            b for a, b in itertools.pairwise([-np.inf, *sorted(cuts[k])]) if b - a > snap + 1e-6
        ]
        first, last = record.get("from_level", np.nan), record.get("to_level", np.nan)
        # Along a ramp the level is not known, and there it meets a line of any level.
        levels = [first, *[first if first == last else np.nan] * len(inner), last]
        for i, (a, b) in enumerate(itertools.pairwise([0, *inner, lines[k].length])):
            piece = share_of(record, substring(record["geometry"], a, b), lines[k].length)
            pieces.append(piece | {"from_level": levels[i], "to_level": levels[i + 1]})
    return pieces


def number_corners(records: list[Record], snap: float, notes: Notes) -> None:
    """Give each record its ``u`` and ``v``. Ends meet if they are near, and on one level."""
    lines = np.array([record["geometry"] for record in records])
    near = spatial.cKDTree(line_ends(lines).reshape(-1, 2)).query_pairs(
        snap + 1e-9, output_type="ndarray"
    )
    levels = np.array([[r.get("from_level"), r.get("to_level")] for r in records], float).ravel()
    heights = shapely.get_z(shapely.get_point(lines[:, None], [0, -1])).ravel()
    by_height = np.abs(heights[near[:, 0]] - heights[near[:, 1]]) > HEADROOM
    apart = by_height | (np.abs(levels[near[:, 0]] - levels[near[:, 1]]) > 0)
    graph = sparse.csr_array((np.ones((~apart).sum()), near[~apart].T), (len(levels),) * 2)
    corners = csgraph.connected_components(graph, directed=False)[1]
    parted = corners[near[:, 0]] != corners[near[:, 1]]
    if parted.any():
        count = len(np.unique(corners[near[parted]]))
        notes.taken["flyovers"] = f"{count} corners lie above or below another, and do not meet it"
    lone = np.bincount(corners)[corners[near[parted & by_height]]] == 1
    if lone.any():
        notes.doubt(
            f"{len(np.unique(near[parted & by_height][lone]))} lines end more than {HEADROOM:g} m "
            "above or below the others at their place, and are not joined to them. If those heights "
            "are wrong, drop them with frame.force_2d()."
        )
    for record, (u, v) in zip(records, corners.reshape(-1, 2).tolist(), strict=True):
        record.update(u=u, v=v)
