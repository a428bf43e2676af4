"""What a source of ground says of its coordinates, and the one function that settles it."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyproj

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.crs import (
    WGS84,
    convert,
    crs_name,
    degrees_outside,
    for_metres_up,
    in_plan,
    in_unit,
    is_stretched_to,
    look_like_degrees,
    metric_crs,
    site_crs,
    unit_of,
)
from roadopt.models.units import FOOT, US_FOOT, WIDEST_SITE, Unit, given_unit, length_name
from roadopt.reading.notes import Notes

#: The entry in the account of a terrain that the user has exempted from the tests of real ground.
UNSCREENED = "ground"
_NEAR_AREA = 1.0  # degrees from the area of a CRS, within which another reading is believed
_HIGHEST_SITE = 9000.0  # m
_SMALLEST_SITE = 10.0  # m
_FAR_FROM_ORIGIN = 10.0  # widths of a site; a tiny one so far out is in degrees


class Stated(NamedTuple):
    """What a source says of its coordinates. Every reader of ground fills in this record."""

    crs: pyproj.CRS | None = None
    crs_origin: str = ""
    xy_unit: Unit | None = None
    z_unit: Unit | None = None
    #: Whether the format has one unit for coordinates and heights.
    shares_unit: bool = False
    #: Whether its axes are only called x and y, which some surveyors count north and east.
    is_order_open: bool = False
    #: Whether its axes are called longitude and latitude.
    is_in_degrees: bool = False

    def differences(self, other: "Stated") -> str:
        """What two tiles disagree on, in words; empty if they agree."""
        found = []
        if self.crs != other.crs:
            found.append(f"the CRS, {crs_name(self.crs)} against {crs_name(other.crs)}")
        pairs = {
            "coordinates": (self.xy_unit, other.xy_unit),
            "heights": (self.z_unit, other.z_unit),
        }
        for subject, units in pairs.items():
            ours, theirs = (length_name(unit.metres) if unit else "none" for unit in units)
            if ours != theirs:
                found.append(f"the unit of the {subject}, {ours} against {theirs}")
        return "; ".join(found)


class GroundOptions(NamedTuple):
    """The options of `read_terrain`, by which the user overrules the source."""

    crs: pyproj.CRS | None = None
    xy_unit: str | None = None
    z_unit: str | None = None
    swap_xy: bool | None = None
    screen: bool = True
    nodata: float | None = None
    bounds: tuple[float, float, float, float] | None = None
    cell_size: float | None = None
    max_gap: float | None = None
    name: str | None = None
    layer: Any = None
    columns: Any = None
    decimal: str | None = None
    classes: tuple[int, ...] | None = None
    #: Whether the grid is given to `Terrain` itself, whose coordinates are metres without a CRS.
    is_in_memory: bool = False

    def open_in(self, stated: Stated) -> Stated:
        """What a source states, without the parts that these options overrule."""
        return Stated(
            crs=None if self.crs else stated.crs,
            xy_unit=None if self.xy_unit else stated.xy_unit,
            z_unit=None if self.z_unit else stated.z_unit,
        )


class Extent(NamedTuple):
    """Where a source's ground lies, in its own numbers."""

    x: float
    y: float
    width: float
    #: Whether the numbers are so small, and so close together, that they may be degrees.
    is_like_degrees: bool = False
    highest: float = 0.0

    @classmethod
    def of(cls, points: Floats) -> "Extent":
        """The extent of rows of x, y and z."""
        plan = points[:, :2]
        x, y = np.median(plan, axis=0).tolist()
        is_like_degrees = look_like_degrees(plan) or look_like_degrees(plan[:, ::-1])
        width = float(np.ptp(plan, axis=0).max())
        return cls(x, y, width, is_like_degrees, float(np.abs(points[:, 2]).max()))


class Frame(NamedTuple):
    """How a source's numbers become true metres."""

    #: The CRS of the source's coordinates, once they are in the order east, north.
    source: pyproj.CRS | None
    working: pyproj.CRS | None
    z_scale: float
    is_swapped: bool

    def east_north(self, points: Floats) -> Floats:
        """Rows of the source's x, y and z, with the easting first."""
        return points[:, [1, 0, 2]] if self.is_swapped else points

    def in_metres(self, points: Floats) -> Floats:
        """Rows of the source's x, y and z in the working CRS."""
        east, north, z = self.east_north(points).T
        x, y = convert(east, north, self.source, self.working)
        return np.column_stack([x, y, z * self.z_scale])


