"""DXF as GDAL needs it, and what GDAL would pass over in silence."""

import contextlib
import itertools
import struct
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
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
_SPLINE_SAG = 0.005  # drawing units


def _pairs(path: Path) -> Iterator[tuple[int, str]]:
    """The group codes and values of a file."""
    with path.open("rb") as file:
        if file.read(len(_BINARY)) == _BINARY:
            tagger = optional("ezdxf.lldxf.tagger", "cad")
            with contextlib.suppress(struct.error, IndexError, ValueError):  # it then lacks its end
                yield from (
                    (t.code, str(t.value)) for t in tagger.binary_tags_loader(path.read_bytes())
                )
            return
        file.seek(0)
        for code, value in zip(file, file, strict=False):
            if (number := code.strip().removeprefix(b"\xef\xbb\xbf").strip()).isdigit():
                yield int(number), value.strip().decode("latin-1")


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
        with refusing_damage(path, "DXF"):
            return cls._of_pairs(_pairs(path), path)

    @classmethod
    def _of_pairs(cls, pairs: Iterable[tuple[int, str]], path: Path) -> "Contents":
        kinds = Counter[tuple[str, str]]()
        section = kind = variable = ""
        unit_code = 0
        with path.open("rb") as file:
            needs_redrawing = file.read(len(_BINARY)) == _BINARY
        for code, value in pairs:
            if code == 0:
                kind = value.upper()
                kinds[section, kind] += 1
                needs_redrawing |= kind == "MESH"
            elif code == 2 and kind == "SECTION":
                section = value.upper()
                kind = ""  # the header's variables use this code too
            elif code == 9:
                variable = value
            elif code == 70 and section == "HEADER" and variable == "$INSUNITS":
                unit_code = int(value)
            elif code == 70 and kind == "POLYLINE":
                needs_redrawing |= bool(int(value) & _MESH_FLAGS)
            elif code == 73 and kind == "SPLINE":  # its number of control points
                needs_redrawing |= not int(value)
        if not kinds["ENTITIES", "ENDSEC"]:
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
    """Add plain entities for one that GDAL cannot read, and say whether it is such a one."""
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
