"""Reading alignments from LandXML, whose points are northing first, then easting."""

import itertools
import math
import xml.etree.ElementTree as ET
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from roadopt.errors import InputError
from roadopt.geometry.road.carriageway import Banked
from roadopt.geometry.road.elements import advance
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.placing import FilePoints
from roadopt.geometry.road.stationing import Stationing
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.io.road.landxml.file import BANKING_TAGS, LandXmlFile, choose, numbers
from roadopt.io.road.landxml.plan import GAP, plan_elements
from roadopt.io.road.landxml.profile import read_profile
from roadopt.models.crs import crs_name, in_unit, is_stretched_to, parse_crs, unit_of
from roadopt.models.ground.frame import GroundOptions
from roadopt.models.units import FOOT, LENGTHS, US_FOOT
from roadopt.reading.damage import refusing_damage
from roadopt.reading.files import FilePath, existing
from roadopt.reading.notes import Notes, warn_user
from roadopt.reading.origins import keeps_origins
from roadopt.reading.xml import parse_xml

_LENGTH_ROUNDING = 0.1  # m by which a plan may differ from its stated length
_END_ROUNDING = 0.01  # m by which a profile may miss an end of its plan


class LandXmlAlignment:
    """One alignment of a LandXML file, in metres, with stations counted from its start.

    Plan and profile are read when asked for, so one may be used though the other is faulty.

    Attributes
    ----------
    name, first_station
        As the file gives them; the station is in metres.
    crs
        The CRS of the plan's points: the file's own, in metres if that is in feet. It may be None.
    """

    def __init__(
        self, root: ET.Element | LandXmlFile, element: ET.Element, profile: str | None
    ) -> None:
        file = (
            root
            if isinstance(root, LandXmlFile)
            else LandXmlFile(root, GroundOptions(), Notes("The file"))
        )
        self._file = file
        self._element = element
        self._profile = profile
        self.name = element.get("name", "")
        self._source_crs = file.plan_crs()
        self.crs = self._source_crs
        if self.crs is not None and unit_of(self.crs) != 1:
            self.crs = in_unit(self.crs, 1.0)
        self.first_station = file.length(element, "staStart", "0")

    @cached_property
    def stationing(self) -> Stationing:
        """The stations of the drawings, with the file's start station, equations and unit."""
        file = self._file
        first = self.first_station
        unit = {FOOT: "ft", US_FOOT: "us-ft"}.get(file.scale, "m")
        equations = []
        falling = []
        reached, station = 0.0, first
        is_falling = False
        for equation in self._element.iterfind("{*}StaEquation"):
            if "staInternal" in equation.attrib:
                internal = file.length(equation, "staInternal")
                # Some programs count the internal station from 0, and not from the first station.
                distance = internal - first if internal >= first - _END_ROUNDING else internal
            else:
                distance = reached + (file.length(equation, "staBack") - station) * (
                    -1 if is_falling else 1
                )
            ahead = file.length(equation, "staAhead")
            equations.append((distance, ahead / LENGTHS[unit]))
            reached, station = distance, ahead
            is_falling = equation.get("staIncrement") == "decreasing"
            falling += [distance] * is_falling
        places = sorted(place for place, _ in equations)
        counts_down = [places.index(place) + 1 for place in falling]
        fields = {"start": first / LENGTHS[unit], "equations": equations, "unit": unit}
        return Stationing.model_validate(fields | ({"counts_down": counts_down} if falling else {}))

    @cached_property
    @keeps_origins
    def horizontal(self) -> HorizontalAlignment:
        """The plan. It knows the file's CRS and unit, so a problem puts it in place on any terrain."""
        with refusing_damage(repr(self.name), "a plan"):
            if not (elements := plan_elements(self._file, self._element)):
                raise InputError(f"{self.name!r} has no lines or curves. Export its geometry too.")
            for before, after in itertools.pairwise(elements):
                if (gap := math.dist(advance(before, before.length)[:2], (after.x, after.y))) > GAP:
                    raise InputError(
                        f"{self.name!r} has a gap of {gap:.3f} m at station "
                        f"{self.stationing.label(after.station)}. Close it, or use "
                        "fit_alignment(alignment.points())."
                    )
            plan = HorizontalAlignment.from_elements(elements)
        stated = self._file.length(self._element, "length", "0")
        if stated and abs(stated - plan.length) > _LENGTH_ROUNDING:
            warn_user(
                f"{self.name!r} states a length of {stated:.3f} m, but its elements are "
                f"{plan.length:.3f} m long. Check that none is missing."
            )
        self._report_if_misplaced(*plan.points[0])
        if self._element.find("{*}StaEquation") is not None:
            warn_user(
                f"{self.name!r} has station equations. A problem counts metres from its start, and the "
                "output follows the drawings' stations, which alignment.stationing gives."
            )
        return plan.replace(
            source_unit=self._file.scale,
            source_crs=self._source_crs,
            stationing=None if self.stationing == Stationing() else self.stationing,
        )

    @cached_property
    def banking(self) -> pd.DataFrame:
        """The file's superelevation, as in `AlignmentResult.banking`; NaN where it says nothing.

        It is for comparison. A problem banks its curves by the rules of its own road.
        """
        rows = []
        for curve in self._element.iterfind("{*}Superelevation"):
            texts = {field: curve.findtext(f"{{*}}{tag}") for field, tag in BANKING_TAGS.items()}
            row = {k: numbers(text, BANKING_TAGS[k], 1)[0] for k, text in texts.items() if text}
            rows += [row] if row else []
        table = pd.DataFrame(rows, columns=Banked._fields, dtype=float)
        return (table * self._file.scale - self.first_station).assign(rate=table["rate"] / 100)

    @keeps_origins
    def points(self, step: float = 1.0) -> Any:
        """Points along the plan in metres, even where it has gaps or spirals of another type."""
        with refusing_damage(repr(self.name), "a plan"):
            rows = [
                advance(element, along)[:2]
                for element in plan_elements(self._file, self._element, any_spiral=True)
                for along in np.linspace(0, element.length, int(element.length / step) + 2).tolist()
            ]
        points = np.array(rows).view(FilePoints)
        points.source_unit = self._file.scale
        points.source_crs = self._source_crs
        return points

    @cached_property
    @keeps_origins
    def vertical(self) -> VerticalAlignment | None:
        """The design profile, if there is one. It is clipped to the plan, and never extended."""
        profiles = self._element.findall("{*}Profile/{*}ProfAlign")
        if not profiles and self._profile is None:
            return None
        with refusing_damage(repr(self.name), "a profile"):
            chosen = choose(profiles, self._profile, "profile", "The alignment")
            profile = read_profile(self._file, chosen, self.first_station)
            first, last = profile.stations[0], profile.stations[-1]
            length = self._length()
            if first >= -_END_ROUNDING and last <= length + _END_ROUNDING:
                return profile
            if (begin := max(first, 0.0)) >= (end := min(last, length)):
                raise InputError(f"The profile of {self.name!r} lies wholly beyond its plan.")
            part = profile.between(begin, end)
            return part.replace(stations=begin + np.array(part.stations))

    def _report_if_misplaced(self, x: float, y: float) -> None:
        if self.crs is not None and not is_stretched_to(self.crs, x, y):
            fix = "Check crs= and xy_unit=."
            if is_stretched_to(self.crs, y, x):
                fix = "Its points look swapped. Export them with the northing first."
            warn_user(f"{self.name!r} lies outside the area of {crs_name(self.crs)}. {fix}")

    def _length(self) -> float:
        try:
            elements = plan_elements(self._file, self._element, any_spiral=True)
        except InputError:
            elements = []
        return sum(element.length for element in elements) or math.inf

    def covered(self) -> tuple[HorizontalAlignment, VerticalAlignment]:
        """The plan and the profile of the stretch that has both, as `evaluate` takes them."""
        if self.vertical is None:
            raise InputError(f"{self.name!r} has no profile. Use its horizontal alone.")
        begin = max(self.vertical.stations[0], 0.0)
        end = min(self.vertical.stations[-1], self.horizontal.length)
        return self.horizontal.between(begin, end), self.vertical.between(begin, end)

    def __repr__(self) -> str:
        return f"LandXmlAlignment({self.name!r})"