def _believed(unit: Unit, extent: Extent, notes: Notes) -> Unit | None:
    """A template's unit counts only where the ground could not be in metres."""
    name = length_name(unit.metres)
    as_stated = extent.width * unit.metres
    sizes = f"The site is {as_stated:,.4g} m wide in {name}, and {extent.width:,.0f} m in metres"
    is_meant = extent.width > WIDEST_SITE or extent.highest > _HIGHEST_SITE
    if as_stated < _SMALLEST_SITE:
        notes.unused.append(f"the unit {unit}, in which the site would be {as_stated:.2g} m wide")
        return None
    notes.doubt(
        f"its unit is {unit}, as in any new drawing. {sizes}, so it is read in "
        f"{name if is_meant else 'metres'}. To settle it, pass xy_unit='m', 'ft', 'mm' or 'inch'."
    )
    return unit if is_meant else None


def _unit_without_crs(
    unit: Unit | None, heights: Unit | None, extent: Extent, notes: Notes, *, is_given: bool
) -> Unit | None:
    """The unit of coordinates that have no CRS; None if nothing speaks against metres."""
    if unit and unit.is_template:
        unit = _believed(unit, extent, notes)
    is_far = max(abs(extent.x), abs(extent.y)) > _FAR_FROM_ORIGIN * extent.width
    if extent.is_like_degrees and not is_given and (unit is None or is_far):
        raise InputError(
            f"{notes.source} has no CRS, and its coordinates look like degrees. Pass "
            "crs='EPSG:4326' if they are, or their projected CRS if they are metres."
        )
    if unit is None and heights and heights.metres in (FOOT, US_FOOT):
        feet = length_name(heights.metres)
        notes.doubt(
            f"it has no CRS, so its coordinates are taken to be in {feet}, like its heights. To "
            f"settle it, pass xy_unit={feet!r}, xy_unit='m' or crs=."
        )
        return Unit(heights.metres, "like the heights")
    return unit


class _Placing(NamedTuple):
    """One way to read coordinates that have a CRS."""

    unit: Unit | None
    is_swapped: bool

    def crs(self, crs: pyproj.CRS) -> pyproj.CRS:
        return in_unit(crs, self.unit.metres) if self.unit else crs

    def centre(self, extent: Extent) -> tuple[float, float]:
        return (extent.y, extent.x) if self.is_swapped else (extent.x, extent.y)


def _report_rival(
    crs: pyproj.CRS,
    taken: _Placing,
    rival: _Placing,
    stated: Stated,
    options: GroundOptions,
    notes: Notes,
) -> None:
    """Report a second reading that also lies in the area of the CRS, if anything speaks for it."""
    is_north_first = crs.is_projected and crs.axis_info[0].direction == "north"
    if rival.unit == taken.unit and stated.is_order_open and is_north_first:
        notes.doubt(
            f"x is taken as the easting, but in {crs_name(crs)} it may be the northing. To settle it, "
            "pass swap_xy=True or swap_xy=False."
        )
    elif rival.is_swapped == taken.is_swapped and taken.unit and options.crs:
        notes.doubt(
            f"it is read in {taken.unit}, but {crs_name(crs)} is in {length_name(unit_of(crs))}. To "
            "settle it, pass xy_unit=."
        )


def _placed(
    crs: pyproj.CRS,
    unit: Unit | None,
    stated: Stated,
    extent: Extent,
    options: GroundOptions,
    notes: Notes,
) -> _Placing:
    """The stated reading, unless it lies outside the area of the CRS and another lies within."""
    units = [unit]
    if unit and options.xy_unit is None:
        if unit.is_template:
            units = [None, unit]
        elif in_unit(crs, unit.metres) != in_plan(crs):
            units = [unit, None]
    orders = [False, True] if options.swap_xy is None else [options.swap_xy]
    first, *others = ways = [_Placing(one, order) for order in orders for one in units]
    if not options.screen:
        return first
    beyond = {way: degrees_outside(way.crs(crs), *way.centre(extent)) for way in ways}
    if is_stretched_to(first.crs(crs), *first.centre(extent)):
        for rival in (way for way in others if beyond[way] <= max(beyond[first], _NEAR_AREA)):
            _report_rival(crs, first, rival, stated, options, notes)
        return first
    outside = f"at ({extent.x:.8g}, {extent.y:.8g}) it lies outside the area of {crs_name(crs)}"
    if (other := next((way for way in others if beyond[way] <= _NEAR_AREA), None)) is None:
        if math.isfinite(beyond[first]):  # or else it is refused
            notes.doubt(f"{outside}. Check crs= and xy_unit=, or pass screen=False if it is right.")
        return first
    if other.is_swapped != first.is_swapped:
        notes.doubt(
            f"{outside}, unless x is the northing, so x and y are swapped. To settle it, pass "
            "swap_xy=True or swap_xy=False."
        )
    if other.unit != first.unit:
        given, fitting = (length_name(unit_of(way.crs(crs))) for way in (first, other))
        notes.doubt(
            f"{outside} if it is in {given}, so it is read in {fitting}. To settle it, pass xy_unit=."
        )
    return other


