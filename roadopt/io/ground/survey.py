"""Ground from surveys of any kind: surfaces, faces, contours and points."""

from pathlib import Path
from typing import Any

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.geometry.ground import triangles
from roadopt.geometry.ground.triangles import Tin
from roadopt.io.ground.gridding import Survey, gridded, is_complete, planned_grid, sieve_for
from roadopt.io.ground.lidar import read_lidar
from roadopt.io.ground.survey_landxml import landxml_survey
from roadopt.io.ground.survey_layers import drawing_survey, layer_survey
from roadopt.io.ground.survey_points import file_survey, table_survey
from roadopt.io.ground.tiles import require_alike, with_crs_beside
from roadopt.models.grids import Grid
from roadopt.models.ground.elevation import Request
from roadopt.models.ground.frame import GroundOptions
from roadopt.models.ground.screening import is_among
from roadopt.models.ground.terrain import Terrain
from roadopt.reading.damage import refusing_damage
from roadopt.reading.layers import read_features
from roadopt.reading.notes import Notes

LIDAR = (".las", ".laz")
LANDXML = (".xml", ".xml.gz", ".landxml")
TEXT = (
    ".csv",
    ".txt",
    ".tsv",
    ".xlsx",
    ".pts",
    ".pnezd",
    ".penzd",
    ".xyz",
    ".xyz.gz",
    ".asc",
    ".dat",
)
MAPS = (
    ".dxf",
    ".shp",
    ".geojson",
    ".json",
    ".fgb",
    ".kml",
    ".gpkg",
    ".gml",
    ".sqlite",
    ".tab",
    ".mif",
    ".dgn",
    ".zip",
)
_SAME_HEIGHT = 0.01  # m by which two points at one place may differ
_MOST_CONTOUR_POINTS = 300_000  # that are added along contours
_MOST_IN_LINE = 1000  # along one straight; Qhull's time grows with the square of their number
_FEW_LONE = 0.05  # share of the points that may lie alone, as control points do
_OFF_GRID = 0.05  # cells by which rounding may move a point of a grid


def _along_lines(points: Floats, lines: Ints) -> tuple[Floats, float]:
    """The points with more between them, so close that no triangle cuts across a contour."""
    first = np.flatnonzero(lines[:-1] == lines[1:])
    lengths = np.linalg.norm(points[first + 1, :2] - points[first, :2], axis=1)
    apart = np.prod(np.ptp(points[:, :2], axis=0)) / lengths.sum()  # the contours' mean distance
    finest = max(lengths.sum() / _MOST_CONTOUR_POINTS, lengths.max() / _MOST_IN_LINE)
    step = max(apart / 4, finest)
    counts = np.maximum(np.ceil(lengths / step).astype(int), 1)
    owner = np.repeat(np.arange(len(first)), counts)
    shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / counts[owner]
    begin, end = points[first[owner]], points[first[owner] + 1]
    between = begin + shares[:, None] * (end - begin)
    return np.unique(np.vstack([points, between]), axis=0), float(step)


def _distinct(points: Floats, notes: Notes) -> Floats:
    """One point for each place, at the mean of its heights."""
    places, owner = np.unique(points[:, :2], axis=0, return_inverse=True)
    means = np.bincount(owner.ravel(), points[:, 2]) / np.bincount(owner.ravel())
    if (misses := 2 * np.abs(points[:, 2] - means[owner.ravel()])).max(initial=0) > _SAME_HEIGHT:
        notes.doubt(
            f"points at one place differ by up to {misses.max():.2f} m in height. Their mean is used."
        )
    return np.column_stack([places, means])


def _has_length(points: Floats, lines: Ints) -> bool:
    return bool((np.diff(points[:, :2], axis=0).any(axis=1) & (np.diff(lines) == 0)).any())


def _tin(survey: Survey, options: GroundOptions, notes: Notes) -> Tin:
    """The triangles of a survey that is in metres."""
    if survey.faces is not None:
        notes.taken["faces"] = f"the file's own {len(survey.faces):,}"
        return Tin(survey.points, survey.faces)
    if survey.lines is not None and _has_length(survey.points, survey.lines):
        notes.taken["contours"] = f"{len(np.unique(survey.lines)):,} lines and points"
        tin = triangles.between_contours(*_along_lines(survey.points, survey.lines))
        return tin.without_gaps(options.max_gap or np.inf)
    tin = triangles.triangulated(_distinct(survey.points, notes))
    tin = tin.without_gaps(options.max_gap) if options.max_gap else tin.surveyed()
    longest = tin.sides().max(initial=0)
    notes.taken["points"] = f"{len(tin.points):,}, with gaps of up to {longest:.3g} m"
    if lone := len(tin.points) - len(np.unique(tin.faces)):
        notes.left_out.append(f"{lone:,} points that are too far from all others")
        if lone > _FEW_LONE * len(tin.points) and options.screen and not options.max_gap:
            notes.doubt(
                f"{lone:,} of its {len(tin.points):,} points lie too far from the others to give "
                "ground. To join them, pass max_gap= in metres."
            )
    return tin


def _kind(survey: Survey) -> str:
    return "faces" if survey.faces is not None else "points and lines"


