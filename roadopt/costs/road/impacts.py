"""What a designed road takes of its site: buildings, quiet, and lengths of other roads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt._arrays import Floats, Ints
from roadopt.costs.road.crossings import JOINED, Crossing
from roadopt.geometry.road.earthworks import Earthworks, runs
from roadopt.geometry.road.pieces import middles_of, pieces_of
from roadopt.models.road.features import Indexed, Lines
from roadopt.models.road.setting import Setting

#: A crossing that is more skew takes in no more of its line than one with this sine.
SQUARE_ENOUGH = 0.5
_STEP = 0.5  # m of a line that are tested at once


class Touched(NamedTuple):
    """Some features by their index, with how much of each is taken and what that costs."""

    index: Ints  # type: ignore[assignment]
    amounts: Floats
    costs: Floats


NOTHING = Touched(np.empty(0, np.int64), np.empty(0), np.empty(0))


def _beside(features: Indexed, works: Earthworks, reach: float) -> Ints:
    return features.along(works.sections.x, works.sections.y, reach)


def buildings_taken(setting: Setting, works: Earthworks) -> Touched:
    """Those that the footprint comes too near."""
    if setting.features is None or not len(buildings := setting.features.buildings):
        return NOTHING
    shapely.prepare(works.footprint)
    near = _beside(buildings, works, works.toes.max() + buildings["margin"].max())
    near = near[shapely.dwithin(works.footprint, buildings.shapes[near], buildings["margin"][near])]
    near = near[buildings["price"][near] > 0]
    return Touched(near, np.ones(len(near)), buildings["price"][near])


def open_line(works: Any) -> Any:
    """The centreline outside the tunnels."""
    sections = works.sections
    points = np.column_stack([sections.x, sections.y])
    parts = [points[first:last] for first, last in runs(works.tunnelled < 1) if last - first > 1]
    return shapely.MultiLineString(parts)


def homes_near(setting: Setting, works: Earthworks, taken: Touched) -> Touched:
    """The homes that stay within earshot of a paved road. The amounts are their distances from it."""
    if setting.features is None or not setting.is_paved:
        return NOTHING
    site = setting.features.site
    buildings = setting.features.buildings
    line = open_line(works)
    near = np.setdiff1d(_beside(buildings, works, site.outer_home_distance), taken.index)
    near = near[buildings["is_home"][near].astype(bool)]
    shapely.prepare(line)
    near = near[shapely.dwithin(line, buildings.shapes[near], site.outer_home_distance)]
    is_close = shapely.dwithin(line, buildings.shapes[near], site.home_distance)
    return Touched(
        near,
        np.where(is_close, site.home_distance, site.outer_home_distance),
        site.home_price * np.where(is_close, 1.0, site.outer_home_share),
    )


def crossing_grounds(lines: Lines, works: Any, crossings: Sequence[Crossing]) -> dict[str, Floats]:
    """By kind: rows of x, y and the radius within which a crossing's price covers the line.

    A line that is bridged has none, since no earthworks should touch it.
    """
    found: dict[str, list[tuple[float, float, float]]] = {}
    for each in crossings:
        rules = lines.rules[each.kind]
        if each.treatment != JOINED and (each.treatment, rules.lies) != ("over", "surface"):
            toe = np.interp(each.station, works.sections.stations, works.toes.max(axis=1))
            sine = max(np.sin(np.radians(each.angle_deg)), SQUARE_ENOUGH)
            found.setdefault(each.kind, []).append((each.x, each.y, (toe + rules.width) / sine))
    return {kind: np.array(rows) for kind, rows in found.items()}


def lines_rebuilt(setting: Setting, works: Earthworks, crossings: Sequence[Crossing]) -> Touched:
    """The metres of each line that the earthworks touch away from its crossings."""
    if (lines := setting.lines) is None or works.covered.is_empty:
        return NOTHING
    covered = works.covered
    shapely.prepare(covered)
    berths = lines["width"] / 2
    near = _beside(lines, works, works.toes.max() + berths.max(initial=0))
    near = near[shapely.dwithin(covered, lines.shapes[near], berths[near])]
    near = near[lines.each("rebuild_per_m", near) > 0]
    long, line = pieces_of(lines.shapes[near])
    ends = np.stack([long["x"], long["y"], long["x"] + long["dx"], long["y"] + long["dy"]], axis=1)
    shapes = shapely.linestrings(ends.reshape(-1, 2, 2))
    is_met = shapely.dwithin(covered, shapes, berths[near[line]])
    short, part = pieces_of(shapes[is_met], _STEP)
    line = near[line[is_met][part]]
    x, y = middles_of(short)
    is_touched = shapely.dwithin(covered, shapely.points(x, y), berths[line])
    for kind, grounds in crossing_grounds(lines, works, crossings).items():
        away = np.hypot(x[:, None] - grounds[:, 0], y[:, None] - grounds[:, 1])
        is_touched &= (lines["kind"][line] != kind) | (away > grounds[:, 2]).all(axis=1)
    index, place = np.unique(line[is_touched], return_inverse=True)
    metres = np.bincount(place, short["length"][is_touched])
    return Touched(index, metres, metres * lines.each("rebuild_per_m", index))
