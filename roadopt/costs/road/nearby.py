"""The lines and buildings of a site as the solvers price them: indexed, and spread over cells."""

import math
from typing import Any

import numpy as np
import shapely
from scipy import signal

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine
from roadopt.costs.road.structures import BRIDGE, EARTH, metre_price, structures_of
from roadopt.costs.road.ways import row_of, way_price, ways_of
from roadopt.geometry.road.elements import Tangent, rotated
from roadopt.geometry.road.pieces import (
    BANDS,
    LONGEST_PIECE,
    NO_PIECES,
    Piece,
    PieceIndex,
    indexed,
    middles_of,
    pieces_near,
    pieces_of,
    window_round,
)
from roadopt.models.grids import Bounds, Grid
from roadopt.models.road.features import Indexed
from roadopt.models.road.setting import Setting

_LONGEST_BUILDING = 60.0  # m; each such part of a longer one stands for all of it
_SIDE_BY_SIDE = 10.0  # m further out, within which a slope that takes one building takes another
_TYPICAL_RISE = 1.0  # m between a road and a line that it crosses at grade
_TYPICAL_SINE = 0.9
_TYPICAL_SLOPES = 2.0  # road widths from toe to toe
_RAMP_SHARE = 0.6  # of the steepest grade, at which a road climbs to a bridge on average
_RAMP_PRICE = 10.0  # of a m³ of such a ramp, with its haul
_KERNEL_POINTS = 5  # along each side of a cell, over which a home's price is averaged


def _within(features: Indexed, bounds: Bounds, reach: float, line: Any) -> Ints:
    """Those that may come within reach of some bounds, or only of a line of x and y in them."""
    if line is None:
        return np.sort(features.tree.query(window_round(bounds, reach)))
    x, y = line
    return features.along(x, y, reach)


def line_index(setting: Setting, bounds: Bounds, reach: float, line: Any = None) -> PieceIndex:
    """The lines that are `_within` reach, with the price of rebuilding each."""
    if (lines := setting.lines) is None:
        return NO_PIECES
    near = _within(lines, bounds, reach, line)
    pieces, own = pieces_of(lines.shapes[near])
    x, y = pieces["x"], pieces["y"]
    pieces["berth"] = lines["width"][near][own] / 2
    pieces["price"] = lines.each("rebuild_per_m", near)[own]
    pieces["ways"] = row_of(lines, near)[own]
    pieces["level"] = lines.levels(near[own], x, y)
    pieces["far_level"] = lines.levels(near[own], x + pieces["dx"], y + pieces["dy"])
    ways: Any = ways_of(setting)
    over = np.where(ways["is_open"] & (ways["most_rise"] == np.inf), ways["least_rise"], np.inf)
    under = np.where(ways["is_open"] & (ways["least_rise"] == -np.inf), ways["most_rise"], -np.inf)
    is_level = (ways["is_open"] & (ways["carrier"] == EARTH)).any(axis=1)
    rows = pieces["ways"]
    for end_x, end_y, z in setting.ends:
        rise = z - pieces["level"]
        steps = np.minimum(over.min(axis=1)[rows] - rise, rise - under.max(axis=1)[rows])
        ramps = np.where(
            is_level[rows] | (steps <= 0), 0, steps / setting.road.max_grade + LONGEST_PIECE
        )
        pieces["is_blocked"] |= np.hypot(x - end_x, y - end_y) < ramps
    return indexed(pieces[np.isfinite(pieces["level"] + pieces["far_level"])], bounds, reach)