def _joined(surveys: list[Survey], sources: list[Any], options: GroundOptions) -> Survey:
    first = surveys[0]
    if len(surveys) == 1:
        return first
    require_alike(sources, [survey.stated for survey in surveys], options)
    for source, survey in zip(sources, surveys, strict=True):
        if _kind(survey) != _kind(first):
            raise InputError(
                f"{source} holds {_kind(survey)}, but {sources[0]} holds {_kind(first)}. Read them "
                "apart, and join them with filled_from."
            )
    faces = []
    lines: list[Ints] = []
    count = 0
    for survey in surveys:
        faces += [] if survey.faces is None else [count + survey.faces]
        own = np.arange(len(survey.points)) if survey.lines is None else survey.lines
        lines.append(own + (lines[-1].max(initial=0) + 1 if lines else 0))
        count += len(survey.points)
    return Survey(
        np.vstack([survey.points for survey in surveys]),
        first.stated,
        np.vstack(faces) if faces else None,
        np.concatenate(lines) if any(survey.lines is not None for survey in surveys) else None,
        all(survey.is_grid for survey in surveys),
    )


def _read(source: Any, options: GroundOptions, notes: Notes) -> Survey:
    if not isinstance(source, Path):
        if hasattr(source, "crs"):
            return layer_survey(read_features(source), options, notes)
        return table_survey(source, options, notes)
    name = source.name.lower()
    if name.endswith(LANDXML):
        survey = landxml_survey(source, options, notes)
    elif name.endswith(".dxf"):
        survey = drawing_survey(source, options, notes)
    elif name.endswith(MAPS):
        survey = layer_survey(read_features(source, options.layer), options, notes)
    else:
        survey = file_survey(source, options, notes)
    return survey._replace(stated=with_crs_beside(source, survey.stated, notes))


def _as_raster(survey: Survey, options: GroundOptions, notes: Notes) -> Terrain | None:
    """The terrain whose cells are the points, if they lie on one regular grid."""
    x, y, z = survey.points.T
    axes = np.unique(x), np.unique(y)
    dx, dy = (np.ptp(axis) / round(np.ptp(axis) / np.median(np.diff(axis))) for axis in axes)
    shape = round(np.ptp(y) / dy) + 1, round(np.ptp(x) / dx) + 1
    grid = Grid(x.min() - dx / 2, y.max() + dy / 2, dx, dy, *shape)
    places = np.array(grid.position(x, y))
    if np.abs(places - places.round()).max() > _OFF_GRID:
        return None
    require_memory(16.0 * shape[0] * shape[1], f"Joining {notes.source}", "Read fewer tiles.")
    heights = np.full(shape, np.nan, np.float32)
    known = ~is_among(z, [] if options.nodata is None else [options.nodata])
    with np.errstate(over="ignore"):  # such a height is a flag in any case
        heights[tuple(places.round().astype(int))] = np.where(known, z, np.nan)
    notes.taken["points"] = f"{len(z):,}, as the cells of a grid"
    request = Request(options, notes, stated=survey.stated)
    return Terrain.model_validate({"elevation": grid.wrap(heights, None)}, context=request)


def _terrain(sources: list[Any], options: GroundOptions, notes: Notes) -> Terrain:
    survey = _joined([_read(source, options, notes) for source in sources], sources, options)
    if (lacking := ~is_complete(survey.points)).any() and not survey.is_grid:
        x, y = survey.points[lacking.argmax(), :2]
        notes.doubt(
            f"{lacking.sum():,} of its {len(lacking):,} points lack x, y or a height and are left out. "
            f"The first is number {lacking.argmax() + 1}, at ({x:.10g}, {y:.10g})."
        )
    is_own_grid = survey.is_grid and options.cell_size is None and options.max_gap is None
    if is_own_grid and (terrain := _as_raster(survey, options, notes)) is not None:
        return terrain
    sieve = sieve_for(survey.points, survey.stated, options, notes)
    if not (kept := sieve.keeps(survey.points)).all():
        notes.left_out.append(f"{(~kept).sum():,} points that are no ground")
        survey = survey.keeping(kept)
    tin = _tin(survey._replace(points=sieve.frame.in_metres(survey.points)), options, notes)
    if not len(tin.faces) or not tin.spacing():
        fix = "Export its faces." if survey.faces is not None else "Pass a larger max_gap=."
        raise InputError(f"{notes.source} has no triangle of ground that can be used. {fix}")
    corners = tin.points[np.unique(tin.faces)]
    # A strip needs several cells across it, however long its triangles are.
    is_points = survey.faces is None and survey.lines is None
    spacing = min(tin.step() if is_points else tin.spacing(), tin.breadth() / 2)
    grid = planned_grid(corners, spacing, sieve.frame, options, notes)
    return gridded(triangles.heights_on(tin, grid), grid, sieve.frame, options, notes)


def read_survey(sources: list[Any], options: GroundOptions, notes: Notes) -> Terrain:
    """The ground of some files of one kind, or of a table or layer."""
    is_lidar = isinstance(sources[0], Path) and sources[0].suffix.lower() in LIDAR
    if options.classes is not None and not is_lidar:
        raise InputError("classes= is for LAS and LAZ files. Leave it out.")
    with refusing_damage(notes.source, "a survey"):
        return (read_lidar if is_lidar else _terrain)(sources, options, notes)
