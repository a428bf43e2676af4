"""Surveyed ground as triangles, and its heights on a grid."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot
from roadopt.errors import InputError
from roadopt.models.grids import Grid

_EDGE = 1e-7  # share of a triangle by which a cell's centre may lie outside it
#: A triangle whose longest side is this many times the usual one spans unsurveyed ground.
LONG_SIDE = 10.0
# Cross-sections are at least so many separate lines, each of so many points and at most so many
# times as broad as its points lie apart. A side may span so many of the usual gaps between them.
_FEWEST_SECTIONS = 3
_FEWEST_IN_A_SECTION = 3
_BROADEST_SECTION = 2.0
_SECTION_SPAN = 2.5
_ROUND_SIZES = np.array([1, 2, 2.5, 5, 10])
_FEWEST_ACROSS = 200  # cells across a grid of the default size
_MOST_CELLS = 16e6  # in such a grid
_FINEST = 0.1  # m


class Tin(NamedTuple):
    """A triangulated irregular network: rows of x, y and z, and rows of three of their numbers."""

    points: Floats
    faces: Ints

    def sides(self) -> Floats:
        """The length in plan of the side opposite each corner of each face."""
        corners = self.points[self.faces, :2]
        lengths: Floats = np.linalg.norm(np.roll(corners, 1, 1) - np.roll(corners, 2, 1), axis=2)
        return lengths

    def spacing(self) -> float:
        """The usual distance between its points."""
        return float(np.median(self.sides()))

    def widest_gap(self) -> float:
        """The longest side that still spans surveyed ground, as it does between cross-sections."""
        sides = self.sides().ravel()
        longest = LONG_SIDE * self.spacing()
        ends = np.array([np.roll(self.faces, shift, 1).ravel() for shift in (1, 2)])
        is_short = sides <= longest
        size = len(self.points)
        graph = sparse.coo_array((np.ones(is_short.sum()), ends[:, is_short]), (size, size))
        count, pieces = csgraph.connected_components(graph, directed=False)
        nearest = np.full(size, np.inf)
        np.minimum.at(nearest, ends.ravel(), np.tile(sides, 2))
        breadth = self.without_gaps(longest).area() / (size * np.median(nearest) ** 2)
        is_line = np.bincount(pieces) >= _FEWEST_IN_A_SECTION
        if is_line.sum() < _FEWEST_SECTIONS or breadth > _BROADEST_SECTION:
            return longest
        across = pieces[ends[0]] != pieces[ends[1]]
        apart = np.full(count, np.inf)
        np.minimum.at(apart, pieces[ends[:, across]].ravel(), np.tile(sides[across], 2))
        return max(longest, _SECTION_SPAN * float(np.median(apart[is_line])))

    def area(self) -> float:
        """The area of its faces in plan."""
        first, second = np.diff(self.points[self.faces, :2], axis=1).transpose(1, 2, 0)
        return float(np.abs(first[0] * second[1] - first[1] * second[0]).sum() / 2)

    def without_gaps(self, longest: float) -> "Tin":
        """The faces that have no longer side than this."""
        return Tin(self.points, self.faces[self.sides().max(axis=1) <= longest])


def fanned(corners: list[int]) -> list[tuple[int, int, int]]:
    """The triangles of a convex face."""
    return [(corners[0], corners[k], corners[k + 1]) for k in range(1, len(corners) - 1)]


def _delaunay(points: Floats) -> spatial.Delaunay:
    try:
        return spatial.Delaunay(points[:, :2] - points[0, :2])
    except (spatial.QhullError, IndexError) as error:
        raise InputError(
            "The points span no area. Give at least three that are not in line."
        ) from error


def triangulated(points: Floats) -> Tin:
    """The Delaunay triangles of some points."""
    return Tin(points, _delaunay(points).simplices.astype(np.int64))


def between_contours(points: Floats, step: float) -> Tin:
    """The triangles of points that lie at most ``step`` apart along contours.

    In a bend all three corners of a triangle lie on one contour, which would leave a terrace. Each
    such triangle gets a point in its middle, between its own contour and the one that its terrace
    opens onto, in proportion to its distances from the two.
    """
    mesh = _delaunay(points)
    tin = Tin(points, mesh.simplices.astype(np.int64))
    beside = mesh.neighbors
    heights = points[tin.faces, 2]
    is_level = np.ptp(heights, axis=1) == 0
    own, corner = np.nonzero(is_level[:, None] & (beside >= 0) & (tin.sides() > step * (1 + 1e-6)))
    other = beside[own, corner]
    count = len(tin.faces)
    inner = is_level[other]
    graph = sparse.csr_array((np.ones(inner.sum()), (own[inner], other[inner])), (count, count))
    terraces = csgraph.connected_components(graph, directed=False)[1]
    onto = np.full(count, np.nan)
    onto[terraces[own[~inner]]] = heights[other[~inner]].sum(axis=1) - 2 * heights[own[~inner], 0]
    faces = np.flatnonzero(is_level & ~np.isnan(onto[terraces]))
    if not len(faces):
        return tin
    added = points[tin.faces[faces]].mean(axis=1)
    targets = onto[terraces[faces]]
    near = np.linalg.norm(points[tin.faces[faces], :2] - added[:, None, :2], axis=2).min(1)
    far = 0 * targets
    for level in np.unique(targets):
        tree = spatial.cKDTree(points[np.isclose(points[:, 2], level, rtol=0, atol=1e-6), :2])
        far[targets == level] = tree.query(added[targets == level, :2])[0]
    added[:, 2] += (targets - added[:, 2]) * near / (near + far)
    return triangulated(np.vstack([points, added]))


def fitting_cell(spacing: float, width: float, height: float) -> float:
    """A round size of cell that keeps the detail of points so far apart, on a site of this size."""
    wanted = min(spacing / 2, max(width, height) / _FEWEST_ACROSS)
    least = max(math.sqrt(width * height / _MOST_CELLS), _FINEST)
    sizes = 10.0 ** math.floor(math.log10(max(wanted, least))) * _ROUND_SIZES
    fine = sizes[sizes <= max(wanted, least) * (1 + 1e-9)][-1]
    return float(fine if fine >= least else sizes[sizes >= least][0])


def grid_around(low: Floats, high: Floats, cell: float) -> Grid:
    """A grid whose cells' centres lie on multiples of their size, and cover a box."""
    first, last = np.floor(low[:2] / cell), np.ceil(high[:2] / cell)
    columns, rows = (max(int(count) + 1, 2) for count in last - first)
    return Grid((first[0] - 0.5) * cell, (first[1] + rows - 0.5) * cell, cell, cell, rows, columns)


