"""Writing DXF for CAD programs."""

import math
from pathlib import Path
from typing import Any

import shapely

from roadopt.geometry.corners import divided
from roadopt.io.extras import optional
from roadopt.io.gis import layers_of
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.base import Result

_LABEL_STEP = 100.0  # m
_SPIRAL_ARC = 2.0  # m: a clothoid is drawn as arcs this long, which stay within a millimetre of it
_METRES = 6  # DXF's code for the unit


def _add_alignment(document: Any, road: AlignmentResult) -> None:
    """The plan as one polyline with true arcs, and station labels. DXF has no clothoid."""
    space, plan = document.modelspace(), road.horizontal
    document.layers.add("ALIGNMENT", color=1)
    document.layers.add("LABELS", color=7)
    parts = [
        p
        for e in plan.chain
        for p in divided(e, math.ceil(e.length / _SPIRAL_ARC) if e.rate else 1)
    ]
    vertices = [
        (p.x, p.y, math.tan(p.length * (p.curvature + p.rate * p.length / 2) / 4)) for p in parts
    ]
    space.add_lwpolyline(
        [*vertices, (*plan.points[-1], 0)], "xyb", dxfattribs={"layer": "ALIGNMENT"}
    )
    stations, width = plan.stations(_LABEL_STEP), road.problem.road.width
    for station, x, y, heading in zip(stations, *plan.at(stations)[:3], strict=True):
        km, metres = divmod(round(station), 1000)
        place = x + width * math.sin(heading), y - width * math.cos(heading)
        style = {"layer": "LABELS", "insert": place, "rotation": math.degrees(heading) - 90}
        space.add_text(f"{km}+{metres:03}", height=width / 2, dxfattribs=style)


def _add_shape(space: Any, shape: Any, layer: str) -> None:
    style = {"layer": layer}
    if shape.geom_type == "Point":
        space.add_point(shape.coords[0], dxfattribs=style)
        return
    for line in shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]:
        add = space.add_polyline3d if line.has_z else space.add_lwpolyline
        add(list(line.coords), close=line.is_closed, dxfattribs=style)


def write_dxf(result: Result, path: Path, part: str | None) -> None:
    """A DXF layer for each map layer, in the working CRS."""
    document = optional("ezdxf", "cad").new("R2010", units=_METRES)
    layers = layers_of(result, part)
    for colour, (name, layer) in enumerate(layers.items(), 2):
        document.layers.add(name.upper(), color=colour)
        for shape in shapely.get_parts(layer.geometry.values):
            _add_shape(document.modelspace(), shape, name.upper())
    if isinstance(result, AlignmentResult) and part is None:
        _add_alignment(document, result)
    left, bottom, right, top = next(iter(layers.values())).total_bounds
    document.set_modelspace_vport(
        1.2 * max(right - left, top - bottom), ((left + right) / 2, (bottom + top) / 2)
    )
    document.saveas(path)
