"""Ground from the shapes of a map layer or a drawing: faces, contours and points."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import fanned
from roadopt.io.ground.gridding import FARTHEST, Survey
from roadopt.io.ground.survey_points import column_numbers
from roadopt.models.axes import HEIGHT, heading_unit
from roadopt.models.ground.frame import GroundOptions, Stated
from roadopt.models.ground.screening import Site
from roadopt.models.units import Unit, drawing_unit
from roadopt.reading.columns import match_columns, spelling
from roadopt.reading.drawings import Contents
from roadopt.reading.layers import read_features
from roadopt.reading.notes import Notes, listing

_ANNOTATIONS = "Hatch|Trace|Dimension|Leader"  # among GDAL's SubClasses of an entity
_SYMBOL_SIZE = 0.1  # of the drawing's width; a larger block is a part of the ground
_NEXT_CONTOUR = 1.5  # intervals, within which a line at 0 is the next contour
_CORNERS_OF_A_FACE = 5  # at most, with the first one repeated


def _leads_to_zero(heights: Floats) -> bool:
    """Whether 0 is the next contour after some heights."""
    levels = np.unique(np.abs(heights[np.nan_to_num(heights) != 0]))
    return bool(levels[0] <= _NEXT_CONTOUR * np.diff(levels).max(initial=0))


def _without_flat_lines(shapes: Any, heights: Floats, owners: Ints) -> Floats:
    """Heights with NaN for the lines drawn in 2D, such as a frame, and 0 for the contour of 0."""
    sizes = np.bincount(owners, minlength=len(shapes))
    is_flat = (np.bincount(owners, np.nan_to_num(heights) != 0, len(shapes)) == 0) & (sizes > 1)
    if not is_flat.any():
        return heights
    is_frame = shapely.is_closed(shapes) & (sizes <= _CORNERS_OF_A_FACE)
    is_contour = is_flat & ~is_frame & _leads_to_zero(heights)
    crossing = shapely.STRtree(shapes[~is_flat]).query(shapes[is_contour], "crosses")[0]
    is_contour[np.flatnonzero(is_contour)[crossing]] = False
    return np.where(is_flat[owners], np.where(is_contour, 0.0, np.nan)[owners], heights)


def _unit_of_copy(table: pd.DataFrame, heights: Floats, owners: Ints, notes: Notes) -> Unit | None:
    """The unit of a column, such as ``ELEV_FT``, that repeats the shapes' own heights."""
    for heading in table.select_dtypes("number"):
        if HEIGHT.rank(heading) is not None and (unit := heading_unit(heading)):
            cells = column_numbers(table, heading, None, notes)[owners]
            if np.allclose(cells, heights, rtol=0, atol=0.01, equal_nan=True):
                return unit
    return None


def _heights(
    frame: Any, own: Floats, owners: Ints, options: GroundOptions, notes: Notes
) -> tuple[Floats, Unit | None]:
    """The height of each vertex, from the shapes or from a column, and the unit that it names."""
    columns = options.columns
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if not columns and np.nan_to_num(own).any():
        notes.taken["z"] = "the shapes' own heights"
        return own, _unit_of_copy(table, own, owners, notes)
    if isinstance(columns, str):
        raise InputError(f"columns={columns!r} is for lists of points. Pass columns={{'z': ...}}.")
    if found := match_columns(table, [HEIGHT], columns, notes):
        heights = column_numbers(table, found["z"], options.decimal, notes)
        unit = heading_unit(found["z"])
        about_units = [
            heading for heading in table if spelling(heading).endswith(("unit", "units"))
        ]
        if about_units and not (unit or options.z_unit):
            notes.doubt(
                f"{listing(about_units)} may give the unit of its heights. Pass that as z_unit=."
            )
        return heights[owners], unit
    fix = "Export them in 3D."
    if len(table.columns):
        fix = f"Name their column, as in columns={{'z': 'ELEV'}}. It has {listing(table)}."
    if np.isnan(own).any():
        raise InputError(f"{notes.source} has no heights in its shapes. {fix}")
    notes.doubt(f"all its heights are 0. {fix}")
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
        points[:, 2] = _without_flat_lines(frame.geometry.to_numpy(), points[:, 2], owners)
    points[:, 2], unit = _heights(frame, points[:, 2], owners, options, notes)
    survey = Survey(points, Stated(frame.crs, z_unit=unit))
    if not is_face.any():
        return survey._replace(lines=None if len(points) == len(frame) else owners)
    starts = np.searchsorted(owners, np.arange(len(frame) + 1)).tolist()
    rings = (list(range(a, b - 1)) for a, b in itertools.pairwise(starts))
    return survey._replace(faces=np.array([face for ring in rings for face in fanned(ring)]))


