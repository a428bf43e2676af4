"""Ground from surveys: LandXML surfaces, faces, contours and points."""

import itertools
import re
import warnings
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.geometry.ground import triangles
from roadopt.geometry.ground.triangles import LONG_SIDE, Tin
from roadopt.io.files import refusing_damage
from roadopt.io.ground.lidar import read_lidar
from roadopt.io.ground.survey_frame import Frame, SurveyOptions, require_room
from roadopt.io.ground.survey_points import HEIGHT, file_points, table_points
from roadopt.io.road.landxml.file import LandXmlFile, choose, numbers
from roadopt.io.vectors import read_features
from roadopt.io.xml import parse_xml
from roadopt.models.crs import look_like_degrees
from roadopt.models.ground.terrain import Terrain
from roadopt.models.tables import numbers_in
from roadopt.models.units import FOOT, US_FOOT
from roadopt.reading.columns import match_columns
from roadopt.reading.notes import Notes, listing

LIDAR = (".las", ".laz")
LANDXML = (".xml", ".xml.gz", ".landxml")
TEXT = (".csv", ".txt", ".tsv", ".xlsx", ".pts", ".pnezd", ".penzd", ".xyz", ".asc", ".dat")
MAPS = (".dxf", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gpkg")
# The units of a DXF drawing that are trusted. Inches and millimetres are what a new drawing says.
_DXF_UNITS = {b"2": FOOT, b"6": 1.0, b"21": US_FOOT}
_SAME_HEIGHT = 0.01  # m by which two points at one place may differ
_MOST_CONTOUR_POINTS = 300_000  # that are added along contours


class Survey(NamedTuple):
    """Ground in its file's own coordinates: points, with any faces or lines that join them."""

    points: Floats
    faces: Ints | None = None
    #: For contours: the number of each point's line.
    lines: Ints | None = None
    crs: pyproj.CRS | None = None
    #: The metres in the file's units of plan and of height, if it states them.
    units: tuple[float, float] | None = None


def _fanned(corners: list[int]) -> list[tuple[int, int, int]]:
    return [(corners[0], corners[k], corners[k + 1]) for k in range(1, len(corners) - 1)]


def _faces(surface: ET.Element, ids: dict[str | None, int], notes: Notes) -> Ints:
    given = surface.findall("{*}Definition/{*}Faces/{*}F")
    found = []
    shown = [face for face in given if face.get("i") not in ("1", "true")]
    for face in shown:
        if len(corners := (face.text or "").split()) < 3 or not ids.keys() >= set(corners):
            raise InputError(f"{notes.source} has a face of unknown points, {face.text!r:.60}.")
        found += _fanned([ids[corner] for corner in corners])
    if hidden := len(given) - len(shown):
        notes.left_out.append(f"{hidden:,} hidden faces")
    return np.array(found, np.int64).reshape(-1, 3)


def _landxml(path: Path, options: SurveyOptions, notes: Notes) -> Survey:
    file = LandXmlFile(parse_xml(path))
    faces = None
    if surfaces := file.root.findall(".//{*}Surface"):
        surface = choose(surfaces, options.name, "name")
        notes.taken["surface"] = repr(surface.get("name", ""))
        given = surface.findall("{*}Definition/{*}Pnts/{*}P")
        if surface.find("{*}Definition/{*}Faces/{*}F") is not None:
            faces = _faces(surface, {point.get("id"): k for k, point in enumerate(given)}, notes)
    else:
        given = [p for p in file.root.iterfind(".//{*}CgPoint") if len((p.text or "").split()) > 2]
    if not given:
        raise InputError(
            f"{path.name} holds no surface with points. Export the ground with its TIN."
        )
    north, east, z = np.array([numbers(point.text, "A point", 3) for point in given]).T
    return Survey(
        np.column_stack([east, north, z]), faces, None, file.crs, (file.scale, file.z_scale)
    )


def _drawing(path: Path, options: SurveyOptions, notes: Notes) -> tuple[Any, float | None]:
    """The entities of a DXF file that may be ground, and the unit of the drawing."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Non closed ring")  # GDAL's word for a 3DFACE
        frame = read_features(path)
    if "Text" in frame:
        frame = frame[frame["Text"].isna()]
    layers = frame["Layer"].unique().tolist()
    if options.layer is not None:
        if options.layer not in layers:
            raise InputError(
                f"{path.name} has the CAD layers {listing(layers)}. Choose one with layer=."
            )
        frame = frame[frame["Layer"] == options.layer]
    elif len(layers) > 1:
        heights = frame.get_coordinates(include_z=True)["z"].fillna(0).abs()
        raised = heights.groupby(frame["Layer"]).max() > 0
        if raised.any() and not raised.all():
            notes.left_out.append(
                f"the CAD layers {listing(raised.index[~raised])}, which have no heights"
            )
            frame = frame[frame["Layer"].map(raised)]
        if raised.sum() > 1:
            notes.doubt(
                f"the CAD layers {listing(raised.index[raised])} are all read as ground. "
                "Choose one with layer=."
            )
    with path.open("rb") as file:
        stated = re.search(rb"\$INSUNITS\s+70\s+(\d+)", file.read(100_000))
    return frame[[frame.geometry.name]], _DXF_UNITS.get(stated[1]) if stated else None


def _heights(frame: Any, points: Floats, owners: Ints, columns: Any, notes: Notes) -> Floats:
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if not columns and np.nan_to_num(points[:, 2]).any():
        notes.taken["z"] = "the shapes' own heights"
        return points[:, 2]
    if not (found := match_columns(table, [HEIGHT], columns, notes)):
        if not np.isnan(points[:, 2]).any():
            notes.doubt("all its heights are 0. If a column gives them, pass columns={'z': ...}.")
            return points[:, 2]
        raise InputError(
            f"{notes.source} has no heights in its shapes. Name their column, as in columns={{'z': "
            f"'ELEV'}}. It has {listing(table) or 'none'}."
        )
    return numbers_in(table, found["z"], notes.source, least=-np.inf)[owners]


def _layer(frame: Any, columns: Any, notes: Notes) -> Survey:
    frame = frame.explode(ignore_index=True)
    is_face = (
        (frame.geom_type == "Polygon") & (frame.count_coordinates() <= 5) & frame.has_z
    ).to_numpy()
    if is_face.any() and not is_face.all():
        notes.left_out.append(f"{(~is_face).sum():,} shapes beside the faces")
        frame = frame[is_face]
    points, owners = shapely.get_coordinates(
        frame.geometry.to_numpy(), include_z=True, return_index=True
    )
    points[:, 2] = _heights(frame, points, owners, columns, notes)
    if not np.isfinite(points).all():
        raise InputError(f"{notes.source} has shapes with and without heights. Select the former.")
    if is_face.any():
        starts = np.searchsorted(owners, np.arange(len(frame) + 1)).tolist()
        rings = (list(range(a, b - 1)) for a, b in itertools.pairwise(starts))
        return Survey(
            points, np.array([face for ring in rings for face in _fanned(ring)]), crs=frame.crs
        )
    return Survey(points, None, None if len(points) == len(frame) else owners, frame.crs)


def _along_lines(points: Floats, lines: Ints) -> tuple[Floats, float]:
    """The points with more between them, so close that no triangle cuts across a contour."""
    first = np.flatnonzero(lines[:-1] == lines[1:])
    lengths = np.linalg.norm(points[first + 1, :2] - points[first, :2], axis=1)
    apart = np.prod(np.ptp(points[:, :2], axis=0)) / lengths.sum()  # the contours' mean distance
    step = max(apart / 4, lengths.sum() / _MOST_CONTOUR_POINTS)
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


def _tin(survey: Survey, options: SurveyOptions, notes: Notes) -> Tin:
    """The triangles of a survey that is in metres."""
    if survey.faces is not None:
        notes.taken["faces"] = f"the file's own {len(survey.faces):,}"
        return Tin(survey.points, survey.faces)
    if survey.lines is not None:
        notes.taken["contours"] = f"{len(np.unique(survey.lines)):,} lines and points"
        tin = triangles.between_contours(*_along_lines(survey.points, survey.lines))
        return tin.without_gaps(options.max_gap or np.inf)
    tin = triangles.triangulated(_distinct(survey.points, notes))
    longest = options.max_gap or LONG_SIDE * tin.spacing()
    notes.taken["points"] = f"{len(tin.points):,}, with gaps of up to {longest:.3g} m"
    return tin.without_gaps(longest)


def _joined(surveys: list[Survey]) -> Survey:
    first = surveys[0]
    kinds = [(s.faces is None, s.lines is None, s.crs, s.units) for s in surveys]
    if any(kind != kinds[0] for kind in kinds):
        raise InputError(
            "The tiles differ in their kind, their CRS or their units. Read them apart."
        )
    offsets = np.cumsum([0, *(len(survey.points) for survey in surveys)])
    numbered: dict[str, Any] = {
        part: np.concatenate([getattr(s, part) + k for s, k in zip(surveys, offsets, strict=False)])
        for part in ("faces", "lines")
        if getattr(first, part) is not None
    }
    return first._replace(points=np.vstack([survey.points for survey in surveys]), **numbered)


def _read(source: Any, options: SurveyOptions, notes: Notes) -> tuple[Survey, dict[str, str]]:
    """A source's ground, and the units that its headings give."""
    if not isinstance(source, Path):
        if hasattr(source, "crs"):
            return _layer(read_features(source), options.columns, notes), {}
        points, units = table_points(source, options.columns, notes)
        return Survey(points), units
    name = source.name.lower()
    with refusing_damage(source, "a survey"):
        if name.endswith(LANDXML):
            return _landxml(source, options, notes), {}
        if name.endswith(TEXT):
            points, units = file_points(source, options.columns, notes)
            return Survey(points), units
        if not name.endswith(".dxf"):
            return _layer(read_features(source, options.layer), options.columns, notes), {}
        frame, unit = _drawing(source, options, notes)
        survey = _layer(frame, options.columns, notes)
        return survey._replace(units=(unit, unit) if unit else None), {}


def read_survey(sources: list[Any], options: SurveyOptions, notes: Notes) -> Terrain:
    """The ground of some files of one kind, or of a table or layer."""
    for name in ("cell_size", "max_gap"):
        if (value := getattr(options, name)) is not None and not 0 < value < np.inf:
            raise InputError(f"{name}={value} must be metres greater than 0.")
    if isinstance(sources[0], Path) and sources[0].suffix.lower() in LIDAR:
        return read_lidar(sources, options, notes)
    surveys, units = zip(*(_read(source, options, notes) for source in sources), strict=True)
    survey = _joined(list(surveys))
    if len(survey.points) < 3:
        raise InputError(f"{notes.source} has fewer than three points.")
    options = options._replace(
        xy_unit=options.xy_unit or units[0].get("x"), z_unit=options.z_unit or units[0].get("z")
    )
    if not (options.crs or survey.crs or survey.units or options.xy_unit) and look_like_degrees(
        survey.points[:, :2]
    ):
        raise InputError(
            f"{notes.source} has no CRS, and looks like degrees. Pass crs='EPSG:4326'."
        )
    frame = Frame.of(survey.crs, np.median(survey.points, axis=0), options, notes, survey.units)
    tin = _tin(survey._replace(points=frame.in_metres(survey.points)), options, notes)
    if not len(tin.faces):
        raise InputError(f"{notes.source} has no face that is shown and no longer than max_gap.")
    corners = tin.points[np.unique(tin.faces)]
    low, high = corners.min(axis=0), corners.max(axis=0)
    cell = options.cell_size or triangles.fitting_cell(tin.spacing(), *(high - low)[:2])
    grid = require_room(triangles.grid_around(low, high, cell), notes)
    return frame.terrain(triangles.heights_on(tin, grid), grid, notes)