def building_index(setting: Setting, bounds: Bounds, reach: float, line: Any = None) -> PieceIndex:
    """The buildings that are `_within` reach, each as a rectangle with its margin."""
    if setting.features is None:
        return NO_PIECES
    buildings = setting.features.buildings
    near = _within(buildings, bounds, reach, line)
    near = near[buildings["price"][near] > 0]
    if not len(near):
        return NO_PIECES
    boxes = shapely.oriented_envelope(buildings.shapes[near])
    corners = shapely.get_coordinates(boxes).reshape(len(near), -1, 2) @ [1, 1j]
    one, other = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 1]
    is_longer = np.abs(one) > np.abs(other)
    axes, across = np.where(is_longer, one, other), np.where(is_longer, other, one)
    ends = (corners[:, 0] + corners[:, 2])[:, None] / 2 + axes[:, None] * [-0.5, 0.5]
    pieces, own = pieces_of(shapely.linestrings(ends.real, ends.imag), _LONGEST_BUILDING)
    pieces["berth"] = np.abs(across[own]) / 2
    pieces["margin"] = buildings["margin"][near[own]]
    pieces["price"] = buildings["price"][near[own]]
    return indexed(pieces, bounds, reach + LONGEST_PIECE)


@formula
def _abreast(piece: Piece, stretch: Tangent) -> tuple[float, float]:
    """What a metre of a stretch pays for a building, and the offset to the left at which it does.

    Each building's price is spread over the road that is abreast of it. The offset is 0 if the
    centreline runs through it.
    """
    dx, dy = piece.x + piece.dx / 2 - stretch.x, piece.y + piece.dy / 2 - stretch.y
    along, left = rotated(dx, dy, stretch.ux, -stretch.uy)
    run, drift = rotated(piece.dx, piece.dy, stretch.ux, -stretch.uy)
    long = abs(run) / 2 + piece.berth * abs(drift) / piece.length + piece.margin
    abreast = min(along + long, stretch.length) - max(along - long, 0.0)
    if abreast <= 0:
        return 0.0, math.inf
    near = abs(left) - abs(drift) / 2 - piece.berth * abs(run) / piece.length - piece.margin
    return piece.price * abreast / (2 * long * stretch.length), math.copysign(max(near, 0.0), left)


@routine
def buildings_in(index: PieceIndex, stretch: Tangent, half: float) -> float:
    """What a stretch pays for the buildings within some metres of its centreline."""
    total = 0.0
    x, y = stretch.x + stretch.ux * stretch.length / 2, stretch.y + stretch.uy * stretch.length / 2
    for band in range(BANDS):
        first, last = pieces_near(index, x, y, band)
        for n in range(first, last):
            toll, offset = _abreast(index.segments[n], stretch)
            total += toll * stretch.length * (abs(offset) < half)
    return total


@routine
def crosses_blocked(lines: PieceIndex, stretch: Tangent) -> bool:
    """Whether a stretch crosses a line where that is too near an end to be passed over or under."""
    x, y = stretch.x + stretch.ux * stretch.length / 2, stretch.y + stretch.uy * stretch.length / 2
    for band in range(BANDS):
        first, last = pieces_near(lines, x, y, band)
        for n in range(first, last):
            piece = lines.segments[n]
            if piece.is_blocked:
                along, left = rotated(
                    piece.x - stretch.x, piece.y - stretch.y, stretch.ux, -stretch.uy
                )
                run, drift = rotated(piece.dx, piece.dy, stretch.ux, -stretch.uy)
                if left * (left + drift) < 0 and 0 <= along - run * left / drift <= stretch.length:
                    return True
    return False


@routine
def price_buildings(
    index: PieceIndex, stretch: Tangent, half: float, room: Floats, tolls: Floats
) -> float:
    """What a metre of a stretch pays for the buildings that its carriageway takes.

    For each side, ``room`` becomes the offset at which the slope takes one more, and ``tolls`` what a
    metre of road then pays.
    """
    taken = 0.0
    for side in range(2):
        room[side] = math.inf
        tolls[side] = 0.0
    for band in range(BANDS):
        first, last = pieces_near(index, stretch.x, stretch.y, band)
        for n in range(first, last):
            toll, offset = _abreast(index.segments[n], stretch)
            near = abs(offset)
            side = int(offset < 0)
            if near < half:
                taken += toll
            elif near < room[side] + _SIDE_BY_SIDE:
                tolls[side] = toll + tolls[side] * (near > room[side] - _SIDE_BY_SIDE)
                room[side] = min(room[side], near)
    return taken


