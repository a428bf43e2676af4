"""The CRS and the units of a LAS file, from its WKT or its GeoTIFF keys."""

import struct
import warnings
from typing import Any

import numpy as np
import pyproj
import rasterio

from roadopt.models.crs import defined_crs, unit_of
from roadopt.models.ground.frame import Stated
from roadopt.models.units import Unit
from roadopt.reading.notes import Notes

# The records of the user "LASF_Projection". The last three are the GeoTIFF tags of those numbers.
_WKT, _KEYS, _DOUBLES, _TEXTS = 2112, 34735, 34736, 34737
# The keys, as in OGC GeoTIFF 1.1.
_GEOGRAPHIC_CRS, _PROJECTED_CRS, _PLAN_UNIT, _VERTICAL_CRS, _HEIGHT_UNIT = (
    2048,
    3072,
    3076,
    4096,
    4099,
)
_PROJECTION_METHOD = 3075
_EPSG_CODES = range(1024, 32767)  # the next one stands for "defined by other keys"
_ASCII, _SHORT, _LONG, _DOUBLE = 2, 3, 4, 12  # the types of TIFF's fields


def _as_gdal_reads(records: dict[int, bytes]) -> pyproj.CRS | None:
    """The CRS that keys spell out, by way of a TIFF file of one pixel that carries them."""
    # Width, height, bits, compression, colours, and the place, rows and bytes of its one strip.
    image = {256: 1, 257: 1, 258: 8, 259: 1, 262: 1, 273: 0, 278: 1, 279: 1}
    fields = [struct.pack("<HHII", tag, _LONG, 1, value) for tag, value in image.items()]
    body = b""
    header_size = 8
    for tag, kind, size in ((_KEYS, _SHORT, 2), (_DOUBLES, _DOUBLE, 8), (_TEXTS, _ASCII, 1)):
        data = records.get(tag, b"").ljust(8, b"\0")  # a shorter value would lie in its field
        fields.append(struct.pack("<HHII", tag, kind, len(data) // size, header_size + len(body)))
        body += data + b"\0" * (len(data) % 2)
    header = b"II*\0" + struct.pack("<I", header_size + len(body))
    content = header + body + struct.pack("<H", len(fields)) + b"".join(fields) + bytes(4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.MemoryFile(content) as file, file.open() as image_file:
            crs = defined_crs(image_file.crs or None)
    return crs if crs and crs.is_projected else None


def _keys(records: dict[int, bytes]) -> dict[int, int]:
    """The keys whose value is a code."""
    data = records.get(_KEYS, b"")
    rows = np.frombuffer(data[: len(data) // 8 * 8], "<u2").reshape(-1, 4)[1:].tolist()
    return {key: value for key, place, _, value in rows if not place and value}


def _wkt(records: dict[int, bytes]) -> str:
    """Some programs write two quotation marks where they have no CRS."""
    return records.get(_WKT, b"").decode(errors="replace").strip("\0 '\"")


def _crs(records: dict[int, bytes], keys: dict[int, int]) -> pyproj.CRS | None:
    if text := _wkt(records):
        return pyproj.CRS.from_wkt(text)
    if (code := keys.get(_PROJECTED_CRS, 0)) in _EPSG_CODES:
        return pyproj.CRS.from_epsg(code)
    if code or _PROJECTION_METHOD in keys:  # the geographic CRS is then only its datum
        if (crs := _as_gdal_reads(records)) is None:
            raise pyproj.exceptions.CRSError("its GeoTIFF keys define no known projection")
        return crs
    code = keys.get(_GEOGRAPHIC_CRS, 0)
    return pyproj.CRS.from_epsg(code) if code in _EPSG_CODES else None


def _unit(keys: dict[int, int], key: int, notes: Notes) -> Unit | None:
    if key not in keys:
        return None
    for unit in pyproj.database.get_units_map("EPSG", "linear").values():
        if unit.code == str(keys[key]):
            return Unit(unit.conv_factor, f"as the GeoTIFF key {key} states")
    option = "xy_unit" if key == _PLAN_UNIT else "z_unit"
    notes.doubt(f"the unit {keys[key]} in its GeoTIFF key {key} is not known. Pass {option}=.")
    return None


def _vertical_unit(keys: dict[int, int]) -> Unit | None:
    try:
        crs = pyproj.CRS.from_epsg(keys.get(_VERTICAL_CRS, 0))
    except pyproj.exceptions.CRSError:  # the first GeoTIFF had codes of its own, without a unit
        return None
    if not crs.is_vertical:
        return None
    return Unit(crs.axis_info[-1].unit_conversion_factor, f"as its {crs.name} is")


def stated_by(header: Any, notes: Notes, *, needs_crs: bool) -> Stated:
    """What the header of a LAS file says of its coordinates. WKT goes before keys."""
    records = {
        record.record_id: bytes(record.record_data_bytes())
        for record in [*header.vlrs, *(header.evlrs or ())]
        if record.user_id == "LASF_Projection"
    }
    keys = _keys(records)
    try:
        crs = _crs(records, keys)
    except (pyproj.exceptions.CRSError, rasterio.errors.RasterioError) as error:
        crs = None
        if needs_crs:
            notes.doubt(f"its CRS is not understood ({str(error)[:100]}). Pass it as crs=.")
    if crs is not None and len(crs.axis_info) > 2:
        return Stated(crs)
    plan = None if crs and _wkt(records) else _unit(keys, _PLAN_UNIT, notes)
    heights = _unit(keys, _HEIGHT_UNIT, notes) or _vertical_unit(keys)
    plan_metres = plan.metres if plan else unit_of(crs) if crs and crs.is_projected else 1.0
    if _HEIGHT_UNIT not in keys and heights and heights.metres == 1 and plan_metres != 1:
        heights = None  # such files name the datum by its metric code, whatever their unit
    return Stated(crs, "", plan, heights)
