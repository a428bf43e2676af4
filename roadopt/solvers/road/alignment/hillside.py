"""What a metre of road costs on a plane hillside: the section's costs, tabulated for corridors."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import changed, tuple_table
from roadopt.geometry.ground.rasters import Raster, raster_of, sample_many
from roadopt.geometry.road.legs import NearestLegs
from roadopt.geometry.road.pieces import PieceIndex
from roadopt.geometry.road.sections import CrossSections, cut_onsets
from roadopt.geometry.road.sides import AREA, CUT, QUANTITIES
from roadopt.geometry.road.template import Half, half_of, tilted
from roadopt.models.grids import Grid
from roadopt.models.road.setting import FULL_TILT, NO_ROCK
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.surroundings import (
    BANK_RATE,
    DITCH_RATE,
    ROCK_DEPTH,
)
from roadopt.solvers.road.profile.section_costs import Prices, section_costs

_SLOPES = 100  # rows, for cross slopes from 0 to 2
ROWS_A_SLOPE = 50.0
_DEPTHS = 160  # columns each way, for heights to 400 m from the best
_COLUMNS_A_ROOT = 8.0  # they are even steps of the height's square root
_SAMPLE_STEP = 2.0  # m
_TRIAL_HEIGHTS = 161  # within a road's width of the ground, among which the best is chosen
_HEIGHT_PLAY = 0.1  # a height is forgiven this share of the climb between two stations
_TYPICAL_SPAN = 80.0  # m over which the fixed price of a structure is spread
_TYPICAL_LENGTHS = 3.0  # or this many times its least length, if that is more
_TYPICAL_ABUTMENT = 4.0  # m high
_CORRIDOR_HEIGHT_BREACH = 0.2  # metres of bridge that each metre past a limit of height costs
_CULVERT_WIDTHS = 2.0  # road widths that a culvert is taken to be long


class Hillside(NamedTuple):
    """By cross slope: the cheapest height above the ground, and the cost of each offset from it.

    ``obstacles`` is what streams and lines add to a metre of road, averaged over each cell.
    """

    best: Floats
    costs: Floats
    cut_price: float
    obstacles: Raster


def _plane_sections(rules: Rules, count: int, rock_depth: float) -> CrossSections:
    half = rules.template.half_width
    reach = rules.offsets[-1]
    samples = 1 + math.ceil((reach - half) / _SAMPLE_STEP)
    offsets = np.append([0, half / 2], np.linspace(half, reach, samples))
    rows = np.arange(float(count))
    zeros = np.zeros(count)
    halves = tuple_table(Half, count, 2)
    halves[:] = tuple(half_of(rules.template, 0.0, 0.0, 0.0, 0.0))
    uphill = np.outer(np.minimum(rows / ROWS_A_SLOPE / FULL_TILT, 1), [1, -1])
    halves["cross_slope"] = tilted(rules.template, halves["cross_slope"], uphill)
    return CrossSections(
        stations=rows,
        lengths=zeros + 1,
        x=rows,
        y=zeros,
        heading=zeros,
        curvature=zeros,
        offsets=offsets,
        edge=2,
        ground=rows[:, None, None] / ROWS_A_SLOPE * np.array([offsets, -offsets]),
        rock_depths=np.full((count, 2, 1), rock_depth if rock_depth < NO_ROCK / 2 else math.inf),
        halves=halves,
        template=rules.template,
    )


def _culverts(channels: PieceIndex, local: Raster, rules: Rules, grid: Grid) -> Floats:
    segments = channels.segments
    segments = segments[~segments["kept_open"]]
    x, y = segments["x"] + segments["dx"] / 2, segments["y"] + segments["dy"] / 2
    width = _CULVERT_WIDTHS * 2 * rules.template.half_width
    # A road that crosses a cell meets a metre of channel in it with a chance of about 1 / cell.
    costs = segments["length"] * (segments["price"] * width + channels.fixed_price)
    left, bottom, right, top = grid.bounds
    sums = np.histogram2d(-y, x, grid.shape, [(-top, -bottom), (left, right)], weights=costs)[0]
    banks = width * sample_many(local, *grid.centre(*np.indices(grid.shape)), BANK_RATE)
    return np.asarray(sums / (grid.dx * grid.dy) + banks)


def _rows_needed(ground: Raster) -> int:
    """No cross slope is steeper than the site's steepest steps between cells."""
    steps = (np.abs(np.diff(ground.values, axis=axis)).max() for axis in (0, 1))
    steepest = math.hypot(next(steps) * ground.cells_per_y, next(steps) * ground.cells_per_x)
    return slope_row(steepest) + 1


