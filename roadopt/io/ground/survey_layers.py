"""Ground from the shapes of a map layer or a drawing: faces, contours and points."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import fanned
from roadopt.io.drawings import Contents
from roadopt.io.ground.gridding import Survey
from roadopt.io.ground.survey_points import HEIGHT, column_numbers, heading_unit
from roadopt.io.vectors import read_features
from roadopt.models.ground.frame import GroundOptions, Stated
from roadopt.models.units import Unit
from roadopt.reading.columns import match_columns
from roadopt.reading.notes import Notes, listing

_ANNOTATIONS = "Hatch|Trace|Dimension|Leader"  # among GDAL's SubClasses of an entity
_NEXT_CONTOUR = 1.5  # intervals, within which a line at 0 is the next contour
_CORNERS_OF_A_FACE = 5  # at most, with the first one repeated


def _without_flat_lines(heights: Floats, owners: Ints) -> Floats:
    """Heights with NaN for lines drawn in 2D, such as a frame, unless the contours lead down to 0."""
    is_flat = (np.bincount(owners, np.nan_to_num(heights) != 0) == 0) & (np.bincount(owners) > 1)
    is_flat = is_flat[owners]
    levels = np.unique(np.abs(heights[~is_flat & np.isfinite(heights)]))
    is_contour = not len(levels) or levels[0] <= _NEXT_CONTOUR * np.diff(levels).max(initial=0)
    return np.where(is_flat, 0.0 if is_contour else np.nan, heights)


def _heights(
    frame: Any, own: Floats, owners: Ints, options: GroundOptions, notes: Notes
) -> tuple[Floats, Unit | None]:
    """The height of each vertex, from the shapes or from a column, and the unit that it names."""
    columns = options.columns
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if not columns and np.nan_to_num(own).any():
        notes.taken["z"] = "the shapes' own heights"
        return own, None
    if isinstance(columns, str):
        raise InputError(f"columns={columns!r} is for lists of points. Pass columns={{'z': ...}}.")
    if found := match_columns(table, [HEIGHT], columns, notes):
        return column_numbers(table, found["z"], options.decimal, notes)[owners], heading_unit(
            found["z"]
        )
    if np.isnan(own).any():
        raise InputError(
            f"{notes.source} has no heights in its shapes. Name their column, as in columns={{'z': "
            f"'ELEV'}}. It has {listing(table) or 'none'}."
        )
    notes.doubt("all its heights are 0. If a column gives them, pass columns={'z': ...}.")
    return own, None


def _are_faces(frame: Any) -> Floats:
    """Which shapes are faces of a surface. Level rectangles alone are contours or a frame."""
    is_small = frame.count_coordinates() <= _CORNERS_OF_A_FACE
    found: Floats = ((frame.geom_type == "Polygon") & is_small & frame.has_z).to_numpy()
    if not found.any():
        return found
    heights = frame[found].get_coordinates(include_z=True)["z"]
    by_face = heights.groupby(level=0)
    is_one_level = found.all() and heights.nunique() == 1
    return found & bool(is_one_level or (by_face.max() > by_face.min()).any())


def layer_survey(frame: Any, options: GroundOptions, notes: Notes) -> Survey:
    """The faces of a layer if it has any, and otherwise its lines and points."""
    frame = frame.explode(ignore_index=True)
    is_face = _are_faces(frame)
    if is_face.any() and not is_face.all():
        notes.left_out.append(f"{(~is_face).sum():,} shapes beside the faces")
        frame = frame[is_face]
    points, owners = shapely.get_coordinates(
        frame.geometry.to_numpy(), include_z=True, return_index=True
    )
    if options.screen and not is_face.any() and np.nan_to_num(points[:, 2]).any():
        points[:, 2] = _without_flat_lines(points[:, 2], owners)
    points[:, 2], unit = _heights(frame, points[:, 2], owners, options, notes)
    survey = Survey(points, Stated(frame.crs, z_unit=unit))
    if not is_face.any():
        return survey._replace(lines=None if len(points) == len(frame) else owners)
    starts = np.searchsorted(owners, np.arange(len(frame) + 1)).tolist()
    rings = (list(range(a, b - 1)) for a, b in itertools.pairwise(starts))
    return survey._replace(faces=np.array([face for ring in rings for face in fanned(ring)]))


def _ground_layers(frame: Any, name: str, layer: str | None, notes: Notes) -> Any:
    """The entities on the chosen CAD layer, or else on all that have heights."""
    layers = frame["Layer"].unique().tolist()
    if layer is not None:
        if layer not in layers:
            raise InputError(
                f"{name} has the CAD layers {listing(layers)}. Choose one with layer=."
            )
        return frame[frame["Layer"] == layer]
    heights = frame.get_coordinates(include_z=True)["z"].fillna(0).abs()
    raised = heights.groupby(frame["Layer"]).max() > 0
    if raised.sum() > 1:
        notes.doubt(
            f"the CAD layers {listing(raised.index[raised])} are all read as ground. "
            "Choose one with layer=."
        )
    if raised.all() or not raised.any():
        return frame
    notes.left_out.append(f"the CAD layers {listing(raised.index[~raised])}, which have no heights")
    return frame[frame["Layer"].map(raised)]


def drawing_survey(path: Path, options: GroundOptions, notes: Notes) -> Survey:
    """The entities of a DXF file that may be ground, in the unit of the drawing."""
    contents = Contents.of(path)
    frame = read_features(path, contents=contents)
    is_note = frame["Text"].notna() | frame["SubClasses"].fillna("").str.contains(_ANNOTATIONS)
    if is_note.all():
        raise InputError(
            f"{path.name} holds only texts and hatches. Export faces, contours or points."
        )
    if is_note.any():
        notes.left_out.append(f"{is_note.sum():,} texts, hatches and dimensions")
    frame = _ground_layers(frame[~is_note], path.name, options.layer, notes)
    survey = layer_survey(frame[[frame.geometry.name]], options, notes)
    if contents.has_location and options.crs is None:
        notes.doubt("its geographic location is not used. Pass the CRS of its coordinates as crs=.")
    return survey._replace(stated=Stated(xy_unit=contents.unit(notes), shares_unit=True))
