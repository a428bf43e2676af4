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

SCALE_TOLERANCE = 0.003
_SAME_UNIT = 1e-5  # the international and the US survey foot differ by 2e-6
_TOWN_IN_DEGREES = 0.9  # a narrower town is in degrees, since none is so few metres wide
_STEP_IN_DEGREES = 0.05  # shorter steps are in degrees, since no street is drawn so finely
WGS84 = pyproj.CRS.from_epsg(4326)


def parse_crs(value: Any) -> pyproj.CRS:
    """Read an EPSG code, WKT or another library's CRS."""
    try:
        return pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"crs={value!r} is not a CRS. Give one like 'EPSG:32633'.") from error


Crs = Annotated[
    pyproj.CRS,
    PlainValidator(parse_crs),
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


@functools.lru_cache(maxsize=32)
def in_unit(crs: pyproj.CRS, metres: float) -> pyproj.CRS:
    """A CRS that is not in degrees, with coordinates in a unit of so many metres.

    Files mix up the two kinds of foot, so a CRS in either stays as it is for the other.
    """
    crs = crs.to_2d() if len(crs.axis_info) > 2 else crs
    if math.isclose(unit_of(crs), metres, rel_tol=_SAME_UNIT):
        return crs
    whole = (crs.source_crs or crs if crs.is_bound else crs).to_json_dict()
    foot = {"type": "LinearUnit", "name": "foot", "conversion_factor": metres}
    for axis in whole["coordinate_system"]["axis"]:
        axis["unit"] = "metre" if metres == 1 else foot
    whole.pop("id", None)
    whole["name"] = f"{crs.name}, in {'metres' if metres == 1 else 'feet'}"
    return pyproj.CRS.from_json_dict(whole)


@functools.lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Coordinates cannot be converted from {source.name!r} to {target.name!r}. "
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


def metres_per_unit(crs: pyproj.CRS, x: float, y: float) -> tuple[float, float]:
    """The ground length of one unit of x and of y at a point."""
    if is_local(crs):
        return unit_of(crs), unit_of(crs)
    step = 1e-4 if crs.is_geographic else 10.0
    lon, lat = convert([x, x + step, x], [y, y, y + step], crs, WGS84)
    lengths = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    if not np.isfinite(lengths).all():
        raise InputError(
            f"({x:g}, {y:g}) is not a place in {crs.name!r}, so the data's CRS is probably wrong. "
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
        return local_crs(f"{crs.name} in metres", "metre", 1.0)
    lon, lat = (float(value) for value in convert(x, y, crs, WGS84))
    if abs(lat) > 84:
        return pyproj.CRS(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84", units="m")
    zone = math.floor((lon + 180) / 6) % 60 + 1
    return pyproj.CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)
