"""Coordinate reference systems: which are true to scale, and moving between them."""

import functools
import math
from typing import Annotated, Any

import numpy as np
import pyproj
import shapely
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.units import FOOT, US_FOOT, length_name
from roadopt.reading.layers import is_undefined

SCALE_TOLERANCE = 0.003
_SAME_UNIT = 1e-5  # the international and the US survey foot differ by 2e-6
_TOWN_IN_DEGREES = 0.9  # a narrower town is in degrees, since none is so few metres wide
_STEP_IN_DEGREES = 0.05  # shorter steps are in degrees, since no street is drawn so finely
STRETCH = 3.0  # degrees past its area, to which a CRS is often used
_UTM_STRETCH = 15.0  # the same for a UTM zone, of which some countries use one throughout
_SITE = "Site"
WGS84 = pyproj.CRS.from_epsg(4326)


def parse_crs(value: Any) -> pyproj.CRS:
    """Read an EPSG code, WKT or another library's CRS."""
    try:
        return pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"crs={value!r} is not a CRS. Give one like 'EPSG:32633'.") from error


def defined_crs(value: Any) -> pyproj.CRS | None:
    """The CRS that a source states, or None if it states none or an undefined one."""
    crs = None if value is None else parse_crs(value)
    return None if is_undefined(crs) else crs


def crs_name(crs: pyproj.CRS | None) -> str:
    """A CRS in a message. One that has no name is described."""
    if crs is None:
        return "none"
    if crs.name.strip().lower() not in ("", "unknown", "unnamed", "undefined"):
        return crs.name
    if crs.is_geographic:
        return "unnamed longitude and latitude"
    operation = (crs.source_crs or crs if crs.is_bound else crs).coordinate_operation
    return f"unnamed {operation.method_name if operation else 'site'} grid"


Crs = Annotated[
    pyproj.CRS,
    PlainValidator(defined_crs),
    PlainSerializer(lambda crs: crs.to_wkt(), when_used="json"),
    WithJsonSchema({"type": "string", "description": "WKT, or a code like EPSG:32633"}),
]


def look_like_degrees(xy: Floats) -> bool:
    """Whether coordinates are longitudes and latitudes, to judge by their size."""
    steps = np.abs(np.diff(xy, axis=0)).max(axis=1)
    if not ((np.abs(xy) <= [180, 90]).all() and steps.any()):
        return False
    is_narrow = np.ptp(xy, axis=0).max() < _TOWN_IN_DEGREES
    return bool(is_narrow or np.median(steps[steps > 0]) < _STEP_IN_DEGREES)


def is_local(crs: pyproj.CRS) -> bool:
    """Whether a CRS is a site's own grid, which is not tied to the earth."""
    return not (crs.is_geographic or crs.is_projected)


def unit_of(crs: pyproj.CRS) -> float:
    """The metres in one unit of a CRS that is not in degrees."""
    return float(crs.axis_info[0].unit_conversion_factor)


def local_crs(name: str, unit: str, metres: float) -> pyproj.CRS:
    """A site's own grid, in a unit of so many metres."""
    name = name.replace('"', "")
    axes = 'AXIS["Easting",EAST],AXIS["Northing",NORTH]'
    return pyproj.CRS(f'LOCAL_CS["{name}",UNIT["{unit}",{metres!r}],{axes}]')


def site_crs(metres: float) -> pyproj.CRS:
    """The CRS of coordinates of which nothing is known but their unit."""
    names = {1.0: "metre", FOOT: "foot", US_FOOT: "US survey foot"}
    return local_crs(_SITE, names.get(metres, length_name(metres)), metres)


def is_site(crs: pyproj.CRS) -> bool:
    """Whether a CRS says nothing but a unit."""
    return crs.name == _SITE and is_local(crs)


def in_plan(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS without its heights."""
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def for_metres_up(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS for heights that have become metres: without its own, if those are feet or depths."""
    is_other = any(
        a.direction == "down" or a.unit_conversion_factor != 1 for a in crs.axis_info[2:]
    )
    return crs.to_2d() if is_other else crs


@functools.lru_cache(maxsize=32)
def in_unit(crs: pyproj.CRS, metres: float) -> pyproj.CRS:
    """A CRS that is not in degrees, with coordinates in a unit of so many metres.

    Files mix up the two kinds of foot, so a CRS in either stays as it is for the other.
    """
    crs = in_plan(crs)
    if math.isclose(unit_of(crs), metres, rel_tol=_SAME_UNIT):
        return crs
    whole = (crs.source_crs or crs if crs.is_bound else crs).to_json_dict()
    name = length_name(metres)
    is_foot = name.endswith("ft")
    unit = {"type": "LinearUnit", "name": "foot" if is_foot else name, "conversion_factor": metres}
    for axis in whole["coordinate_system"]["axis"]:
        axis["unit"] = "metre" if metres == 1 else unit
    whole.pop("id", None)
    whole["name"] = (
        f"{crs_name(crs)}, in {'metres' if metres == 1 else 'feet' if is_foot else name}"
    )
    return pyproj.CRS.from_json_dict(whole)


@functools.lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Coordinates cannot be converted from {crs_name(source)!r} to {crs_name(target)!r}. "
            "Give both data sets a CRS that is tied to the earth."
        ) from error


