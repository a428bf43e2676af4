"""Ground from a LandXML surface, or from the file's own points."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import fanned
from roadopt.io.ground.gridding import Survey
from roadopt.io.road.landxml.file import LandXmlFile, choose, numbers, tag_of
from roadopt.models.ground.frame import GroundOptions
from roadopt.reading.notes import Notes
from roadopt.reading.xml import parse_xml


def _point(file: LandXmlFile, element: ET.Element) -> list[float]:
    """A point's northing, easting and height, which it may lack."""
    north, east, *height = numbers(
        file.text_of(element), "A point", 2, more=True, may_be_flags=True
    )
    return [north, east, height[0] if height else np.nan]


def _faces(surface: ET.Element, points: list[ET.Element], notes: Notes) -> Ints:
    ids = {point.get("id"): k for k, point in enumerate(points)}
    given = surface.findall("{*}Definition/{*}Faces/{*}F")
    found = []
    shown = [face for face in given if face.get("i") not in ("1", "true")]
    for face in shown:
        if len(corners := (face.text or "").split()) < 3 or not ids.keys() >= set(corners):
            raise InputError(
                f"{notes.source} has a face of unknown points, {face.text!r:.60}. Export the "
                "surface again, with all its points."
            )
        found += fanned([ids[corner] for corner in corners])
    if hidden := len(given) - len(shown):
        notes.left_out.append(f"{hidden:,} hidden faces")
    return np.array(found, np.int64).reshape(-1, 3)


def _listed(holder: ET.Element) -> Floats:
    """The points of a breakline, a contour or a list. A contour has its height as ``elev``."""
    found = [np.zeros((0, 3))]
    for size in (2, 3):
        for part in holder.iterfind(f"{{*}}PntList{size}D"):
            values = numbers(part.text, f"The list of a {tag_of(holder)}", may_be_flags=True)
            if len(values) % size:
                raise InputError(
                    f"A PntList{size}D has {len(values)} numbers, which is no multiple of {size}. "
                    "Export the file again."
                )
            rows = np.reshape(values, (-1, size))
            if size == 2:
                level = (
                    numbers(holder.get("elev"), "elev")[0] if "elev" in holder.attrib else np.nan
                )
                rows = np.column_stack([rows, np.full(len(rows), level)])
            found.append(rows)
    return np.vstack(found)


def _source_data(surface: ET.Element, notes: Notes) -> tuple[Floats, Ints | None]:
    """The points from which a surface is to be made, and the number of each one's line."""
    loose = [_listed(part) for part in surface.iterfind("{*}SourceData/{*}DataPoints")]
    lines = [
        _listed(part)
        for kind in ("Breakline", "Contour")
        for part in surface.iterfind(f"{{*}}SourceData/{{*}}{kind}s/{{*}}{kind}")
    ]
    for kind in ("Boundaries", "PointFiles", "Chain"):
        if surface.find(f"{{*}}SourceData/{{*}}{kind}") is not None:
            notes.doubt(f"its {kind} are not used. To apply them, export the surface's triangles.")
    sizes = [1] * sum(map(len, loose)) + [len(line) for line in lines]
    owners = np.repeat(np.arange(len(sizes)), sizes) if lines else None
    return np.vstack([np.zeros((0, 3)), *loose, *lines]), owners


def landxml_survey(path: Path, options: GroundOptions, notes: Notes) -> Survey:
    """The triangles of a surface; or else its source data, or the file's points with heights."""
    file = LandXmlFile(parse_xml(path), options, notes)
    faces = None
    lines = None
    if surfaces := file.root.findall(".//{*}Surface"):
        surface = choose(surfaces, options.name, "name", notes.source)
        notes.taken["surface"] = repr(surface.get("name", ""))
        given = surface.findall("{*}Definition/{*}Pnts/{*}P")
        points = np.array([_point(file, point) for point in given])
        if not given:
            points, lines = _source_data(surface, notes)
        elif surface.find("{*}Definition/{*}Faces/{*}F") is not None:
            faces = _faces(surface, given, notes)
    else:
        given = [p for p in file.root.iterfind(".//{*}CgPoint") if len((p.text or "").split()) > 2]
        points = np.array([_point(file, point) for point in given])
    if not len(points):
        raise InputError(
            f"{path.name} holds no surface with points. Export the ground with its TIN."
        )
    return Survey(points[:, [1, 0, 2]], file.stated, faces, lines)
