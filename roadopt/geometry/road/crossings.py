"""How streams bear on the cross-sections of a road."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine
from roadopt._records import Record, Table
from roadopt.geometry.road.elements import Tangent, rotated
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.models.grids import Bounds, Grid
from roadopt.models.ground.channels import Channels

_LONGEST_SEGMENT = 15.0  # m
_BED_STEP = 0.5  # m between the points of a bed that a road must clear
_THINNEST = 0.5  # m across the road over which a channel that runs along it is spread


class Piece(Record):
    """A straight piece of a channel."""

    x: float
    y: float
    dx: float
    dy: float
    length: float
    #: What a metre of it costs under the earthworks.
    price: float
    #: The least height of a road over its two ends; -inf if there is none.
    floor: float
    far_floor: float
    #: Whether no earthworks may cover it.
    kept_open: bool


class PieceIndex(NamedTuple):
    """Segments sorted into square buckets, row by row. ``first`` is each bucket's first segment."""

    left: float
    top: float
    size: float
    columns: int
    first: Ints
    segments: Table[Piece]
    #: The price of a culvert, apart from its length.
    fixed_price: float


def _segments_of(lines: Any) -> tuple[Table[Piece], Ints]:
    """The straight pieces of lines, and the line of each."""
    divided = shapely.segmentize(lines, _LONGEST_SEGMENT)
    points, line = shapely.get_coordinates(divided, return_index=True)
    joined = np.flatnonzero(line[:-1] == line[1:])
    segments = Piece.table(len(joined))
    segments["x"], segments["y"] = points[joined].T
    segments["dx"], segments["dy"] = (points[joined + 1] - points[joined]).T
    segments["length"] = np.hypot(segments["dx"], segments["dy"])
    segments["floor"] = segments["far_floor"] = -np.inf
    return segments, line[joined]


def index_channels(
    channels: Channels | None,
    prices: Floats,
    fixed_price: float,
    kept_open: Any,
    bounds: Bounds,
    reach: float,
) -> PieceIndex:
    """Index the channels within bounds, which cost ``prices`` a metre, and the rim of an open area."""
    size = reach + _LONGEST_SEGMENT
    window = shapely.box(*bounds).buffer(size, join_style="mitre")
    rim = _segments_of(shapely.get_rings(shapely.get_parts(kept_open.intersection(window))))[0]
    rim["kept_open"] = True
    parts = [rim]
    if channels is not None:
        near = channels.touching(window)
        segments, line = _segments_of(channels.lines[near])
        line = near[line]
        x, y = segments["x"], segments["y"]
        for name, share in (("floor", 0), ("far_floor", 1)):
            floors = channels.floors(line, x + share * segments["dx"], y + share * segments["dy"])
            segments[name] = np.nan_to_num(floors, nan=-np.inf)
        away = np.hypot(x - channels.ends[:, :1], y - channels.ends[:, 1:2]).min(axis=0)
        segments["price"] = prices[line]
        segments["kept_open"] = channels.is_river[line] & (away > channels.end_reach)
        parts.append(segments)
    found: Any = np.concatenate(parts).view(Piece.dtype)  # type: ignore[arg-type]
    grid = Grid.over(window.buffer(size, join_style="mitre").bounds, size)
    middles = found["x"] + found["dx"] / 2, found["y"] + found["dy"] / 2
    row, column = np.round(grid.position(*middles))
    on_grid = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    buckets = (row * grid.columns + column)[on_grid].astype(int)
    first = np.append(0, np.cumsum(np.bincount(buckets, minlength=grid.rows * grid.columns)))
    listed = found[on_grid][np.argsort(buckets, kind="stable")]
    return PieceIndex(grid.left, grid.top, size, grid.columns, first, listed, fixed_price)