def _height_scale(
    unit: Unit | None, plan: Unit | None, crs: pyproj.CRS | None, notes: Notes
) -> float:
    """The metres in a unit of height: the stated one, the CRS's, or else that of the ``plan``."""
    for axis in crs.axis_info if crs and unit is None else ():
        if axis.direction in ("up", "down"):
            kind = "depths " if axis.direction == "down" else ""
            notes.taken["heights"] = f"{kind}in {axis.unit_name}, as the CRS states"
            return -axis.unit_conversion_factor if kind else axis.unit_conversion_factor
    if unit:
        notes.taken["heights"] = f"in {unit}"
        return unit.metres
    if plan:
        notes.assumed["heights"] = f"in {length_name(plan.metres)}, like the coordinates"
        return plan.metres
    if crs and not crs.is_geographic and unit_of(crs) != 1:
        raise InputError(
            f"{notes.source} has coordinates in {crs.axis_info[0].unit_name} and does not give the "
            "unit of its heights. Pass z_unit='ft', z_unit='us-ft' or z_unit='m'."
        )
    notes.assumed["heights"] = "in metres"
    return 1.0


def projected_or_none(crs: pyproj.CRS | None, unit: Unit, notes: Notes) -> pyproj.CRS | None:
    """The CRS of coordinates that are lengths. Programs name the datum if they know no projection."""
    if crs is None or not crs.is_geographic:
        return crs
    notes.doubt(
        f"its CRS, {crs_name(crs)}, is in degrees, but its coordinates are in {unit}. It is read "
        "without a CRS. To place it on the earth, pass its projected CRS as crs=."
    )
    return None


def settle(stated: Stated, extent: Extent, options: GroundOptions, notes: Notes) -> Frame:
    """The frame of some ground, from what the user says, what its source says and where it lies."""
    if stated.crs is None and stated.is_in_degrees and extent.is_like_degrees:
        stated = stated._replace(crs=WGS84, crs_origin="to judge by the headings")
    crs = options.crs or stated.crs
    unit = given_unit("xy_unit", options.xy_unit) or stated.xy_unit
    heights = given_unit("z_unit", options.z_unit) or stated.z_unit
    is_swapped = bool(options.swap_xy)
    if unit and not unit.is_template and not extent.is_like_degrees:
        crs = projected_or_none(crs, unit, notes)
    if crs is None:
        alike = None if options.is_in_memory else heights
        unit = _unit_without_crs(unit, alike, extent, notes, is_given=bool(options.xy_unit))
        z_scale = _height_scale(heights, unit, None, notes)
        crs = site_crs(unit.metres) if unit and unit.metres != 1 else None
        account = notes.taken if unit else notes.assumed
        account["coordinates"] = f"in {unit or 'metres'}, with no CRS"
    else:
        placing = _placed(crs, None if crs.is_geographic else unit, stated, extent, options, notes)
        is_swapped = placing.is_swapped
        vertical = crs if len(crs.axis_info) > 2 and not stated.shares_unit else placing.crs(crs)
        crs = placing.crs(crs)
        plan = None
        if stated.shares_unit and unit and not crs.is_geographic:
            plan = placing.unit or (None if unit.is_template else Unit(unit_of(crs), ""))
        z_scale = _height_scale(heights, plan, vertical, notes)
        origin = "from crs=" if options.crs else stated.crs_origin
        parts = [crs_name(crs), origin, f"in {placing.unit or crs.axis_info[0].unit_name}"]
        notes.taken["coordinates"] = ", ".join(filter(None, parts))
    if not options.screen:
        notes.assumed[UNSCREENED] = "real as it is given, from screen=False"
    if is_swapped:
        notes.taken["order of axes"] = "x is the northing, and y the easting"
    centre = _Placing(None, is_swapped).centre(extent)
    return Frame(crs, crs and metric_crs(for_metres_up(crs), *centre), z_scale, is_swapped)
