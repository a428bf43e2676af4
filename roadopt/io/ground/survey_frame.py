"""Bringing a survey's coordinates and heights into true metres."""

from typing import Any, NamedTuple

import numpy as np
import pyproj

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import convert, in_unit, local_crs, metric_crs
from roadopt.models.grids import Grid
from roadopt.models.ground.elevation import height_factor
from roadopt.models.ground.terrain import Terrain
from roadopt.models.limits import require_memory
from roadopt.models.reading import reading_of
from roadopt.models.units import FOOT, LENGTHS, US_FOOT
from roadopt.reading.notes import Notes

_BYTES_A_CELL = 64.0  # while a survey is gridded


class SurveyOptions(NamedTuple):
    """The options of `read_terrain` that bear on surveys."""

    crs: pyproj.CRS | None
    xy_unit: str | None
    z_unit: str | None
    cell_size: float | None
    max_gap: float | None
    name: str | None
    layer: str | None
    columns: Any


def plan_unit(xy_unit: str | None, z_unit: str | None, notes: Notes) -> float:
    """The metres in a unit of coordinates that have no CRS."""
    if xy_unit is None and LENGTHS.get(str(z_unit).lower()) in (FOOT, US_FOOT):
        xy_unit = z_unit
        notes.doubt(
            f"it has no CRS, so its coordinates are taken to be in {z_unit}, like its heights. To "
            f"settle it, pass xy_unit={z_unit!r}, xy_unit='m' or crs=."
        )
    if (metres := LENGTHS.get((xy_unit or "m").lower())) is None:
        raise InputError(f"xy_unit={xy_unit!r} is unknown. Use 'm', 'ft' or 'us-ft'.")
    return metres


def site_crs(metres: float) -> pyproj.CRS | None:
    """The CRS of a site's own grid in some unit; none is needed for metres."""
    names = {FOOT: "foot", US_FOOT: "US survey foot"}
    return None if metres == 1 else local_crs("Site", names.get(metres, "unit"), metres)


class Frame(NamedTuple):
    """The CRS of a survey's file, the one to work in, and the metres in its unit of height."""

    source: pyproj.CRS | None
    working: pyproj.CRS | None
    z_scale: float

    @classmethod
    def of(
        cls,
        crs: pyproj.CRS | None,
        centre: Floats,
        options: SurveyOptions,
        notes: Notes,
        stated: tuple[float, float] | None = None,
    ) -> "Frame":
        """The frame of a file, which may have ``stated`` the metres in its units of plan and height."""
        crs = options.crs or crs
        if stated and options.z_unit is None:
            z_scale = stated[1]
            notes.taken["heights"] = f"in units of {stated[1]:.7g} m, as the file states"
        else:
            z_scale = height_factor(
                "", crs, options.z_unit or (None if crs else options.xy_unit), notes
            )
        if stated and options.xy_unit is None:
            crs = in_unit(crs, stated[0]) if crs and not crs.is_geographic else site_crs(stated[0])
        elif crs is None:
            crs = site_crs(plan_unit(options.xy_unit, options.z_unit, notes))
        if crs is None:
            notes.assumed["coordinates"] = "in metres, with no CRS"
            return cls(None, None, z_scale)
        crs = crs.to_2d() if len(crs.axis_info) > 2 else crs
        notes.taken["coordinates"] = f"{crs.name}, in {crs.axis_info[0].unit_name}"
        return cls(crs, metric_crs(crs, float(centre[0]), float(centre[1])), z_scale)

    def in_metres(self, points: Floats) -> Floats:
        """Rows of the file's x, y and z in the working CRS."""
        x, y = convert(points[:, 0], points[:, 1], self.source, self.working)
        return np.column_stack([x, y, points[:, 2] * self.z_scale])

    def terrain(self, heights: Floats, grid: Grid, notes: Notes) -> Terrain:
        """The terrain of gridded heights."""
        if np.isnan(heights).all():
            raise InputError(
                f"No cell of {grid.dx:g} m lies on the ground of {notes.source}. Pass a smaller "
                "cell_size=, or a larger max_gap=."
            )
        notes.taken["cells"] = (
            f"interpolated linearly; {np.isnan(heights).mean():.0%} lie off the survey"
        )
        fields = {"elevation": grid.wrap(heights, self.working), "source_crs": self.source}
        return Terrain.model_validate(fields | {"reading": reading_of(notes)})


def require_room(grid: Grid, notes: Notes) -> Grid:
    """The grid, if it fits in memory."""
    job = f"Gridding {notes.source} at {grid.dx:g} m"
    require_memory(_BYTES_A_CELL * grid.rows * grid.columns, job, "Pass a larger cell_size=.")
    return grid
