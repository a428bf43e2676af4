"""DXF as GDAL needs it, and what GDAL would pass over in silence."""

import contextlib
import itertools
import mmap
import re
import struct
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from roadopt.errors import InputError
from roadopt.reading.damage import refusing_damage
from roadopt.reading.extras import optional

_BINARY = b"AutoCAD Binary DXF"
_BOM = "\xef\xbb\xbf"  # UTF-8's, read as Latin-1
_BLANKS = " \t\n"  # Latin-1 has more, which in other encodings are parts of letters
#: A line that ends in a blank or a bare carriage return. GDAL loses an entity whose name does.
_UNTIDY = re.compile(rb"[ \t](?=[\r\n])|\r(?!\n)")
_FIRST_IN_UTF8 = "AC1021"  # the format of 2007
_LATIN = "ANSI_1252"  # the code page that GDAL reads as Latin-1, which keeps every byte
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
    with path.open(encoding="latin-1") as file:
        for code, value in zip(file, file, strict=False):
            if (number := code.removeprefix(_BOM).strip(_BLANKS)).isdecimal():
                yield int(number), value.strip(_BLANKS)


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
    #: The code page that it names although its text is UTF-8, or else nothing.
    false_code_page: str

    @classmethod
    def of(cls, path: Path) -> "Contents":
        """The contents of a file, which must be whole."""
        kinds = Counter[tuple[str, str]]()
        section = ""
        header: dict[int | str, str] = {}
        needs_redrawing = _is_binary(path)
        with refusing_damage(path, "DXF"):
            for before, entity in itertools.pairwise(_entities(path)):
                section = entity.tags.get(2, "").upper() if entity.kind == "SECTION" else section
                kinds[section, entity.kind] += 1
                header = entity.tags if (section, entity.kind) == ("HEADER", "SECTION") else header
                needs_redrawing = needs_redrawing or _is_beyond_gdal(entity, before)
            unit_code = int(header.get("$INSUNITS", 0))
        if not (kinds["ENTITIES", "ENDSEC"] or kinds["ENTITIES", "EOF"]):
            raise InputError(f"{path.name} is cut short, or is not DXF. Export the drawing again.")
        known = {*_KNOWN.split(), "SECTION", "ENDSEC", "EOF"}
        unread = {k: n for (part, k), n in kinds.items() if part == "ENTITIES" and k not in known}
        is_utf8 = header.get("$ACADVER", "") >= _FIRST_IN_UTF8
        code_page = header.get("$DWGCODEPAGE", _LATIN) if is_utf8 else ""
        return cls(unread, unit_code, needs_redrawing, bool(kinds["OBJECTS", "GEODATA"]), code_page)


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


def _write_redrawn(path: Path, copy: Path) -> None:
    """Copy a drawing as text, with faces for its meshes and lines for its splines."""
    ezdxf = optional("ezdxf", "cad")
    try:
        with refusing_damage(path, "DXF"):
            document = ezdxf.readfile(path)
            for layout in document.blocks:
                for entity in layout.query("MESH POLYLINE SPLINE"):
                    if _redraw(layout, entity):
                        layout.delete_entity(entity)
            if document.dxfversion >= _FIRST_IN_UTF8:
                document.encoding = "cp1252"  # only for its header, as in `_write_tidied`
            document.saveas(copy)
    except (ezdxf.DXFError, OSError, StopIteration, struct.error) as error:
        raise InputError(
            f"{path.name} cannot be read as DXF ({error}). Export it again."
        ) from error


def _needs_tidying(path: Path, contents: Contents) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        is_untidy = contents.false_code_page not in ("", _LATIN) or _UNTIDY.search(text) is not None
    return is_untidy and not _is_binary(path)


def _write_tidied(path: Path, copy: Path, contents: Contents) -> None:
    """Copy a drawing without blanks at the ends of its lines, and so that GDAL keeps its UTF-8."""
    with path.open(encoding="latin-1") as lines, copy.open("w", encoding="latin-1") as file:
        for line in (line.rstrip(_BLANKS) for line in lines):
            file.write(f"{_LATIN if line and line == contents.false_code_page else line}\n")


@contextlib.contextmanager
def plain_drawing(path: Path, contents: Contents) -> Iterator[Path]:
    """The drawing, or a copy of it of which GDAL loses nothing."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        if _needs_tidying(path, contents):
            _write_tidied(path, copy, contents)
            path = copy
        if contents.needs_redrawing:
            _write_redrawn(path, copy)
            path = copy
        yield path