def _ground_layers(frame: Any, name: str, chosen: str | Sequence[str] | None, notes: Notes) -> Any:
    """The entities on the chosen CAD layers, or else on all that have heights."""
    layers = frame["Layer"].unique().tolist()
    if chosen is not None:
        chosen = [chosen] if isinstance(chosen, str) else list(chosen)
        if not chosen or set(chosen) - set(layers):
            raise InputError(f"{name} has the CAD layers {listing(layers)}. Choose with layer=.")
        return frame[frame["Layer"].isin(chosen)]
    heights = frame.get_coordinates(include_z=True)["z"].fillna(0)
    raised = heights.abs().groupby(frame["Layer"]).max() > 0
    if raised.sum() > 1:
        notes.doubt(
            f"the CAD layers {listing(raised.index[raised])} are all read as ground. "
            "Choose one or several with layer=."
        )
    if raised.all() or not raised.any():
        return frame
    flat = listing(raised.index[~raised])
    notes.left_out.append(f"the CAD layers {flat}, which have no heights")
    if _leads_to_zero(heights.to_numpy()) and (frame.geom_type == "LineString").all():
        notes.doubt(
            f"the CAD layers {flat} lie at height 0 and are left out, though 0 is the next contour. "
            "To settle it, list the layers of the ground as layer=[...]."
        )
    return frame[frame["Layer"].map(raised)]


def _site_width(frame: Any) -> float:
    """How far the shapes reach, leaving strays aside."""
    points = frame.get_coordinates().to_numpy()
    if not len(points := points[(np.abs(points) < FARTHEST).all(axis=1)]):
        return 0.0
    return float(np.ptp(points[Site.of(points).holds(points)], axis=0).max())


def _without_symbols(frame: Any, notes: Notes) -> Any:
    """A small block that is level marks a point, and any other is a thing such as a tree."""
    is_block = frame["SubClasses"].fillna("").str.contains("BlockReference").to_numpy()
    if not is_block.any():
        return frame
    boxes = frame.bounds.to_numpy().clip(-FARTHEST, FARTHEST).reshape(-1, 2, 2)
    is_small = np.ptp(boxes, axis=1).max(axis=1) < _SYMBOL_SIZE * _site_width(frame)
    if not (is_symbol := is_block & is_small).any():
        return frame
    symbols = frame[is_symbol]
    heights = symbols.get_coordinates(include_z=True)["z"].fillna(0).groupby(level=0)
    is_level = heights.min() == heights.max()
    middles = symbols.envelope.centroid
    marks = symbols.set_geometry(shapely.points(middles.x, middles.y, heights.min()))[is_level]
    if not is_level.all():
        notes.left_out.append(f"{(~is_level).sum():,} small blocks in 3D")
    return pd.concat([frame[~is_symbol], marks])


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
    frame = _ground_layers(
        _without_symbols(frame[~is_note], notes), path.name, options.layer, notes
    )
    survey = layer_survey(frame[[frame.geometry.name]], options, notes)
    if contents.has_location and options.crs is None:
        notes.doubt("its geographic location is not used. Pass the CRS of its coordinates as crs=.")
    return survey._replace(
        stated=Stated(xy_unit=drawing_unit(contents.unit_code, notes), shares_unit=True)
    )
