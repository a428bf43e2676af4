"""The steps that all surveys share on their way from a file's points to a grid in true metres."""

from typing import NamedTuple, Self

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import fitting_cell, grid_around
from roadopt.models.crs import convert, in_plan
from roadopt.models.grids import Grid
from roadopt.models.ground.elevation import missed_error, without_flags
from roadopt.models.ground.frame import Extent, Frame, GroundOptions, Stated, settle
from roadopt.models.ground.screening import (
    Site,
    is_among,
    is_flag,
    placeholders_in,
    report_sparse,
    report_spike,
    report_too_high,
    site_of,
)
from roadopt.models.ground.terrain import Terrain
from roadopt.models.reading import reading_of
from roadopt.models.units import given_unit
from roadopt.reading.notes import Notes

_BYTES_A_CELL = 64.0  # while a survey is gridded
FARTHEST = 1e11  # from the origin; no coordinate on earth is larger, even in millimetres


class Survey(NamedTuple):
    """Ground in its file's own numbers: rows of x, y and z, with any faces or lines that join them."""

    points: Floats
    stated: Stated = Stated()
    faces: Ints | None = None
    #: For contours: the number of each point's line.
    lines: Ints | None = None
    #: Whether the points are the cells of a raster, listed in order.
    is_grid: bool = False

    def keeping(self, kept: Floats) -> Self:
        """Some of the points. A face goes with any of its corners, and a line is cut at a gap."""
        faces = self.faces
        lines = self.lines
        if faces is not None:
            faces = (np.cumsum(kept) - 1)[faces[kept[faces].all(axis=1)]]
        if lines is not None:
            lines = (lines + np.cumsum(~kept))[kept]
        return self._replace(points=self.points[kept], faces=faces, lines=lines)


def is_complete(points: Floats) -> Floats:
    """Which rows have a place and a height."""
    found: Floats = (np.abs(points[:, :2]) < FARTHEST).all(axis=1) & np.isfinite(points[:, 2])
    return found


class Sieve(NamedTuple):
    """Which of a survey's points are ground, and how they become true metres."""

    frame: Frame
    placeholders: list[float]
    site: Site

    def keeps(self, points: Floats) -> Floats:
        """Which rows of the file's x, y and z are ground."""
        heights = points[:, 2]
        is_missing = is_flag(heights, self.frame.z_scale) | is_among(heights, self.placeholders)
        kept: Floats = is_complete(points) & ~is_missing & self.site.holds(points)
        return kept


def _require_three(points: Floats, notes: Notes) -> Floats:
    if len(points) < 3:
        raise InputError(
            f"{notes.source} has fewer than three points with x, y and a height. Check its columns, "
            "its layer and its units."
        )
    return points


def sieve_for(points: Floats, stated: Stated, options: GroundOptions, notes: Notes) -> Sieve:
    """Settle and screen a survey by its points, or by a sample of them that holds the extremes."""
    missing = [] if options.nodata is None else [options.nodata]
    points = points[is_complete(points) & ~is_among(points[:, 2], missing)]
    # What is no ground must go before the units are judged, so these tests take the finest unit.
    units = (given_unit("z_unit", options.z_unit), given_unit("xy_unit", options.xy_unit))
    finest = min((u.metres for u in (*units, stated.z_unit, stated.xy_unit) if u), default=1.0)
    points = points[~np.isnan(without_flags(points[:, 2], finest, notes))]
    site = Site(np.zeros(2))
    if options.screen:
        missing += placeholders_in(points[:, 2], finest, notes)
        points = _require_three(points[~is_among(points[:, 2], missing)], notes)
        if options.bounds is None:
            site = site_of(points, notes)
    points = _require_three(points[site.holds(points)], notes)
    frame = settle(stated, Extent.of(points), options, notes)
    heights = without_flags(points[:, 2], frame.z_scale, notes)
    if options.bounds is not None:
        plan = frame.east_north(points)[:, :2]
        heights = heights[((plan >= options.bounds[:2]) & (plan <= options.bounds[2:])).all(axis=1)]
    if options.screen:
        report_spike(heights, frame.z_scale, notes)
        report_too_high(heights, frame.z_scale, notes)
    source, working = (crs and in_plan(crs) for crs in (frame.source, frame.working))
    return Sieve(frame._replace(source=source, working=working), missing, site)


def planned_grid(
    corners: Floats, spacing: float, frame: Frame, options: GroundOptions, notes: Notes
) -> Grid:
    """The grid over some points in metres, or over their part within the user's bounds."""
    low, high = corners[:, :2].min(axis=0), corners[:, :2].max(axis=0)
    if options.bounds is not None:
        left, bottom, right, top = options.bounds
        box = convert([left, right] * 2, [bottom, bottom, top, top], frame.source, frame.working)
        edges = convert([low[0], high[0]], [low[1], high[1]], frame.working, frame.source)
        low, high = np.maximum(low, np.min(box, axis=1)), np.minimum(high, np.max(box, axis=1))
        if not ((low < high).all() and left < right and bottom < top):
            raise missed_error(options.bounds, np.transpose(edges).ravel())
    grid = grid_around(low, high, options.cell_size or fitting_cell(spacing, *(high - low)))
    job = f"Gridding {notes.source} at {grid.dx:g} m"
    require_memory(_BYTES_A_CELL * grid.rows * grid.columns, job, "Pass a larger cell_size=.")
    return grid


def gridded(
    heights: Floats, grid: Grid, frame: Frame, options: GroundOptions, notes: Notes
) -> Terrain:
    """The terrain of a survey's heights on its grid."""
    if np.isnan(heights).all():
        raise InputError(
            f"No cell of {grid.dx:g} m lies on the ground of {notes.source}. Pass a smaller "
            "cell_size=, or a larger max_gap=."
        )
    notes.taken["cells"] = (
        f"interpolated linearly; {np.isnan(heights).mean():.0%} lie off the survey"
    )
    if options.screen:
        way_out = "Read one piece with bounds=, pass a smaller cell_size=, or use filled_from."
        if "faces" not in notes.taken:
            way_out = (
                "Pass a larger max_gap= or a smaller cell_size=, or read a piece with bounds=."
            )
        report_sparse(heights, way_out, notes)
    elevation = grid.wrap(heights, frame.working)
    return Terrain(elevation=elevation, source_crs=frame.source, reading=reading_of(notes))