def convert(
    x: Any, y: Any, source: pyproj.CRS | None, target: pyproj.CRS | None
) -> tuple[Floats, Floats]:
    """Coordinates in another CRS; unchanged when either CRS is unknown."""
    if source is not None and target is not None and is_local(source) and is_local(target):
        scale = unit_of(source) / unit_of(target)
        x, y = np.multiply(x, scale), np.multiply(y, scale)
    elif source is not None and target is not None and source != target:
        x, y = _transformer(source, target).transform(x, y)
    return np.asarray(x, dtype=float), np.asarray(y, dtype=float)


def convert_geometry(geometry: Any, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Any:
    """A shapely geometry, or an array of them, in another CRS."""
    if source is None or target is None or source == target:
        return geometry
    return shapely.transform(
        geometry, lambda xy: np.column_stack(convert(xy[:, 0], xy[:, 1], source, target))
    )


@functools.lru_cache(maxsize=32)
def _area_of(crs: pyproj.CRS) -> Any:
    """The area for which a CRS is made. The WKT in most files leaves it out."""
    crs = in_plan(crs)
    if crs.area_of_use or not (code := crs.to_epsg()):
        return crs.area_of_use
    return pyproj.CRS.from_epsg(code).area_of_use


def degrees_outside(crs: pyproj.CRS, x: float, y: float) -> float:
    """How far a point lies outside the area of its CRS; infinity if it is nowhere on earth."""
    if is_local(crs):
        return 0.0
    lon, lat = map(float, convert(x, y, crs, WGS84))
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        return math.inf
    if (area := _area_of(crs)) is None:
        return 0.0
    span = (area.east - area.west - 1e-9) % 360
    east = (lon - area.west) % 360
    # Satellite images carry the northern zones on past the equator.
    south = -area.north if crs.utm_zone and area.south == 0 else area.south
    return float(max(min(east - span, 360 - east), south - lat, lat - area.north, 0))


def is_stretched_to(crs: pyproj.CRS, x: float, y: float) -> bool:
    """Whether a point lies where its CRS is used, which may be somewhat beyond its area."""
    return degrees_outside(crs, x, y) <= (_UTM_STRETCH if crs.utm_zone else STRETCH)


def metres_per_unit(crs: pyproj.CRS, x: float, y: float) -> tuple[float, float]:
    """The ground length of one unit of x and of y at a point."""
    if is_local(crs):
        return unit_of(crs), unit_of(crs)
    step = 1e-4 if crs.is_geographic else 10.0
    lon, lat = convert([x, x + step, x], [y, y, y + step], crs, WGS84)
    lengths = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    if not np.isfinite(lengths).all():
        raise InputError(
            f"({x:g}, {y:g}) is not a place in {crs_name(crs)!r}, so the data's CRS is probably wrong. "
            "Pass the right one as crs=."
        )
    return float(lengths[0] / step), float(lengths[1] / step)


def is_true_to_scale(crs: pyproj.CRS, x: float, y: float) -> bool:
    """Whether a unit of the CRS is a metre on the ground near a point."""
    return all(abs(scale - 1) <= SCALE_TOLERANCE for scale in metres_per_unit(crs, x, y))


def metric_crs(crs: pyproj.CRS, x: float, y: float) -> pyproj.CRS:
    """The CRS itself if it is true to scale at a point, else the UTM zone or a polar plane."""
    if is_true_to_scale(crs, x, y):
        return crs
    if is_local(crs):
        return local_crs(f"{crs_name(crs)} in metres", "metre", 1.0)
    lon, lat = (float(value) for value in convert(x, y, crs, WGS84))
    if abs(lat) > 84:
        return pyproj.CRS(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84", units="m")
    zone = math.floor((lon + 180) / 6) % 60 + 1
    return pyproj.CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)