def make_hillside(
    ground: Raster,
    bands: Raster,
    local: Raster,
    channels: PieceIndex,
    rules: Rules,
    grid: Grid,
    crossings: Floats,
) -> Hillside:
    """Tabulate the real section costs at typical prices. ``crossings`` is from `crossing_rates`."""
    count = _rows_needed(ground)
    width = 2 * rules.template.half_width
    typical = np.median(bands.values, axis=(0, 1))
    sections = _plane_sections(rules, count, float(typical[ROCK_DEPTH]))
    clear = np.full((count, 2), np.inf)
    structures = rules.structures.copy()
    spans = np.maximum(_TYPICAL_SPAN, _TYPICAL_LENGTHS * structures["min_length"])
    abutments = 2 * width * _TYPICAL_ABUTMENT * structures["abutment_price"]
    structures["price_per_m"] += (structures["fixed_price"] + abutments) / spans
    breach = _CORRIDOR_HEIGHT_BREACH * rules.deck_price
    prices = Prices(
        changed(rules.prices, breach_square=0.0, breach_linear=breach, has_old_road=False),
        structures,
        typical[None, None, : len(QUANTITIES)].astype(float),
        np.zeros((1, 2, len(sections.offsets))),
        clear,
        NearestLegs(clear, np.zeros((count, 2), np.int64)),
        cut_onsets(sections),
        np.full((count, 2), float(np.median(local.values[..., DITCH_RATE]))),
        np.zeros((count, 2)),
    )

    def costs(z: Floats, shifts: Floats) -> Floats:
        # The land under the carriageway is paid at its own place.
        found = section_costs(sections, prices, z, shifts, 0.0)
        is_steep = np.arange(count)[:, None, None] / ROWS_A_SLOPE > rules.running.spoil_slope
        spoil = rules.running.spoil * is_steep * np.maximum(found.surplus, 0)
        cheapest: Floats = (found.costs + spoil).min(axis=2)
        cheapest -= width * typical[AREA]
        if len(knots := rules.by_height):
            cheapest += np.interp(z[:, None] + shifts, knots["at"], knots["value"])
        return cheapest

    trials = np.linspace(-width, width, _TRIAL_HEIGHTS)
    best = trials[costs(np.zeros(count), trials).argmin(axis=1)]
    columns = np.arange(-_DEPTHS, _DEPTHS + 1)
    play = _HEIGHT_PLAY * rules.loosest.rise * rules.stage.spacing
    shifts = np.sign(columns) * np.maximum((columns / _COLUMNS_A_ROOT) ** 2 - play, 0)
    table = costs(best, shifts).astype(np.float32)
    rows = np.minimum(np.arange(_SLOPES), count - 1)
    obstacles = raster_of(_culverts(channels, local, rules, grid) + crossings, grid)
    return Hillside(best[rows], table[rows], float(typical[CUT]), obstacles)


@formula
def slope_row(cross_slope: float) -> int:
    """The row of the tables for a cross slope."""
    return min(int(abs(cross_slope) * ROWS_A_SLOPE + 0.5), _SLOPES - 1)


@formula
def offset_cost(hillside: Hillside, row: int, offset: float) -> float:
    """The cost per metre of lying ``offset`` metres above the cheapest height."""
    steps = min(int(math.sqrt(abs(offset)) * _COLUMNS_A_ROOT + 0.5), _DEPTHS)
    return float(hillside.costs[row, _DEPTHS + steps if offset > 0 else _DEPTHS - steps])


def least_costs(hillside: Hillside, cross_slopes: Floats) -> Floats:
    """The cost per metre at the cheapest height."""
    rows = cross_slopes * ROWS_A_SLOPE
    return np.asarray(np.interp(rows, range(_SLOPES), hillside.costs[:, _DEPTHS]))
