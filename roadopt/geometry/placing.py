"""Moving a plan and its profile from a file's coordinates onto a terrain."""

import math
from typing import Any

import numpy as np
import pyproj

from roadopt._arrays import Floats
from roadopt.geometry.corners import onto_chord
from roadopt.geometry.elements import advance
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.crs import SCALE_TOLERANCE, convert, in_unit, is_local
from roadopt.models.terrain import Terrain

_SPANS = 0.01  # m by which a profile may miss the end of its plan


class FilePoints(np.ndarray[Any, Any]):
    """Rows of a file's x and y in metres, which know that file's unit and CRS."""

    source_unit: float | None = None
    source_crs: pyproj.CRS | None = None

    def __array_finalize__(self, origin: Any) -> None:
        self.source_unit = getattr(origin, "source_unit", None)
        self.source_crs = getattr(origin, "source_crs", None)


def in_working_crs(points: Floats, unit: float, crs: pyproj.CRS | None, terrain: Terrain) -> Floats:
    """A file's points, which are given in metres, in the terrain's working CRS.

    Points of a file without a CRS are in the working CRS if they lie on the terrain there, and
    otherwise in the CRS of the terrain's file.
    """
    if crs is None and not terrain.grid.contains(*points.T).any():
        crs = terrain.source_crs
    if crs is None or terrain.crs is None or crs.is_geographic or is_local(terrain.crs):
        return points
    x, y = (points / unit).T
    return np.column_stack(convert(x, y, in_unit(crs, unit), terrain.crs))


def placed_plan(plan: HorizontalAlignment, terrain: Terrain) -> HorizontalAlignment:
    """A plan in the terrain's working CRS. Each element keeps its shape and both its ends."""
    if plan.source_unit is None:
        return plan
    ends = np.array([[(e.x, e.y), advance(e, e.length)[:2]] for e in plan.chain]).reshape(-1, 2)
    moved = in_working_crs(ends, plan.source_unit, plan.source_crs, terrain)
    if np.allclose(moved, ends, rtol=0, atol=1e-6):
        return plan.replace(source_unit=None, source_crs=None)
    chords = (moved[:, 0] + 1j * moved[:, 1]).reshape(-1, 2).tolist()
    return HorizontalAlignment.from_elements(
        onto_chord(element, *chord) for element, chord in zip(plan.chain, chords, strict=True)
    )


def stretched(profile: VerticalAlignment, plan: HorizontalAlignment) -> VerticalAlignment:
    """A profile that ends with its plan, if only the scale of a map projection parts the two."""
    first, last = profile.stations[0], profile.stations[-1]
    if abs(first) > _SPANS or abs(last - plan.length) <= _SPANS:
        return profile
    if not math.isclose(last, plan.length, rel_tol=SCALE_TOLERANCE):
        return profile
    scale = plan.length / last
    return profile.replace(
        stations=scale * np.array(profile.stations),
        curve_lengths=scale * np.array(profile.curve_lengths),
    )