def _sums(grid: Grid, x: Floats, y: Floats, weights: Floats) -> Floats:
    left, bottom, right, top = grid.bounds
    edges = [(-top, -bottom), (left, right)]
    return np.asarray(np.histogram2d(-y, x, grid.shape, edges, weights=weights)[0])


def _centres(shapes: Any) -> tuple[Floats, Floats, Floats]:
    """The x, the y and half the mean extent of some shapes."""
    left, bottom, right, top = shapely.bounds(shapes).T
    return (left + right) / 2, (bottom + top) / 2, (right - left + top - bottom) / 4


def home_rates(setting: Setting, grid: Grid) -> Floats | float:
    """What a metre of road in each cell pays for the homes near it.

    Each home's price is spread over a disc as 1 / (π √(R² − r²)). Along any straight road that passes
    within R of the home, that sums to the whole price.
    """
    if setting.features is None or not setting.is_paved:
        return 0.0
    site = setting.features.site
    buildings = setting.features.buildings
    if not (site.home_price and buildings["is_home"].any()):
        return 0.0
    x, y, sizes = _centres(buildings.shapes[buildings["is_home"].astype(bool)])
    size = float(np.median(sizes))
    count = math.ceil((site.outer_home_distance + size) / grid.dx) + 1
    step = grid.dx / _KERNEL_POINTS
    fine = step * (np.arange((2 * count + 1) * _KERNEL_POINTS) + 0.5) - (count + 0.5) * grid.dx
    away = np.hypot(fine, fine[:, None])
    kernel = np.zeros(away.shape)
    shares = 1 - site.outer_home_share, site.outer_home_share
    for share, distance in zip(shares, (site.home_distance, site.outer_home_distance), strict=True):
        angles = (
            np.arcsin(np.minimum((away + h) / (distance + size), 1)) for h in (step / 2, -step / 2)
        )
        kernel += share * (next(angles) - next(angles)) / (math.pi * step)
    kernel = kernel.reshape(2 * count + 1, _KERNEL_POINTS, -1, _KERNEL_POINTS).mean(axis=(1, 3))
    homes = _sums(grid, x, y, np.full(len(x), site.home_price))
    return np.asarray(np.maximum(signal.fftconvolve(homes, kernel, "same"), 0))


def _typical_crossings(setting: Setting) -> Floats:
    """For each row of the table of ways, about what its cheapest costs on level ground."""
    road = setting.road
    bridge = structures_of(setting)[BRIDGE]
    ways: Any = ways_of(setting)
    found = np.full(ways.shape, np.inf)
    for row, column in np.argwhere(ways["is_open"]):
        way = ways[row, column]
        rise = min(max(_TYPICAL_RISE, way.least_rise), way.most_rise)
        height = abs(rise) * (rise != _TYPICAL_RISE)
        volume = (
            height**2 * (road.width + height / road.fill_slope) / (_RAMP_SHARE * road.max_grade)
        )
        found[row, column] = (
            way_price(way, road.width / 2, _TYPICAL_SINE, rise) + _RAMP_PRICE * volume
        )
        if way.carrier >= BRIDGE:
            found[row, column] += (
                bridge.fixed_price + metre_price(bridge, road.width, 0) * 2 * road.width
            )
    return np.asarray(found.min(axis=1))


def crossing_rates(setting: Setting, lines: PieceIndex, grid: Grid) -> Floats:
    """What a metre of road in each cell pays on average for crossing the lines of a `line_index`."""
    pieces = lines.segments
    costs = pieces["length"] * _typical_crossings(setting)[pieces["ways"]]
    return _sums(grid, *middles_of(pieces), costs) / (grid.dx * grid.dy)


def building_rates(setting: Setting, grid: Grid) -> Floats | float:
    """What a metre of straight road in each cell pays on average for the buildings that it takes."""
    if setting.features is None:
        return 0.0
    buildings = setting.features.buildings
    x, y, sizes = _centres(buildings.shapes)
    swath = 2 * (sizes + buildings["margin"]) + _TYPICAL_SLOPES * setting.road.width
    return _sums(grid, x, y, (buildings["price"] * swath).astype(float)) / (grid.dx * grid.dy)
