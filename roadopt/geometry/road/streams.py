"""How streams bear on the cross-sections of a road."""

import math
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt._jit import formula, routine
from roadopt.geometry.road.elements import Tangent, rotated
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.pieces import (
    BANDS,
    Piece,
    PieceIndex,
    indexed,
    pieces_near,
    pieces_of,
    window_round,
)
from roadopt.models.grids import Bounds
from roadopt.models.ground.channels import Channels

_BED_STEP = 0.5  # m between the points of a bed that a road must clear
_THINNEST = 0.5  # m across the road over which a channel that runs along it is spread


def index_channels(
    channels: Channels | None,
    prices: Floats,
    fixed_price: float,
    kept_open: Any,
    bounds: Bounds,
    reach: float,
) -> PieceIndex:
    """Index the channels within bounds, which cost ``prices`` a metre, and the rim of an open area."""
    window = window_round(bounds, reach)
    rim = pieces_of(shapely.get_rings(shapely.get_parts(kept_open.intersection(window))))[0]
    rim["kept_open"] = True
    parts = [rim]
    if channels is not None:
        near = channels.touching(window)
        segments, line = pieces_of(channels.lines[near])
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
    return indexed(found, bounds, reach, fixed_price)


@formula
def _add_piece(costs: Floats, offsets: Floats, low: float, high: float, cost: float) -> None:
    """Spread a cost evenly from one offset to the left to another, over the sums of both sides."""
    width = max(high - low, _THINNEST)
    low = (low + high - width) / 2
    density = cost / width
    for k in range(1, len(offsets)):
        costs[0, k] += density * max(min(low + width, offsets[k]) - max(low, 0.0), 0.0)
        costs[1, k] += density * max(min(low + width, 0.0) - max(low, -offsets[k]), 0.0)


@formula
def _nearer(offset: float, berth: float) -> float:
    """The offset from which a line of some half width is touched."""
    return offset - min(max(offset, -berth), berth)


@routine
def price_channels(
    index: PieceIndex,
    stretch: Tangent,
    half_width: float,
    barrier: float,
    offsets: Floats,
    costs: Floats,
) -> float:
    """What the pieces beside a stretch cost, and the least height that those under it ask for.

    To ``costs[side, k]`` is added the cost, for a metre of road, of covering them out to ``offsets[k]``.
    A metre of what must be kept open costs ``barrier``.
    """
    floor = -math.inf
    for band in range(BANDS):
        first, last = pieces_near(index, stretch.x, stretch.y, band)
        for n in range(first, last):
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
            _add_piece(
                costs, offsets, _nearer(low, segment.berth), _nearer(high, segment.berth), cost
            )
            if low <= 0 < high and index.fixed_price > 0 and not segment.kept_open:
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
