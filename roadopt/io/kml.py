"""KML as GDAL needs it."""

import contextlib
import tempfile
import xml.etree.ElementTree as ET
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.reading.damage import refusing_damage
from roadopt.reading.xml import BYTES_A_BYTE, parse_xml


def _unpacked(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            found = [part for part in archive.infolist() if part.filename.lower().endswith(".kml")]
            if len(found) != 1:
                raise InputError(
                    f"{path.name} holds {len(found)} KML files. Unpack it, and give one."
                )
            size = BYTES_A_BYTE * found[0].file_size
            require_memory(size, f"Reading {path.name}", "Export a smaller part.")
            return archive.read(found[0])
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path.name} is not a KMZ archive ({error}).") from error


@contextlib.contextmanager
def plain_kml(path: Path) -> Iterator[Path]:
    """An unpacked copy in which a ring outside a polygon, which GDAL would skip, is a line."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"{path.stem}.kml"
        packed = path.suffix.lower() == ".kmz"
        if packed:
            copy.write_bytes(_unpacked(path))
        root = parse_xml(copy if packed else path)
        rings = [
            ring
            for holder in ("Placemark", "MultiGeometry")
            for ring in root.iterfind(f".//{{*}}{holder}/{{*}}LinearRing")
        ]
        for ring in rings:
            ring.tag = ring.tag.replace("LinearRing", "LineString")
        if rings:
            for element in root.iter():  # GDAL does not know prefixed tags
                element.tag = element.tag.rpartition("}")[2]
            with refusing_damage(path, "KML"):
                ET.ElementTree(root).write(copy, "utf-8", xml_declaration=True)
        yield copy if rings or packed else path
