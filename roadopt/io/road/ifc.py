"""Writing a road as an IFC 4.3 alignment."""

import importlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from roadopt._version import __version__
from roadopt.geometry.road.corners import end_curvature
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.io.export import Export
from roadopt.io.road.export import whole_road
from roadopt.models.crs import is_local
from roadopt.models.frames import OutputFrame
from roadopt.problems.road.set_out import SetOut
from roadopt.reading.extras import optional

_NO_LENGTH = 1e-5  # m
_NO_BEND = 1e-6  # m: a parabola that lies this near its chord is a straight grade
_FEET = {"ft": "foot", "us-ft": "US survey foot"}


def _api(name: str) -> Any:
    optional("ifcopenshell", "ifc")
    return importlib.import_module(f"ifcopenshell.api.{name}")


def _length_unit(file: Any, frame: OutputFrame) -> Any:
    metre = _api("unit").add_si_unit(file, unit_type="LENGTHUNIT")
    if not frame.in_feet:
        return metre
    size = file.createIfcMeasureWithUnit(file.createIfcLengthMeasure(frame.unit), metre)
    length = file.createIfcDimensionalExponents(1, 0, 0, 0, 0, 0, 0)
    return file.createIfcConversionBasedUnit(length, "LENGTHUNIT", _FEET[frame.unit_name], size)


def _map_crs(file: Any, crs: pyproj.CRS, unit: Any) -> Any:
    """A CRS by its EPSG code, or that of its horizontal part, or else as WKT; and its datums."""
    level = crs.sub_crs_list[0] if crs.is_compound else crs
    heights = next((part for part in crs.sub_crs_list if part.is_vertical), None)
    epsg = crs.to_epsg() or level.to_epsg()
    target = file.createIfcProjectedCRS(
        Name=f"EPSG:{epsg}" if epsg else "WKT",
        Description=crs.name,
        GeodeticDatum=_datum_name(level),
        VerticalDatum=heights and _datum_name(heights),
        MapUnit=unit,
    )
    if not epsg:
        file.createIfcWellKnownText(crs.to_wkt(), target)
    return target


def _datum_name(crs: pyproj.CRS) -> str | None:
    own = crs.source_crs if crs.is_bound else crs
    return own.datum.name if own and own.datum else None


def _new_file(name: str, frame: OutputFrame) -> Any:
    """A project whose coordinates are the map's own, so that no reader can miss an offset."""
    file = _api("project").create_file("IFC4X3_ADD2")
    file.header.file_name.name = f"{name}.ifc"
    file.header.file_name.originating_system = f"roadopt - roadopt - {__version__}"
    file.header.file_description.description = ("ViewDefinition [Alignment-basedView]",)
    project = _api("root").create_entity(file, "IfcProject", name=name)
    length = _length_unit(file, frame)
    angle = _api("unit").add_si_unit(file, unit_type="PLANEANGLEUNIT")
    _api("unit").assign_unit(file, units=[length, angle])
    context = _api("context").add_context(file, context_type="Model")
    # Left to itself, ifcopenshell draws the alignment in a second context, which is on no map.
    axis = {"context_identifier": "Axis", "target_view": "MODEL_VIEW", "parent": context}
    _api("context").add_context(file, context_type="Model", **axis)
    site = _api("root").create_entity(file, "IfcSite", name=name)
    _api("aggregate").assign_object(file, products=[site], relating_object=project)
    if (crs := frame.crs) is not None and not is_local(crs):
        target = _map_crs(file, crs, length)
        file.createIfcMapConversion(context, target, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0)
    return file


def _plan_segments(file: Any, set_out: SetOut) -> Iterator[Any]:
    unit = set_out.frame.unit
    for element in set_out.plan.chain:
        ends = element.curvature, end_curvature(element)
        first, last = (1 / (curvature * unit) if curvature else 0.0 for curvature in ends)
        yield file.createIfcAlignmentHorizontalSegment(
            StartPoint=file.createIfcCartesianPoint(
                (float(element.x / unit), float(element.y / unit))
            ),
            StartDirection=math.remainder(element.heading, math.tau),
            StartRadiusOfCurvature=float(first),
            EndRadiusOfCurvature=float(last),
            SegmentLength=float(element.length / unit),
            PredefinedType="CLOTHOID" if element.rate else "CIRCULARARC" if first else "LINE",
        )


def _profile_segments(file: Any, profile: VerticalAlignment, unit: float) -> Iterator[Any]:
    pvis = np.array(profile.stations)
    halves = np.pad(profile.curve_lengths, 1) / 2
    # Grades and parabolas take turns between these borders, though some have no length.
    borders = np.maximum.accumulate(np.column_stack([pvis - halves, pvis + halves]).ravel()[1:-1])
    grades = np.repeat(profile.grades, 2).tolist()
    heights = profile.at(borders).tolist()
    for k, length in enumerate(np.diff(borders).tolist()):
        if length > _NO_LENGTH:
            change = grades[k + 1] - grades[k]
            is_curve = abs(change) * length / 8 > _NO_BEND
            yield file.createIfcAlignmentVerticalSegment(
                StartDistAlong=float(borders[k] / unit),
                HorizontalLength=length / unit,
                StartHeight=heights[k] / unit,
                StartGradient=grades[k],
                EndGradient=grades[k + 1] if is_curve else grades[k],
                RadiusOfCurvature=length / change / unit if is_curve else None,
                PredefinedType="PARABOLICARC" if is_curve else "CONSTANTGRADIENT",
            )


def _add_stationing(file: Any, alignment: Any, set_out: SetOut) -> None:
    for place, back, ahead in [(0.0, None, float(set_out.stations(0.0))), *set_out.equations()]:
        _api("alignment").add_stationing_referent(
            file,
            name=set_out.stationing.label(place),
            alignment=alignment,
            distance_along=place / set_out.frame.unit,
            station=ahead,
            incoming_station=back,
        )


def write_ifc(export: Export, path: Path, part: str | None) -> None:
    """A road's plan, profile and stations, with the CRS."""
    set_out = whole_road(export, part, "IFC").set_out
    layouts = _api("alignment")
    file = _new_file(path.stem, set_out.frame)
    alignment = layouts.create(file, path.stem, include_vertical=True)
    for segment in _plan_segments(file, set_out):
        layouts.create_layout_segment(file, layouts.get_horizontal_layout(alignment), segment)
    for segment in _profile_segments(file, set_out.profile, set_out.frame.unit):
        layouts.create_layout_segment(file, layouts.get_vertical_layout(alignment), segment)
    _add_stationing(file, alignment, set_out)
    _api("spatial").reference_structure(file, [alignment], file.by_type("IfcSite")[0])
    path.write_text(file.to_string(), "ascii")  # its own write() does not report a full disk