@hot
def _paint(rows: Floats, columns: Floats, z: Floats, faces: Ints, heights: Floats) -> None:
    for face in range(len(faces)):
        a, b = faces[face, 0], faces[face, 1]
        c = faces[face, 2]
        row_b, column_b = rows[b] - rows[a], columns[b] - columns[a]
        row_c, column_c = rows[c] - rows[a], columns[c] - columns[a]
        area = column_b * row_c - column_c * row_b
        if area == 0:
            continue
        top, bottom = min(rows[a], rows[b], rows[c]), max(rows[a], rows[b], rows[c])
        left = min(columns[a], columns[b], columns[c])
        right = max(columns[a], columns[b], columns[c])
        first = max(math.ceil(left - _EDGE), 0)
        last = min(math.floor(right + _EDGE), heights.shape[1] - 1)
        first_row = max(math.ceil(top - _EDGE), 0)
        for row in range(first_row, min(math.floor(bottom + _EDGE) + 1, len(heights))):
            for column in range(first, last + 1):
                down = row - rows[a]
                across = column - columns[a]
                to_b = (across * row_c - column_c * down) / area
                to_c = (column_b * down - across * row_b) / area
                if min(to_b, to_c, 1 - to_b - to_c) >= -_EDGE:
                    heights[row, column] = z[a] + to_b * (z[b] - z[a]) + to_c * (z[c] - z[a])


def heights_on(tin: Tin, grid: Grid) -> Floats:
    """The height at each cell's centre, linear within each face, and NaN where there is no face."""
    heights = np.full(grid.shape, np.nan)
    x, y, z = np.ascontiguousarray(tin.points.T)
    _paint(*grid.position(x, y), z, np.ascontiguousarray(tin.faces), heights)
    return heights