@keeps_origins
def read_landxml(
    path: FilePath,
    *,
    name: str | None = None,
    profile: str | None = None,
    crs: Any = None,
    xy_unit: str | None = None,
    z_unit: str | None = None,
) -> LandXmlAlignment:
    """Read one road alignment from a LandXML 1.x, InfraModel or J-LandXML file.

    Parameters
    ----------
    path
        The XML file, which may be gzipped.
    name
        The name of the alignment, in a file that has several.
    profile
        The name of the design profile, for an alignment that has several.
    crs
        The coordinate reference system, for a file that lacks one or has it wrong.
    xy_unit, z_unit
        The units of its lengths and of its heights, such as ``"m"`` or ``"us-ft"``, for a file that
        lacks them or has them wrong.

    Returns
    -------
    LandXmlAlignment
        Its ``horizontal`` is the plan and its ``vertical`` the profile, both in metres.

    Examples
    --------
    LandXML gives each point's northing before its easting.

    >>> from pathlib import Path
    >>> import roadopt as ro
    >>> _ = Path("road.xml").write_text('''<LandXML>
    ...   <Units><Metric linearUnit="meter"/></Units>
    ...   <Alignments><Alignment name="Access road"><CoordGeom>
    ...     <Line><Start>0 0</Start><End>300 400</End></Line>
    ...   </CoordGeom></Alignment></Alignments>
    ... </LandXML>''')
    >>> alignment = ro.read_landxml("road.xml")
    >>> print(alignment.name, f"{alignment.horizontal.length:.0f} m")
    Access road 500 m
    """
    root = parse_xml(source := existing(path))
    if not (alignments := root.findall(".//{*}Alignment")):
        raise InputError(f"{source.name} holds no Alignment. Export one as LandXML.")
    options = GroundOptions(None if crs is None else parse_crs(crs), xy_unit, z_unit)
    file = LandXmlFile(root, options, Notes(source.name))
    return LandXmlAlignment(file, choose(alignments, name, "name", source.name), profile)
