"""Turning a drawn line into tangents and arcs."""

import math

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt._jit import kernel, routine
from roadopt.geometry.road.corners import turns

_SHARPEST = np.radians(120)


def simplified(line: Floats, tolerance: float) -> Floats:
    """The vertices that keep a line's shape to a tolerance (Douglas and Peucker 1973).

    A corner too sharp for one arc becomes two.
    """
    points = shapely.get_coordinates(shapely.simplify(shapely.LineString(line), tolerance))
    points = points[np.append(True, np.hypot(*np.diff(points, axis=0).T) > 1e-6)]
    legs, _, deflections = turns(points)
    kept = [points[0]]
    for k, deflection in enumerate(deflections, 1):
        if abs(deflection) > _SHARPEST:
            back = min(legs[k - 1], legs[k]) / 4
            kept.append(points[k] + (points[k - 1] - points[k]) * back / legs[k - 1])
            kept.append(points[k] + (points[k + 1] - points[k]) * back / legs[k])
        elif abs(deflection) > 1e-6:
            kept.append(points[k])
    return np.array([*kept, points[-1]])


@routine
def turn_at(points: Floats, k: int) -> float:
    """The deflection of a polyline at an inner point."""
    ax, ay = points[k, 0] - points[k - 1, 0], points[k, 1] - points[k - 1, 1]
    bx, by = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
    return math.atan2(ax * by - ay * bx, ax * bx + ay * by)


@kernel
def fitting_radii(points: Floats, wanted: Floats, reverse_tangent: float) -> Floats:
    """The wanted radii, shrunk in proportion wherever two arcs would overlap.

    Up to half of a leg is kept straight between reverse curves.
    """
    radii = wanted.copy()
    before = tangent = 0.0
    for k in range(len(points) - 1):
        turn = turn_at(points, k + 1) if k < len(wanted) else 0.0
        onward = wanted[k] * math.tan(abs(turn) / 2) if k < len(wanted) else 0.0
        leg = math.hypot(points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1])
        free = leg * (1 - 1e-6) - (before * turn < 0) * min(reverse_tangent, leg / 2)
        for n in range(max(k - 1, 0), min(k + 1, len(wanted))):
            radii[n] = min(radii[n], wanted[n] * free / max(tangent + onward, 1e-12))
        before = turn
        tangent = onward
    return radii
