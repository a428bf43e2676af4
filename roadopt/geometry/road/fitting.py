"""Turning a drawn line into tangents and arcs."""

import numpy as np
import shapely

from roadopt._arrays import Floats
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


def fitting_radii(points: Floats, wanted: Floats | float, reverse_tangent: float = 0.0) -> Floats:
    """The wanted radii, shrunk in proportion wherever two arcs would overlap.

    Up to half of a leg is kept straight between reverse curves.
    """
    legs, _, deflections = turns(points)
    tangents = np.pad(wanted * np.tan(np.abs(deflections) / 2), 1)
    reverse = np.pad(deflections[:-1] * deflections[1:] < 0, 1)[: len(legs)]
    free = legs * (1 - 1e-6) - reverse * np.minimum(reverse_tangent, legs / 2)
    scale = np.minimum(1, free / np.maximum(tangents[:-1] + tangents[1:], 1e-12))
    radii: Floats = wanted * np.minimum(scale[:-1], scale[1:])
    return radii
