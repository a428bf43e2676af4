"""Writing DXF for CAD programs."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadopt.geometry.road.corners import divided
from roadopt.geometry.road.surface import feature_lines
from roadopt.io.export import Export
from roadopt.io.gis import layers_of
from roadopt.io.road.export import RoadExport
from roadopt.reading.extras import optional

_LABEL_STEP = 100.0  # in the unit of the stations
_SPIRAL_ARC = 2.0  # m: a clothoid is drawn as arcs this long, which stay within a millimetre of it
_VIEW_OF_A_POINT = 100.0  # height of the opening view of a drawing that has no extent
_UNIT_CODES = {"m": 6, "ft": 2, "us-ft": 21}
_LINE_COLOURS = {"edges": 7, "ditches": 4, "catch_lines": 3}


def _add_alignment(document: Any, export: RoadExport) -> None:
    """The plan as one polyline with true arcs, and station labels. DXF has no clothoid."""
    space = document.modelspace()
    set_out = export.set_out
    unit = export.frame.unit
    document.layers.add("ALIGNMENT", color=1)
    document.layers.add("LABELS", color=7)
    parts = [
        p
        for e in set_out.plan.chain
        for p in divided(e, math.ceil(e.length / _SPIRAL_ARC) if e.rate else 1)
    ]
    vertices = [
        (p.x / unit, p.y / unit, math.tan(p.length * (p.curvature + p.rate * p.length / 2) / 4))
        for p in parts
    ]
    end = np.divide(set_out.plan.points[-1], unit)
    space.add_lwpolyline([*vertices, (*end, 0)], "xyb", dxfattribs={"layer": "ALIGNMENT"})
    at = set_out.every(_LABEL_STEP)
    width = export.road.problem.road.width
    headings = np.degrees(set_out.plan.at(at).heading)
    for distance, x, y, heading in zip(at, *set_out.points(at, width), headings, strict=True):
        style = {"layer": "LABELS", "insert": (x, y), "rotation": heading - 90}
        label = set_out.stationing.short_label(distance)
        space.add_text(label, height=width / 2 / unit, dxfattribs=style)


def _add_shapes(document: Any, shapes: Any, layer: str, colour: int) -> None:
    space = document.modelspace()
    style = {"layer": layer.upper()}
    document.layers.add(layer.upper(), color=colour)
    for shape in shapely.get_parts(shapes):
        if shape.geom_type == "Point":
            space.add_point(shape.coords[0], dxfattribs=style)
            continue
        for line in shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]:
            add = space.add_polyline3d if line.has_z else space.add_lwpolyline
            # A closed polyline returns to its first vertex by itself.
            is_ring = line.is_closed and len(line.coords) > 3
            add(line.coords[:-1] if is_ring else line.coords[:], close=is_ring, dxfattribs=style)


def write_dxf(export: Export, path: Path, part: str | None) -> None:
    """A DXF layer for each map layer. A road also gets its plan, and its lines in 3D."""
    layers = layers_of(export, part)
    frame = export.frame
    in_degrees = frame.crs is not None and frame.crs.is_geographic
    unit = 0 if in_degrees else _UNIT_CODES[frame.unit_name]
    document = optional("ezdxf", "cad").new("R2010", units=0)
    document.header["$INSUNITS"] = unit
    document.header["$MEASUREMENT"] = int(not frame.in_feet)
    for colour, (name, layer) in enumerate(layers.items(), 2):
        _add_shapes(document, layer.geometry.values, name, colour)
    if isinstance(export, RoadExport) and part is None:
        export.set_out.require_true_grid("A road's DXF")
        _add_alignment(document, export)
        for name, lines in feature_lines(export.road.close_sections).items():
            if lines:
                _add_shapes(document, frame.shapes(lines), name, _LINE_COLOURS[name])
    if (main := next(filter(len, layers.values()), None)) is not None:
        left, bottom, right, top = main.total_bounds
        height = 1.2 * max(right - left, top - bottom) or _VIEW_OF_A_POINT
        document.set_modelspace_vport(height, ((left + right) / 2, (bottom + top) / 2))
    document.saveas(path)
