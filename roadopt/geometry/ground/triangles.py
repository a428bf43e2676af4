"""Surveyed ground as triangles, and its heights on a grid."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse, spatial
from scipy.sparse import csgraph

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot
from roadopt.errors import InputError
from roadopt.models.grids import Grid

_EDGE = 1e-7  # share of a triangle by which a cell's centre may lie outside it
#: A triangle whose longest side is this many times the usual one spans unsurveyed ground.
LONG_SIDE = 10.0
# A line of points is narrower than this share of its length, and than so many of its steps.
_LINE_SHAPE = 0.1
_LINE_STEPS = 2.0
_SLENDER = 4.0  # the longest side of a usual face between such lines, in its shortest
_FEWEST_SPARSE_FACES = 6
_SPARSE_SIDE = 2.0  # times the usual longest side of the faces between sparse points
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

    def _areas(self) -> Floats:
        first, second = np.diff(self.points[self.faces, :2], axis=1).transpose(1, 2, 0)
        areas: Floats = np.abs(first[0] * second[1] - first[1] * second[0]) / 2
        return areas

    def _edges(self) -> Ints:
        """The two ends of each of `sides`, in a row each."""
        return np.array([np.roll(self.faces, shift, 1).ravel() for shift in (1, 2)])

    def breadth(self) -> float:
        """Twice its area over the length of its outline, which is the width of a strip."""
        # Faces may each have corners of their own, so sides are matched by their places.
        places = np.unique(self.points[:, 0] + 1j * self.points[:, 1], return_inverse=True)[1]
        low, high = np.sort(places[self._edges()], axis=0)
        _, first, counts = np.unique(low * len(places) + high, True, False, True)
        outline = self.sides().ravel()[first[counts == 1]].sum()
        return float(2 * self._areas().sum() / outline) if outline else math.inf

    def step(self) -> float:
        """The usual distance of its points, or that along the lines in which they lie."""
        shortest, _, longest = np.median(np.sort(self.sides(), axis=1), axis=0)
        return float(shortest) if longest > _SLENDER * shortest else self.spacing()

    def _is_sparse(self, dense: "Tin") -> Floats:
        """Which points are in none of the ``dense`` faces, or only in a line of slivers."""
        size = len(self.points)
        graph = sparse.coo_array((np.ones(dense.faces.size), dense._edges()), (size, size))
        count, pieces = csgraph.connected_components(graph, directed=False)
        labels = np.arange(count)
        low, high = (
            np.array([extreme(axis, pieces, labels) for axis in self.points.T[:2]])
            for extreme in (ndimage.minimum, ndimage.maximum)
        )
        lengths = np.hypot(*(high - low))
        areas = np.bincount(pieces[dense.faces[:, 0]], dense._areas(), count)
        widest = np.minimum(_LINE_SHAPE * lengths, _LINE_STEPS * lengths / np.bincount(pieces))
        is_sparse: Floats = (areas <= widest * lengths)[pieces]
        return is_sparse

    def surveyed(self) -> "Tin":
        """The faces that span surveyed ground.

        Cross-sections, and a field round a yard that was surveyed in detail, keep their own distance.
        """
        longest = self.sides().max(axis=1)
        is_kept = longest <= LONG_SIDE * self.spacing()
        is_sparse = self._is_sparse(Tin(self.points, self.faces[is_kept]))[self.faces]
        between = longest[is_sparse.all(axis=1) & ~is_kept]
        if len(between) >= _FEWEST_SPARSE_FACES:
            is_kept |= is_sparse.any(axis=1) & (longest <= _SPARSE_SIDE * np.median(between))
        return Tin(self.points, self.faces[is_kept])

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
    added[:, 2] += (targets - added[:, 2]) * near / np.maximum(near + far, 1e-12)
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
def _narrowed(low: float, high: float, weight: float, slope: float) -> tuple[float, float]:
    """The part of a span of x in which a corner's ``weight + slope * x`` is not negative."""
    if slope > 0:
        return min(max(low, -(weight + _EDGE) / slope), high), high
    if slope < 0:
        return low, max(min(high, -(weight + _EDGE) / slope), low)
    return low, high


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
        left, right = min(0.0, column_b, column_c), max(0.0, column_b, column_c)
        slope_b, slope_c = row_c / area, -row_b / area  # of the corners' weights along a row
        first_row = max(math.ceil(top - _EDGE), 0)
        for row in range(first_row, min(math.floor(bottom + _EDGE) + 1, len(heights))):
            down = row - rows[a]
            # A sliver has few of the cells in its box, so only its span of the row is visited.
            under_b, under_c = -column_c * down / area, column_b * down / area
            low, high = _narrowed(left, right, under_b, slope_b)
            low, high = _narrowed(low, high, under_c, slope_c)
            low, high = _narrowed(low, high, 1 - under_b - under_c, -slope_b - slope_c)
            first = max(math.ceil(columns[a] + low - _EDGE), 0)
            last = min(math.floor(columns[a] + high + _EDGE), heights.shape[1] - 1)
            for column in range(first, last + 1):
                across = column - columns[a]
                to_b, to_c = under_b + slope_b * across, under_c + slope_c * across
                if min(to_b, to_c, 1 - to_b - to_c) >= -_EDGE:
                    height = z[a] + to_b * (z[b] - z[a]) + to_c * (z[c] - z[a])
                    if not height <= heights[row, column]:  # a solid has an underside too
                        heights[row, column] = height


def heights_on(tin: Tin, grid: Grid) -> Floats:
    """The height at each cell's centre, linear within the highest face, and NaN where there is none."""
    x, y, z = np.ascontiguousarray(tin.points.T)
    rows, columns = grid.position(x, y)
    # A face costs a step for each row that it crosses, so a tall grid is painted on its side.
    is_tall = grid.rows > grid.columns
    heights = np.full(sorted(grid.shape), np.nan)
    if is_tall:
        rows, columns = columns, rows
    _paint(rows, columns, z, np.ascontiguousarray(tin.faces), heights)
    return np.ascontiguousarray(heights.T) if is_tall else heights
