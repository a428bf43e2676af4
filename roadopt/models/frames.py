"""The coordinates and the unit in which a result is handed over."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import (
    STRETCH,
    WGS84,
    convert,
    crs_name,
    degrees_outside,
    in_unit,
    is_local,
    local_crs,
    metres_per_unit,
    parse_crs,
    unit_of,
)
from roadopt.models.units import FOOT, US_FOOT
from roadopt.reading.notes import warn_user

_UNIT_NAMES = {"m": 1.0, "ft": FOOT, "us-ft": US_FOOT}
_CUBIC_FEET_A_YARD = 27
_LEAST_TRUE = 0.01  # share by which a grid for setting out may differ from the ground


class OutputFrame(NamedTuple):
    """The CRS of the work and of the output, and the output's unit of length and height."""

    working: pyproj.CRS | None
    crs: pyproj.CRS | None
    unit_name: str = "m"

    @classmethod
    def of(
        cls,
        working: pyproj.CRS | None,
        source: pyproj.CRS | None,
        asked: Any,
        own_unit: str | None = None,
    ) -> "OutputFrame":
        """The frame for what the user gave as ``crs=`` and ``unit=``."""
        is_source = isinstance(asked, str) and asked == "source"
        crs = working if asked is None else source if is_source else parse_crs(asked)
        if own_unit is not None:
            if own_unit not in _UNIT_NAMES or (crs is not None and crs.is_geographic):
                raise InputError(
                    f"unit={own_unit!r} must be 'm', 'ft' or 'us-ft', with a CRS that is not in degrees."
                )
            if crs is None and own_unit != "m":
                working = local_crs("Site in metres", "metre", 1.0)
                crs = local_crs("Site", own_unit, _UNIT_NAMES[own_unit])
            crs = crs and in_unit(crs, _UNIT_NAMES[own_unit])
        if crs is None or crs == working:
            return cls(working, working)
        if working is None or is_local(working) != is_local(crs):
            raise InputError(
                f"The result cannot be given in {crs_name(crs)!r}, since one of the two is not tied "
                "to the earth. Give the input its CRS with crs=, or write with crs='source'."
            )
        unit = 1.0 if crs.is_geographic else unit_of(crs)
        names = [
            name for name, size in _UNIT_NAMES.items() if math.isclose(size, unit, rel_tol=1e-7)
        ]
        if not names:
            raise InputError(
                f"{crs_name(crs)!r} is in {crs.axis_info[0].unit_name}. Choose a CRS in metres, feet or "
                "degrees."
            )
        heights = [axis for axis in crs.axis_info if axis.direction == "up"]
        if heights and not math.isclose(heights[0].unit_conversion_factor, unit, rel_tol=1e-5):
            warn_user(
                f"{crs_name(crs)!r} has heights in another unit than its coordinates. They are "
                f"written in {names[0]}, and the file names the horizontal CRS alone."
            )
            crs = crs.to_2d()
        return cls(working, crs, names[0])

    @property
    def unit(self) -> float:
        """The metres in a unit of length."""
        return _UNIT_NAMES[self.unit_name]

    @property
    def in_feet(self) -> bool:
        """Whether the unit is a foot of either kind."""
        return self.unit_name != "m"

    @property
    def symbols(self) -> tuple[str, str, str]:
        """Of the units of length, area and volume."""
        return ("ft", "ft²", "yd³") if self.in_feet else ("m", "m²", "m³")

    @property
    def volume_unit(self) -> float:
        """The m³ in a unit of volume, which is a cubic yard beside feet."""
        return self.unit**3 * (_CUBIC_FEET_A_YARD if self.in_feet else 1)

    @property
    def moves(self) -> bool:
        """Whether the output's coordinates differ from the working ones."""
        return bool(self.crs != self.working)

    def xy(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """Working coordinates in the output's."""
        found = convert(x, y, self.working, self.crs)
        if (np.isfinite(x) & ~np.isfinite(found[0])).any():
            raise InputError(f"The result lies outside {crs_name(self.crs)!r}. Choose another.")
        return found

    def shapes(self, shapes: Any) -> Any:
        """Shapely geometry in the output's coordinates, with any heights in its unit."""

        def moved(points: Floats) -> Floats:
            return np.column_stack([*self.xy(*points.T[:2]), points[:, 2:] / self.unit])

        return shapely.transform(shapes, moved, include_z=None)

    def report_if_far(self, x: float, y: float) -> None:
        """Warn if a point of the working CRS lies outside the area that the output's CRS is made for."""
        if not self.moves or self.crs is None:
            return
        if degrees_outside(self.crs, *map(float, convert(x, y, self.working, self.crs))) > STRETCH:
            lon, lat = convert(x, y, self.working, WGS84)
            warn_user(
                f"The result lies at longitude {lon:.2f} and latitude {lat:.2f}, outside the area "
                f"of {crs_name(self.crs)!r}. Its coordinates there are distorted. Check crs=."
            )

    def is_true_at(self, x: float, y: float) -> bool:
        """Whether a road can be set out on the output's grid, near a point of the working CRS."""
        if self.crs is None or not self.moves:
            return True
        if self.crs.is_geographic:
            return False
        scales = metres_per_unit(self.crs, *map(float, self.xy(x, y)))
        # A grid that points west or south would mirror or turn the drawings.
        is_upright = not {"west", "south"} & {axis.direction for axis in self.crs.axis_info}
        return is_upright and all(abs(scale / self.unit - 1) <= _LEAST_TRUE for scale in scales)

    def untrue_error(self, output: str) -> InputError:
        """The error for an output that needs a true grid."""
        return InputError(
            f"{output} needs a map grid that is true to scale, which {crs_name(self.crs)!r} is "
            "not here. Leave crs= out, or give a national or State Plane grid."
        )
