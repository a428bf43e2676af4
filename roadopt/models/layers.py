"""The CRS and the unit of a map layer or a table of points, wherever its file states them."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyproj

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.axes import AXES, heads_axes, is_longitude, plan_unit
from roadopt.models.crs import (
    WGS84,
    crs_name,
    defined_crs,
    in_plan,
    in_unit,
    is_site,
    look_like_degrees,
    site_crs,
    unit_of,
)
from roadopt.models.units import WIDEST_SITE, Unit, drawing_unit, given_unit, length_name
from roadopt.reading.columns import Columns, Role
from roadopt.reading.drawings import Contents
from roadopt.reading.files import FilePath, existing, is_file
from roadopt.reading.layers import (
    on_cad_layer,
    outlines_as_areas,
    read_features,
    without_undefined_crs,
)
from roadopt.reading.notes import Notes, listing
from roadopt.reading.tables import decode, read_table
from roadopt.reading.xml import parse_xml

_READERS = {"targets": "read_targets", "existing": "read_roads", "exits": "read_roads"}
_FIELDS_OF_AREAS = ("targets", "area")


def crs_beside(path: Path, notes: Notes) -> tuple[pyproj.CRS | None, str]:
    """The CRS in a file's .prj or .aux.xml, and where it is from. A shapefile's .prj is its own."""
    is_taken = path.suffix.lower() != ".shp" and path.with_suffix(".shp").is_file()
    projections = () if is_taken else map(path.with_suffix, (".prj", ".PRJ"))
    for beside in (*projections, path.with_name(f"{path.name}.aux.xml")):
        if not beside.is_file():
            continue
        try:
            is_gdals = beside.suffix == ".xml"
            text = parse_xml(beside).findtext("SRS") if is_gdals else decode(beside, warn=False)
            return defined_crs(text or None), f"from {beside.name}"
        except InputError:
            notes.doubt(f"the CRS in {beside.name} is not understood. Pass it as crs=.")
    return None, ""


class Said(NamedTuple):
    """What the user says of some coordinates, which goes before what their file says."""

    crs: Any = None
    xy_unit: str | None = None

    def over(self, crs: Any, unit: Unit | None, notes: Notes) -> pyproj.CRS | None:
        """The CRS of coordinates whose source states a CRS, a unit, both or neither."""
        found = defined_crs(self.crs or crs or None)
        if given := given_unit("xy_unit", self.xy_unit):
            if found is not None and found.is_geographic:
                raise InputError(
                    f"{notes.source} is in {crs_name(found)}, whose coordinates are degrees. Leave "
                    "xy_unit= out, or pass a projected crs=."
                )
            return (
                in_unit(found, given.metres)
                if found and not is_site(found)
                else site_crs(given.metres)
            )
        if unit is None or found is None:
            return found or (unit and site_crs(unit.metres))
        if not found.is_geographic and in_unit(found, unit.metres) != in_plan(found):
            notes.doubt(
                f"its unit is {unit}, but it is read in {length_name(unit_of(found))}, like "
                f"{crs_name(found)}. To settle it, pass xy_unit=."
            )
        return found

    def on(self, frame: Any, notes: Notes, unit: Unit | None = None) -> Any:
        """A layer with the CRS that holds for it."""
        return frame.set_crs(self.over(frame.crs, unit, notes), allow_override=True)


NOTHING_SAID = Said()


def _drawing(
    path: Path, layer: str | None, said: Said, notes: Notes, choose: str, **options: Any
) -> Any:
    contents = Contents.of(path)
    frame = read_features(path, contents=contents, **options)
    frame = on_cad_layer(frame, layer, notes, choose)
    if not said.crs:
        frame = frame.set_crs(crs_beside(path, notes)[0], allow_override=True)
    unit = None if said.xy_unit else drawing_unit(contents.unit_code, notes)
    if unit is None or not unit.is_template:
        return said.on(frame, notes, unit)
    left, bottom, right, top = frame.total_bounds.tolist()
    width = max(right - left, top - bottom)
    if not (said.crs or frame.crs) and WIDEST_SITE < width < math.inf:
        notes.doubt(
            f"its unit is {unit}, as in any new drawing, so that is not used. It is {width:,.0f} "
            "units wide. To settle it, pass xy_unit='m', 'ft', 'mm' or 'inch'."
        )
    return said.on(frame, notes)


def placed_layer(
    source: Any,
    said: Said,
    notes: Notes,
    layer: str | None = None,
    *,
    has_areas: bool = False,
    choose: str = "",
    **options: Any,
) -> Any:
    """The features of a file or a GeoDataFrame, with their CRS. See `read_features`.

    In a DXF file, ``layer`` is a CAD layer, and if it ``has_areas`` its closed lines stand for them.
    """
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".dxf":
        frame = _drawing(existing(source), layer, said, notes, choose, **options)
        return outlines_as_areas(frame) if has_areas else frame
    frame = read_features(source, layer, choose=choose, **options)
    return said.on(frame, notes)


def map_layer(value: Any, name: str, said: Said = NOTHING_SAID) -> Any:
    """The layer of a file, or a value as it is. Of several layers, it is the one called ``name``."""
    if not isinstance(value, str | os.PathLike):
        return without_undefined_crs(value)
    if not is_file(value):
        raise InputError(
            f"{name}={str(value)!r} is neither (x, y), a shape nor the path of a file."
        )
    return placed_layer(
        value,
        said,
        Notes(Path(value).name),
        preferred=(name,),
        has_areas=name in _FIELDS_OF_AREAS,
        choose=f"For {name}, read one with {_READERS.get(name, 'geopandas.read_file')}.",
        keep_empty=True,
        may_be_empty=True,  # such as a layer of exits of which there are none
    )


def point_table(
    path: FilePath,
    roles: Iterable[Role],
    columns: Columns,
    decimal: str | None,
    notes: Notes,
    *,
    sheet: str | None = None,
    is_full: bool = False,
) -> pd.DataFrame:
    """A file's table with x, y and some ``roles`` as numbers. If it ``is_full``, none may be blank."""
    raw = read_table(
        path, lambda row: heads_axes(row, columns), "x and y", sheet=sheet, has_names=is_full
    )
    axes = raw.claimed(AXES, columns)
    if raw.ends_in_totals(axes):
        raw = raw.without_totals(notes)
    numeric = sorted({*axes, *raw.claimed(roles, columns)})
    if is_full:
        raw.require_filled(numeric)
    return raw.with_numbers(numeric, decimal, notes)


def require_axes(table: pd.DataFrame, headings: Mapping[str, Any], notes: Notes) -> None:
    """Raise `InputError` unless the columns of x and y were found."""
    if not {"x", "y"} <= headings.keys():
        raise InputError(
            f"{notes.source} has neither geometry nor the columns x and y; it has {listing(table)}. "
            "Name them with columns={'x': ..., 'y': ...}."
        )


def table_crs(
    source: Any, headings: Mapping[str, Any], xy: Floats, said: Said, notes: Notes
) -> pyproj.CRS | None:
    """The CRS of a table's points: that beside its file, or what the headings of x and y show."""
    is_open = isinstance(source, str | os.PathLike) and not said.crs
    crs = crs_beside(Path(source).expanduser(), notes)[0] if is_open else None
    if crs is None and is_longitude(headings["x"]) and look_like_degrees(xy):
        crs = WGS84
    return said.over(crs, plan_unit(headings, notes), notes)