@formula
def _add_piece(costs: Floats, offsets: Floats, low: float, high: float, cost: float) -> None:
    """Spread a cost evenly from one offset to the left to another, over the sums of both sides."""
    width = max(high - low, _THINNEST)
    low = (low + high - width) / 2
    density = cost / width
    for k in range(1, len(offsets)):
        costs[0, k] += density * max(min(low + width, offsets[k]) - max(low, 0.0), 0.0)
        costs[1, k] += density * max(min(low + width, 0.0) - max(low, -offsets[k]), 0.0)


@routine
def price_channels(
    index: PieceIndex,
    stretch: Tangent,
    half_width: float,
    barrier: float,
    offsets: Floats,
    costs: Floats,
) -> float:
    """What the channels beside a stretch cost, and the least height that those under it ask for.

    ``costs[side, k]`` becomes the cost, for a metre of road, of covering them out to ``offsets[k]``.
    A metre of what must be kept open costs ``barrier``.
    """
    if costs[0, len(offsets) - 1] + costs[1, len(offsets) - 1] > 0:
        for k in range(len(offsets)):
            costs[0, k] = 0.0
            costs[1, k] = 0.0
    row = int((index.top - stretch.y) / index.size)
    column = int((stretch.x - index.left) / index.size)
    floor = -math.inf
    columns = index.columns
    rows = (len(index.first) - 1) // columns
    if not (0 < row < rows - 1 and 0 < column < columns - 1):
        return floor
    for middle in range((row - 1) * columns + column, (row + 2) * columns, columns):
        for n in range(index.first[middle - 1], index.first[middle + 2]):
            segment = index.segments[n]
            dx, dy = segment.x - stretch.x, segment.y - stretch.y
            along, left = rotated(dx, dy, stretch.ux, -stretch.uy)
            if abs(along) > segment.length + stretch.length:
                continue
            run, drift = rotated(segment.dx, segment.dy, stretch.ux, -stretch.uy)
            if max(along, along + run) < 0 or min(along, along + run) >= stretch.length:
                continue
            run = math.copysign(max(abs(run), 1e-9), run)
            one, other = -along / run, (stretch.length - along) / run
            begin, end = max(min(one, other), 0.0), min(max(one, other), 1.0)
            one, other = left + begin * drift, left + end * drift
            low, high = min(one, other), max(one, other)
            price = barrier if segment.kept_open else segment.price
            cost = price * segment.length * (end - begin) / stretch.length
            _add_piece(costs, offsets, low, high, cost)
            if low <= 0 < high and not segment.kept_open:
                _add_piece(costs, offsets, 0.0, 0.0, index.fixed_price / stretch.length)
            is_under = low < half_width and high > -half_width
            if is_under and segment.floor + segment.far_floor > -math.inf:
                rise = segment.far_floor - segment.floor
                for offset in (max(low, -half_width), min(high, half_width)):
                    share = (offset - left) / drift if abs(drift) > 1e-9 else begin
                    floor = max(floor, segment.floor + min(max(share, 0.0), 1.0) * rise)
    return floor


@formula
def covered_cost(offsets: Floats, costs: Floats, toe: float) -> tuple[float, float]:
    """From one side's sums of `price_channels`: the cost out to a toe, and of a metre more."""
    k = 0
    while k + 2 < len(offsets) and offsets[k + 1] < toe:
        k += 1
    rate = (costs[k + 1] - costs[k]) / (offsets[k + 1] - offsets[k])
    return costs[k] + rate * (toe - offsets[k]), rate


def stream_floors(
    channels: Channels, plan: HorizontalAlignment, half: float
) -> tuple[Floats, Floats]:
    """Stations and least heights for the stream beds within ``half`` metres of a plan."""
    strip = plan.line(1.0).buffer(half, cap_style="flat")
    near = channels.touching(strip)
    near = near[np.isfinite(channels.clearances[near])]
    beds = shapely.segmentize(shapely.intersection(channels.lines[near], strip), _BED_STEP)
    points, line = shapely.get_coordinates(beds, return_index=True)
    floors = channels.floors(near[line], *points.T)
    return plan.locate(*points[np.isfinite(floors)].T)[0], floors[np.isfinite(floors)]
