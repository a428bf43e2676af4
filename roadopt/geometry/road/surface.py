"""The finished surface of a road, as triangles and as lines along it."""

from typing import NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Bools, Floats, Ints
from roadopt.geometry.ground.triangles import Tin
from roadopt.geometry.road.drawing import CATCH, EDGE, TOE, SectionLines
from roadopt.geometry.road.earthworks import runs
from roadopt.geometry.road.template import LEFT, RIGHT
from roadopt.models.ground.terrain import Terrain

_WALL_LEAN = 0.02  # m by which a wall's end lies outside its foot, since a TIN has no upright face
_SLIVER = 1e-6  # m²: a smaller triangle, or overlap of two, is none
_SAME_POINT = 1e-5  # m
_CORE_FIRST = 1e6  # m of rank, by which a carriageway goes before any slope


class DesignSurface(NamedTuple):
    """Triangles that do not overlap, and which of them belong to a bridge."""

    tin: Tin
    bridged: Bools


def _areas(corners: Floats) -> Floats:
    """The areas in plan of triangles, positive if they run anticlockwise."""
    one, other = (corners[:, k, :2] - corners[:, 0, :2] for k in (1, 2))
    return np.asarray((one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2)


def _strips(lines: SectionLines) -> tuple[Floats, Ints, Ints]:
    """Two triangles between each pair of corners and of sections, with their section and corner."""
    offsets = lines.offsets.copy()
    offsets[..., CATCH] += _WALL_LEAN * lines.walled
    points = lines._replace(offsets=offsets).points()
    here = points[:-1]
    ahead = points[1:]
    halves = [
        (here[:, :, :-1], here[:, :, 1:], ahead[:, :, 1:]),
        (here[:, :, :-1], ahead[:, :, 1:], ahead[:, :, :-1]),
    ]
    triangles = np.array([np.stack(half, axis=-2) for half in halves])
    _, section, _, corner = np.indices(triangles.shape[:4]).reshape(4, -1)
    triangles = triangles.reshape(-1, 3, 3)
    kept = (np.abs(_areas(triangles)) > _SLIVER) & np.isfinite(triangles).all(axis=(1, 2))
    kept &= ~(lines.tunnelled[section] | lines.tunnelled[section + 1])
    return triangles[kept], section[kept], corner[kept]


def _plane_heights(triangles: Floats, points: Floats) -> Floats:
    """The height of each triangle's plane at its own point."""
    heights = np.zeros(len(points))
    for k in range(3):
        part = triangles.copy()
        part[:, k, :2] = points
        heights += _areas(part) * triangles[:, k, 2]
    return heights / _areas(triangles)


def _merged(triangles: Floats, in_core: Bools, terrain: Terrain) -> Floats:
    """Overlapping triangles as one layer. A core stands, or else the deeper cut or the higher fill."""
    shapes = shapely.polygons(triangles[..., :2])
    tree = shapely.STRtree(shapes)
    edges = shapely.union_all(shapely.boundary(shapes))
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    pieces = pieces[np.unique(tree.query(shapely.point_on_surface(pieces), "intersects")[0])]
    parts = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces))
    points = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    point, owner = tree.query(shapely.points(points), "dwithin", _SAME_POINT)
    owners = triangles[owner]
    lowest, highest = owners[..., 2].min(axis=1), owners[..., 2].max(axis=1)
    heights = np.clip(_plane_heights(owners, points[point]), lowest, highest)
    ranks = np.nan_to_num(np.abs(heights - terrain.sample(*points[point].T)))
    order = np.lexsort([ranks + _CORE_FIRST * in_core[owner], point])
    found = np.empty(len(points))
    found[point[order]] = heights[order]  # the highest rank is written last
    return np.column_stack([points, found]).reshape(-1, 3, 3)


def design_surface_of(lines: SectionLines, terrain: Terrain) -> DesignSurface:
    """The finished surface between the catch points, with the decks and without the tunnels."""
    triangles, section, corner = _strips(lines)
    bridged = lines.bridged[section] & lines.bridged[section + 1]
    shapes = shapely.polygons(triangles[..., :2])
    one, other = shapely.STRtree(shapes).query(shapes)
    # The triangles of one strip never overlap, so only those of others need the costly test.
    one, other = (index[section[one] < section[other]] for index in (one, other))
    meet = shapely.relate_pattern(shapes[one], shapes[other], "2********")
    one, other = one[meet], other[meet]
    overlap = shapely.area(shapely.intersection(shapes[one], shapes[other])) > _SLIVER
    crowded = np.isin(np.arange(len(shapes)), [one[overlap], other[overlap]])
    if crowded.any():
        merged = _merged(triangles[crowded], corner[crowded] < lines.foot, terrain)
        decks = shapely.union_all(shapes[crowded & bridged])
        triangles = np.concatenate([triangles[~crowded], merged])
        on_decks = shapely.contains_xy(decks, *merged.mean(axis=1).T[:2])
        bridged = np.append(bridged[~crowded], on_decks)
    corners = triangles.reshape(-1, 3)
    places = np.round(corners[:, :2] / _SAME_POINT)
    _, first, faces = np.unique(places, axis=0, return_index=True, return_inverse=True)
    faces = faces.reshape(-1, 3)
    areas = _areas(corners[first][faces])
    faces = np.where(areas[:, None] < 0, faces[:, ::-1], faces)
    kept = np.abs(areas) > _SLIVER
    return DesignSurface(Tin(corners[first], faces[kept]), bridged[kept])


def feature_lines(lines: SectionLines) -> dict[str, list[shapely.LineString]]:
    """The edges, the ditches' bottoms and the catch points of both sides, as lines in 3D."""
    points = lines.points()
    present = {
        "edges": (EDGE, np.ones_like(lines.grounded)),
        "ditches": (lines.ditch, lines.has_ditch),
        "catch_lines": (CATCH, lines.grounded & np.isfinite(lines.finished[..., TOE:]).all(axis=2)),
    }
    return {
        name: [
            shapely.LineString(points[first:last, side, corner])
            for side in (LEFT, RIGHT)
            for first, last in runs(chosen[:, side])
            if last - first > 1
        ]
        for name, (corner, chosen) in present.items()
    }
