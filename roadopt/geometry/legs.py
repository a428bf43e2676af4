"""Where one leg of a winding road comes within reach of another."""

import math

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt._jit import hot, inline, kernel
from roadopt.geometry.sections import CrossSections, side_slope

# Two stations are on different legs when the road between them is this much longer than a line.
DETOUR = 1.3
_TOLERANCE = 0.05  # m of soil on a carriageway, or missing under it


@hot
def _next_crossing(sections: CrossSections, i: int, j: int, reach: float) -> tuple[int, int, float]:
    """The first station from ``j`` on whose carriageway the section ``i`` crosses within reach.

    Returns that station (or -1), the side, and the offset at which the carriageway begins.
    """
    half, spacing = sections.offsets[sections.edge], sections.stations[1]
    cos, sin = math.cos(sections.heading[i]), math.sin(sections.heading[i])
    while j < len(sections.x):
        dx, dy = sections.x[j] - sections.x[i], sections.y[j] - sections.y[i]
        along, left = dx * cos + dy * sin, dy * cos - dx * sin
        away = max(abs(along), abs(left) - reach) - half
        if away < 0 and abs(j - i) * spacing > DETOUR * math.hypot(dx, dy) + spacing:
            return j, int(left < 0), abs(left) - math.sqrt(half**2 - along**2)
        j += max(1, int(away / spacing))
    return -1, 0, 0.0


@kernel
def nearest_legs(sections: CrossSections) -> tuple[Floats, Ints]:
    """For each section and side, the offset and station of the nearest other carriageway."""
    offsets = np.full((len(sections.x), 2), np.inf)
    stations = np.zeros((len(sections.x), 2), np.int64)
    for i in range(len(sections.x)):
        j, side, offset = _next_crossing(sections, i, 0, sections.offsets[-1])
        while j >= 0:
            if offset < offsets[i, side]:
                offsets[i, side], stations[i, side] = offset, j
            j, side, offset = _next_crossing(sections, i, j + 1, sections.offsets[-1])
    return offsets, stations


@inline
def intrusion(z: float, slope: float, run: float, other_z: float) -> float:
    """How far a fill slope stands above another carriageway, or a cut slope lies below it."""
    return (other_z - (z + slope * run)) * math.copysign(1.0, slope)


@kernel
def conflicts(sections: CrossSections, z: Floats, toes: Floats) -> Bools:
    """The sections that overlap, bury or undercut the carriageway of another leg."""
    found, half = np.zeros(len(z), np.bool_), sections.offsets[sections.edge]
    for i in range(len(z)):
        reach = max(toes[i, 0], toes[i, 1])
        j, side, offset = _next_crossing(sections, i, 0, reach)
        while j >= 0:
            slope = side_slope(sections, i, side, z[i])
            harm = intrusion(z[i], slope, offset - half, z[j]) > _TOLERANCE
            found[i] |= offset < half or (offset < toes[i, side] and harm)
            j, side, offset = _next_crossing(sections, i, j + 1, reach)
    return found


@hot
def design_surface(
    sections: CrossSections, z: Floats, toes: Floats, reach: float, x: float, y: float, skip: int
) -> tuple[float, float, bool]:
    """The design height at a point, leaving out the leg through the section ``skip``.

    Returns the height (NaN off the earthworks), the station, and whether it is carriageway. Where
    slopes overlap, the deeper cut or the higher fill stands; a carriageway goes before any slope.
    """
    half, spacing = sections.offsets[sections.edge], sections.stations[1]
    best, best_station, best_slope = np.nan, 0.0, 0.0
    j = 0
    while j < len(z) - 1:
        dx, dy = x - sections.x[j], y - sections.y[j]
        away = math.sqrt(dx * dx + dy * dy) - reach - spacing
        if away > 0 or abs(j - skip) <= 2:
            j += max(1, int(away / spacing))
            continue
        cos, sin = math.cos(sections.heading[j]), math.sin(sections.heading[j])
        ahead, left = dx * cos + dy * sin, dy * cos - dx * sin
        if 0 <= ahead <= spacing * (2 + reach / half):
            turned = sections.heading[j + 1]
            behind = (sections.x[j + 1] - x) * math.cos(turned)
            behind += (sections.y[j + 1] - y) * math.sin(turned)
            t, side = ahead / (ahead + behind), int(left < 0)
            if behind > 0 and abs(left) <= toes[j, side] + t * (toes[j + 1, side] - toes[j, side]):
                height = z[j] + t * (z[j + 1] - z[j])
                if abs(left) <= half:
                    return height, (j + t) * spacing, True
                source = j + int(toes[j + 1, side] > toes[j, side])
                slope = side_slope(sections, source, side, z[source])
                height += slope * (abs(left) - half)
                if math.isnan(best) or (slope == best_slope and (best - height) * slope > 0):
                    best, best_station, best_slope = height, (j + t) * spacing, slope
        j += max(1, int(abs(ahead) / (2 * spacing)))
    return best, best_station, False
