"""Straight pieces of lines, sorted into buckets so that a kernel finds those near a point."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Ints
from roadopt._jit import formula
from roadopt._records import Record, Table
from roadopt.models.grids import Bounds, Grid

LONGEST_PIECE = 15.0  # m


class Piece(Record):
    """A straight piece of a stream, of a site's line or of an old road, or the axis of a building."""

    x: float
    y: float
    dx: float
    dy: float
    length: float
    #: How far it reaches to each side, and how near a road may come all round a building.
    berth: float
    margin: float
    #: What a metre of it costs under the earthworks, or what the whole building does.
    price: float
    #: The least height of a road over its two ends; -inf if there is none.
    floor: float
    far_floor: float
    #: Its own height at its two ends.
    level: float
    far_level: float
    #: Its row in the table of ways to cross a line.
    ways: int
    #: Whether no earthworks may cover it, and whether it lies too near an end to be crossed.
    kept_open: bool
    is_blocked: bool


class PieceIndex(NamedTuple):
    """Pieces sorted into square buckets, row by row. ``first`` is each bucket's first piece."""

    left: float
    top: float
    size: float
    columns: int
    first: Ints
    segments: Table[Piece]
    #: What it costs to cross one, apart from its length.
    fixed_price: float


def pieces_of(lines: Any, longest: float = LONGEST_PIECE) -> tuple[Table[Piece], Ints]:
    """The straight pieces of lines, and the line of each."""
    points, line = shapely.get_coordinates(shapely.segmentize(lines, longest), return_index=True)
    joined = np.flatnonzero(line[:-1] == line[1:])
    segments = Piece.table(len(joined))
    segments["x"], segments["y"] = points[joined].T
    segments["dx"], segments["dy"] = (points[joined + 1] - points[joined]).T
    segments["length"] = np.hypot(segments["dx"], segments["dy"])
    segments["floor"] = segments["far_floor"] = -np.inf
    return segments, line[joined]


def middles_of(pieces: Table[Piece]) -> tuple[Any, Any]:
    """Their x and y."""
    return pieces["x"] + pieces["dx"] / 2, pieces["y"] + pieces["dy"] / 2


def window_round(bounds: Bounds, reach: float) -> Any:
    """The ground whose pieces may come within ``reach`` metres of some bounds."""
    return shapely.box(*bounds).buffer(reach + LONGEST_PIECE, join_style="mitre")


def indexed(
    pieces: Table[Piece], bounds: Bounds, reach: float, fixed_price: float = 0.0
) -> PieceIndex:
    """An index that finds the pieces within ``reach`` metres of any point within some bounds."""
    if not len(pieces):
        return NO_PIECES
    size = reach + LONGEST_PIECE
    grid = Grid.over(window_round(bounds, reach).buffer(size, join_style="mitre").bounds, size)
    row, column = np.round(grid.position(*middles_of(pieces)))
    on_grid = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    buckets = (row * grid.columns + column)[on_grid].astype(int)
    first = np.append(0, np.cumsum(np.bincount(buckets, minlength=grid.rows * grid.columns)))
    listed = pieces[on_grid][np.argsort(buckets, kind="stable")]
    return PieceIndex(grid.left, grid.top, float(size), grid.columns, first, listed, fixed_price)


NO_PIECES = PieceIndex(0.0, 0.0, 1e9, 1, np.zeros(2, np.int64), Piece.table(0), 0.0)
#: The pieces near a point lie in so many rows of buckets.
BANDS = 3


@formula
def pieces_near(index: PieceIndex, x: float, y: float, band: int) -> tuple[int, int]:
    """The range of the pieces in one of the `BANDS` round a point."""
    row = int((index.top - y) / index.size)
    column = int((x - index.left) / index.size)
    rows = (len(index.first) - 1) // index.columns
    if not (0 < row < rows - 1 and 0 < column < index.columns - 1):
        return 0, 0
    middle = (row + band - 1) * index.columns + column
    return index.first[middle - 1], index.first[middle + 2]


@formula
def nearest_on(piece: Piece, x: float, y: float) -> tuple[float, float]:
    """The share of a piece's length at which it is nearest to a point, and the distance from there."""
    dx, dy = x - piece.x, y - piece.y
    share = min(max((dx * piece.dx + dy * piece.dy) / (piece.length**2 + 1e-12), 0.0), 1.0)
    return share, math.sqrt((dx - share * piece.dx) ** 2 + (dy - share * piece.dy) ** 2)
