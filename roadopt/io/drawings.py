"""DXF as GDAL needs it, and what GDAL would pass over in silence."""

import codecs
import contextlib
import itertools
import struct
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from roadopt.errors import InputError
from roadopt.models.units import LENGTHS, Unit
from roadopt.reading.damage import refusing_damage
from roadopt.reading.extras import optional
from roadopt.reading.notes import Notes

_BINARY = b"AutoCAD Binary DXF"
#: The units by their codes in $INSUNITS.
_UNITS = {
    1: "inch",
    2: "ft",
    3: "mi",
    4: "mm",
    5: "cm",
    6: "m",
    7: "km",
    10: "yd",
    14: "dm",
    21: "us-ft",
}
_TEMPLATE_UNITS = ("inch", "mm")
_MESH_FLAGS = 16 | 64  # of a POLYLINE that is a polygon mesh or a polyface mesh
#: The entities that GDAL reads, and those that hold no shape of use.
_KNOWN = (
    "POINT LINE POLYLINE LWPOLYLINE VERTEX SEQEND CIRCLE ARC ELLIPSE SPLINE HELIX 3DFACE MESH SOLID "
    "TRACE HATCH MLINE INSERT TEXT MTEXT ATTRIB ATTDEF DIMENSION ARC_DIMENSION LEADER MLEADER "
    "MULTILEADER TOLERANCE VIEWPORT IMAGE WIPEOUT XLINE RAY ACAD_TABLE OLE2FRAME BLOCK ENDBLK"
)
# Group codes.
_VARIABLE, _FOURTH_CORNER, _HEIGHT, _FLAGS, _CONTROL_POINTS = 9, 13, 30, 70, 73
_SPLINE_SAG = 0.005  # drawing units


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_BINARY)) == _BINARY


def _pairs(path: Path) -> Iterator[tuple[int, str]]:
    """The group codes and values of a file."""
    if _is_binary(path):
        tags = optional("ezdxf.lldxf.tagger", "cad").binary_tags_loader(path.read_bytes())
        with contextlib.suppress(struct.error, IndexError, ValueError):  # it then lacks its end
            yield from ((tag.code, str(tag.value)) for tag in tags)
        return
    with path.open("rb") as file:
        for code, value in zip(file, file, strict=False):
            if (number := code.removeprefix(codecs.BOM_UTF8).strip()).isdigit():
                yield int(number), value.strip().decode("latin-1")


class _Entity(NamedTuple):
    kind: str
    #: The first value of each group code. In the header, a variable's name stands for its code.
    tags: dict[int | str, str]


def _entities(path: Path) -> Iterator[_Entity]:
    """All that begins with the group code 0, after one empty entity."""
    entity = _Entity("", {})
    variable = ""
    for code, value in _pairs(path):
        if code == 0:
            yield entity
            entity = _Entity(value.upper(), {})
        elif code != _VARIABLE:
            entity.tags.setdefault(variable or code, value)
        variable = value if code == _VARIABLE else ""
    yield entity


def _is_beyond_gdal(entity: _Entity, before: _Entity) -> bool:
    """Whether GDAL would lose an entity, or its heights."""
    kind, tags = entity
    if kind == "VERTEX" and before.kind == "POLYLINE":  # a 2D one, which holds the height of all
        return bool(float(before.tags.get(_HEIGHT, 0)) and not float(tags.get(_HEIGHT, 0)))
    return (
        kind == "MESH"
        or (kind == "POLYLINE" and bool(int(tags.get(_FLAGS, 0)) & _MESH_FLAGS))
        or (kind == "SPLINE" and not int(tags.get(_CONTROL_POINTS, 1)))
        or (kind == "3DFACE" and _FOURTH_CORNER not in tags)
    )


class Contents(NamedTuple):
    """What a drawing holds."""

    #: The number of entities of each kind that nothing here can read.
    unread: dict[str, int]
    unit_code: int
    #: Whether it has entities that must be redrawn for GDAL.
    needs_redrawing: bool
    has_location: bool

    @classmethod
    def of(cls, path: Path) -> "Contents":
        """The contents of a file, which must be whole."""
        kinds = Counter[tuple[str, str]]()
        section = ""
        unit_code = 0
        needs_redrawing = _is_binary(path)
        with refusing_damage(path, "DXF"):
            for before, entity in itertools.pairwise(_entities(path)):
                section = entity.tags.get(2, "").upper() if entity.kind == "SECTION" else section
                kinds[section, entity.kind] += 1
                unit_code = int(entity.tags.get("$INSUNITS", unit_code))
                needs_redrawing = needs_redrawing or _is_beyond_gdal(entity, before)
        if not (kinds["ENTITIES", "ENDSEC"] or kinds["ENTITIES", "EOF"]):
            raise InputError(f"{path.name} is cut short, or is not DXF. Export the drawing again.")
        known = {*_KNOWN.split(), "SECTION", "ENDSEC", "EOF"}
        unread = {k: n for (part, k), n in kinds.items() if part == "ENTITIES" and k not in known}
        return cls(unread, unit_code, needs_redrawing, bool(kinds["OBJECTS", "GEODATA"]))

    def unit(self, notes: Notes) -> Unit | None:
        """The unit that the drawing states."""
        if (name := _UNITS.get(self.unit_code)) is not None:
            return Unit(LENGTHS[name], "as $INSUNITS states", name in _TEMPLATE_UNITS)
        if self.unit_code:
            notes.doubt(f"its unit, $INSUNITS {self.unit_code}, is not known. Pass xy_unit=.")
        return None


def _redraw(layout: Any, entity: Any) -> bool:
    """Put an entity in a form that GDAL reads, and say whether others now stand for it."""
    style = {"layer": entity.dxf.layer}
    builder = optional("ezdxf.render", "cad").MeshBuilder
    if entity.dxftype() == "SPLINE":
        if entity.control_point_count():
            return False
        layout.add_polyline3d(entity.flattening(_SPLINE_SAG), dxfattribs=style)
        return True
    if entity.dxftype() == "MESH":
        mesh = builder.from_mesh(entity)
    elif entity.is_poly_face_mesh or entity.is_polygon_mesh:
        mesh = builder.from_polyface(entity)
    else:
        if entity.is_2d_polyline and (level := entity.dxf.elevation.z):
            for vertex in entity.vertices:
                vertex.dxf.location = vertex.dxf.location.replace(z=level)
        return False
    for first, *others in mesh.faces_as_vertices():
        for pair in itertools.pairwise(others):
            layout.add_3dface([first, *pair], dxfattribs=style)
    return True


@contextlib.contextmanager
def plain_drawing(path: Path, contents: Contents) -> Iterator[Path]:
    """The drawing, or a copy of it in text, with faces for its meshes and lines for its splines."""
    if not contents.needs_redrawing:
        yield path
        return
    ezdxf = optional("ezdxf", "cad")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        try:
            with refusing_damage(path, "DXF"):
                document = ezdxf.readfile(path)
                for layout in document.blocks:
                    for entity in layout.query("MESH POLYLINE SPLINE"):
                        if _redraw(layout, entity):
                            layout.delete_entity(entity)
                document.saveas(copy)
        except (ezdxf.DXFError, OSError, StopIteration, struct.error) as error:
            raise InputError(
                f"{path.name} cannot be read as DXF ({error}). Export it again."
            ) from error
        yield copy
