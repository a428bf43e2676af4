"""Where one leg of a winding road comes within reach of another."""

import math
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, kernel, routine
from roadopt._records import Table
from roadopt.geometry.road.sections import CrossSections
from roadopt.geometry.road.sides import Shape, rise_at
from roadopt.geometry.road.template import LEFT, RIGHT

# Two stations are on different legs when the road between them is this much longer than a line.
DETOUR = 1.3
_OWN_SECTIONS = 2  # on each side of a section, which are never another leg


class Design(NamedTuple):
    """Sections at the heights ``z``, with the shape and the `Detail.corners` of each of their sides."""

    z: Floats
    shapes: Table[Shape]
    corners: Floats
    #: No toe lies further from the centreline.
    reach: float


class NearestLegs(NamedTuple):
    """For each section and side: the offset of the nearest other carriageway, and its section."""

    offsets: Floats
    sections: Ints


@kernel
def nearest_legs(sections: CrossSections) -> NearestLegs:
    """Where each section first crosses the carriageway of another leg, within its reach."""
    count = len(sections.x)
    spacing = sections.stations[1]
    reach = sections.offsets[-1]
    found = NearestLegs(np.full((count, 2), np.inf), np.zeros((count, 2), np.int64))
    for i in range(count):
        cos, sin = math.cos(sections.heading[i]), math.sin(sections.heading[i])
        j = 0
        while j < count:
            half = max(sections.halves[j, LEFT].edge, sections.halves[j, RIGHT].edge)
            dx, dy = sections.x[j] - sections.x[i], sections.y[j] - sections.y[i]
            along = dx * cos + dy * sin
            left = dy * cos - dx * sin
            away = max(abs(along), abs(left) - reach) - half
            if away < 0 and abs(j - i) * spacing > DETOUR * math.hypot(dx, dy) + spacing:
                side = int(left < 0)
                offset = abs(left) - math.sqrt(half**2 - along**2)
                if offset < found.offsets[i, side]:
                    found.offsets[i, side] = offset
                    found.sections[i, side] = j
            j += max(1, int(away / spacing))
    return found


@formula
def intrusion(corners: Floats, slope: float, offset: float, other_rise: float) -> float:
    """How far a fill slope stands above a carriageway at an offset, or a cut slope lies below it.

    ``other_rise`` is the height of that carriageway above this one.
    """
    return (other_rise - rise_at(corners, slope, offset)) * math.copysign(1.0, slope)


@routine
def design_surface(
    sections: CrossSections, design: Design, x: float, y: float, skip: int
) -> tuple[float, float, bool]:
    """The earthworks' height at a point, leaving out the leg through the section ``skip``.

    Returns the height (NaN off the earthworks), the station, and whether it is in a section's core.
    Where slopes overlap, the deeper cut or the higher fill stands; a core goes before any slope.
    """
    z, shapes, corners, reach = design
    half = sections.offsets[sections.edge]
    spacing = sections.stations[1]
    best = np.nan
    best_station = 0.0
    best_slope = 0.0
    j = 0
    while j < len(z) - 1:
        dx, dy = x - sections.x[j], y - sections.y[j]
        away = math.sqrt(dx * dx + dy * dy) - reach - spacing
        if away > 0 or abs(j - skip) <= _OWN_SECTIONS:
            j += max(1, int(away / spacing))
            continue
        cos, sin = math.cos(sections.heading[j]), math.sin(sections.heading[j])
        ahead = dx * cos + dy * sin
        left = dy * cos - dx * sin
        if 0 <= ahead <= spacing * (2 + reach / half):
            turned = sections.heading[j + 1]
            behind = (sections.x[j + 1] - x) * math.cos(turned)
            behind += (sections.y[j + 1] - y) * math.sin(turned)
            t = ahead / (ahead + behind)
            side = int(left < 0)
            here = shapes[j, side]
            onward = shapes[j + 1, side]
            if behind > 0 and abs(left) <= here.toe + t * (onward.toe - here.toe):
                wider = j + int(onward.toe > here.toe)
                shape = shapes[wider, side]
                height = z[j] + t * (z[j + 1] - z[j])
                height += rise_at(corners[wider, side], shape.slope, abs(left))
                if abs(left) <= shape.foot:
                    return height, (j + t) * spacing, True
                deeper = shape.slope * best_slope > 0 and (best - height) * shape.slope > 0
                if math.isnan(best) or deeper:
                    best = height
                    best_station = (j + t) * spacing
                    best_slope = shape.slope
        j += max(1, int(abs(ahead) / (2 * spacing)))
    return best, best_station, False
