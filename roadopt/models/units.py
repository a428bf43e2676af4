"""The units that files use, and their sizes."""

import math
import re
from typing import NamedTuple

from roadopt.errors import InputError
from roadopt.reading.notes import Notes

FOOT = 0.3048
US_FOOT = 1200 / 3937
MILE = 1609.344
KM = 1000.0
#: In metres, by every spelling.
LENGTHS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], FOOT),
    **dict.fromkeys(["us-ft", "ftus", "us survey foot", "us survey feet", "foot_us"], US_FOOT),
    **dict.fromkeys(["km", "kilometre", "kilometres", "kilometer", "kilometers"], 1000.0),
    **dict.fromkeys(["mi", "mile", "miles"], MILE),
    **dict.fromkeys(["yd", "yard", "yards"], 3 * FOOT),
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "inch": 0.0254,
}
#: In km/h.
SPEEDS = {**dict.fromkeys(["km/h", "kmh", "kph", "kmph"], 1.0), "mph": MILE / 1000, "m/s": 3.6}
#: In seconds.
TIMES = {
    **dict.fromkeys(["s", "sec", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
#: In square metres.
AREAS = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "ft2": FOOT**2, "acre": 43_560 * FOOT**2}
#: By their codes in a DXF file's $INSUNITS.
_DRAWING_UNITS = {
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
WIDEST_SITE = 50_000.0  # m; no drawing of a site is wider


def length_name(metres: float) -> str:
    """The shortest usual name of a unit of length, such as ``"ft"``."""
    names = (name for name, size in LENGTHS.items() if math.isclose(size, metres, rel_tol=1e-9))
    return next(names, f"units of {metres:g} m")


class Unit(NamedTuple):
    """A unit of length, and where it came from."""

    metres: float
    origin: str
    #: Whether it is what a new file says before anyone has chosen, as millimetres are in CAD.
    is_template: bool = False

    def __str__(self) -> str:
        return f"{length_name(self.metres)}, {self.origin}"


def unit_named(text: str) -> Unit | None:
    """The unit that a grid's attribute names, as "ft" and "feet above sea level" do."""
    stated = text.strip().lower()
    named = {LENGTHS[word] for word in re.findall(r"[a-z]+", stated) if word in LENGTHS}
    if stated in LENGTHS or len(named) == 1:
        return Unit(LENGTHS.get(stated) or named.pop(), "as the grid states")
    return None


def given_unit(option: str, name: str | None) -> Unit | None:
    """The unit that the user gives by an option."""
    if name is None:
        return None
    if (metres := LENGTHS.get(str(name).lower())) is None:
        raise InputError(f"{option}={name!r} is unknown. Use 'm', 'ft', 'us-ft', 'cm' or 'mm'.")
    return Unit(metres, f"from {option}=")


def drawing_unit(code: int, notes: Notes) -> Unit | None:
    """The unit that a DXF file states."""
    if (name := _DRAWING_UNITS.get(code)) is not None:
        return Unit(LENGTHS[name], "as $INSUNITS states", name in _TEMPLATE_UNITS)
    if code:
        notes.doubt(f"its unit, $INSUNITS {code}, is not known. Pass xy_unit=.")
    return None
