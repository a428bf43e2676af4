"""The plan of a road: tangents, circular arcs and clothoids."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, ValidationError

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt._records import Table, table_of
from roadopt.errors import InputError
from roadopt.geometry.road.corners import (
    KINK,
    Corners,
    Curve,
    corners_of,
    curves_of,
    elements_of,
    end_curvature,
    pi_count,
    turns,
    used_lengths,
)
from roadopt.geometry.road.elements import Element, advance, poses, projections
from roadopt.geometry.road.stationing import Stationing
from roadopt.models.base import Model, NonNegative, Point, Positive, listed
from roadopt.models.crs import Crs
from roadopt.reading.origins import keeps_origins

_BYTES_A_STATION = 200.0  # with what is worked out for it
_TOUCHING = 1e-3  # m by which curves may overlap through rounding
_FAITHFUL = 0.005  # m by which a plan of PIs may miss the elements that it stands for
_GAP = 0.01  # m by which elements from a drawing may miss each other


class _Start(NamedTuple):
    station: float
    length: float
    x: float
    y: float
    heading: float
    curvature: float


class PlanElement(_Start):
    """A line, an arc or a clothoid, as it is at its start. It unpacks to the six fields alone.

    Headings are radians from east, and left turns are positive. ``rate`` is the change of curvature
    a metre, which is 0 except on a clothoid.
    """

    rate: float = 0.0

    @property
    def kind(self) -> str:
        """``"line"``, ``"arc"`` or ``"clothoid"``."""
        return "clothoid" if self.rate else "arc" if self.curvature else "line"

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, rate={self.rate!r})"


class Pose(NamedTuple):
    """Position, heading and curvature at some stations."""

    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats


def _pairs(value: Any) -> Any:
    value = listed(value)
    if not isinstance(value, list | tuple):
        return value
    return [(item, item) if isinstance(item, Real) else listed(item) for item in value]


def _split_at_inflection(element: Element) -> list[Element]:
    if element.curvature * end_curvature(element) >= 0:
        return [element]
    first = -element.curvature / element.rate
    rest = Element(0.0, element.length - first, *advance(element, first)[:3], 0.0, element.rate)
    return [element._replace(length=first), rest]


def clipped(chain: Iterable[Element], begin: float, end: float) -> list[Element]:
    """The parts of some elements that lie between two stations."""
    parts = []
    for element in chain:
        first = max(begin - element.station, 0.0)
        last = min(end - element.station, element.length)
        if last - first > 1e-6:
            parts.append(Element(0.0, last - first, *advance(element, first), element.rate))
    return parts


class HorizontalAlignment(Model):
    """Tangents that meet at points of intersection (PIs), each rounded by an arc and its spirals.

    Attributes
    ----------
    points
        The start, the PIs and the end, in metres in the terrain's working CRS.
    radii
        One radius for each PI. A hairpin is two PIs whose arcs touch.
    spirals
        For each PI, the length of the clothoid at each end of its arc, or a pair of lengths.
    drawn
        The elements of a plan that its PIs alone do not describe. `from_elements` sets it.
    source_unit, source_crs
        For a plan from a file: the metres in one unit of that file, and its CRS if it states one. The
        points are then the file's own in metres, and a problem moves them onto its terrain.
    source_stations
        For a plan that was so moved: the station of each element's end here, and on the file's grid.
    stationing
        How its drawings count the stations. `read_landxml` sets it.
    """

    points: Annotated[tuple[Point, ...], BeforeValidator(listed)]
    radii: Annotated[tuple[NonNegative, ...], BeforeValidator(listed)] = ()
    spirals: Annotated[tuple[tuple[NonNegative, NonNegative], ...], BeforeValidator(_pairs)] = ()
    drawn: tuple[Element, ...] = ()
    source_unit: Positive | None = None
    source_crs: Crs | None = None
    source_stations: tuple[tuple[float, float], ...] = ()
    stationing: Stationing | None = None

    def __init__(self, points: Any = None, radii: Any = (), spirals: Any = (), **more: Any) -> None:
        super().__init__(**{"points": points, "radii": radii, "spirals": spirals} | more)

    @classmethod
    def from_elements(cls, elements: Iterable[Any], *, least_angle: float = KINK) -> Self:
        """A plan from a drawing, which may hold clothoids between two arcs, and angle points.

        Parameters
        ----------
        elements
            Each is ``(station, length, x, y, heading, curvature, rate)`` at its start, or an item of
            another plan's `elements`. Headings are radians from east. Stations are counted anew.
        least_angle
            A smaller change of heading between two elements, in radians, is taken for rounding.

        Returns
        -------
        HorizontalAlignment

        Examples
        --------
        >>> import roadopt as ro
        >>> plan = ro.HorizontalAlignment.from_elements([(0, 100, 0, 0, 0, 0, 1 / (300 * 100))])
        >>> [round(value, 4) for value in plan.points[-1]]
        [99.7226, 5.5445]
        """
        chain: list[Element] = []
        for given in elements:
            whole = Element(*map(float, (*given[:6], getattr(given, "rate", (*given, 0)[6]))))
            if not (np.isfinite(whole).all() and whole.length > 0):
                raise InputError(f"The element {tuple(given)} needs finite numbers and a length.")
            for part in _split_at_inflection(whole):
                station = chain[-1].station + chain[-1].length if chain else 0.0
                chain.append(part._replace(station=station))
        if not chain:
            raise InputError("A plan needs at least one element.")
        points, radii, spirals = corners_of(chain, least_angle)
        if 0 not in radii and not any(e.rate and e.curvature * end_curvature(e) for e in chain):
            with contextlib.suppress(ValidationError):  # rounding may make touching arcs overlap
                plan = cls(points, radii, spirals if np.any(spirals) else ())
                offsets = plan.locate(*np.array([(e.x, e.y) for e in chain]).T)[1]
                if np.abs(offsets).max() <= _FAITHFUL:
                    return plan
        points, radii, spirals = corners_of(chain)
        return cls(points, radii, spirals if np.any(spirals) else (), drawn=chain)

    @keeps_origins
    def between(self, begin: float, end: float) -> Self:
        """The part between two stations, whose own stations count from 0."""
        if not -_TOUCHING <= begin < end - _TOUCHING <= self.length:
            raise InputError(
                f"The plan has no stretch from {begin:g} to {end:g} of its {self.length:g} m."
            )
        return self.from_elements(clipped(self.chain, begin, end)).replace(
            source_unit=self.source_unit,
            source_crs=self.source_crs,
            stationing=self.stationing and self.stationing.between(begin, end),
        )

    def model_post_init(self, _: Any) -> None:
        """Refuse a plan that cannot be drawn."""
        if len(self.points) < 2 or len(self.radii) != len(self.points) - 2:
            raise InputError(
                f"{len(self.points)} points and {len(self.radii)} radii were given. Give the "
                "start, the PIs and the end as points, and one radius for each PI."
            )
        if self.spirals and len(self.spirals) != len(self.radii):
            raise InputError(
                f"{len(self.spirals)} spirals were given for {len(self.radii)} PIs. Give each PI one "
                "length or a pair of lengths, and 0 where it has no spiral."
            )
        if self.drawn:
            self._check_drawn()
            return
        legs, _, deflections = turns(np.array(self.points))
        if legs.min() < 1e-6:
            raise InputError(f"Point {legs.argmin() + 1} repeats the one before. Remove it.")
        rows = zip(self.radii, np.abs(deflections), self._corners.spirals, strict=True)
        for index, (radius, turn, pair) in enumerate(rows, 1):
            if (radius == 0 and turn > 1e-9) or turn > math.pi - 1e-6:
                raise InputError(
                    f"The corner at point {index} has no arc. Give it a radius above 0, and "
                    "draw a hairpin with two PIs."
                )
            if any(pair) and not sum(pair) / 2 < (radius * turn + _TOUCHING) * (turn > 1e-9):
                raise InputError(
                    f"The spirals at point {index} turn further than the corner does. Together they "
                    f"may be {2 * radius * turn:.2f} m long. Shorten them, or use a larger radius."
                )
        if (spare := self.tangent_lengths).min() < -_TOUCHING:
            leg = int(spare.argmin())
            raise InputError(
                f"The arcs between points {leg} and {leg + 1} overlap by {-spare[leg]:.2f} m. "
                "Use smaller radii, or move the points apart."
            )

    def _check_drawn(self) -> None:
        for before, after in itertools.pairwise(self.drawn):
            if (gap := math.dist(advance(before, before.length)[:2], (after.x, after.y))) > _GAP:
                raise InputError(
                    f"The elements miss each other by {gap:.3f} m at station {after.station:.1f} m. "
                    "Begin each where the one before ends."
                )
        for own, derived in zip(self._corners, corners_of(self.drawn), strict=True):
            if len(own) != len(derived) or not np.allclose(
                np.array(own), np.array(derived), rtol=0, atol=_TOUCHING
            ):
                raise InputError(
                    "This plan is a chain of elements, so its PIs cannot be changed. Change the "
                    "elements and call from_elements, or pass drawn=() to keep the PIs alone."
                )

    @property
    def _corners(self) -> Corners:
        return Corners(self.points, self.radii, self.spirals or [(0.0, 0.0)] * len(self.radii))

    @property
    def deflections(self) -> Floats:
        """The turn at each PI in radians; positive to the left."""
        return turns(np.array(self.points))[2]

    @property
    def tangent_lengths(self) -> Floats:
        """What the curves leave straight of each leg, in metres."""
        if self.drawn:
            ends = [0.0]
            for curve in self.bends:  # the PIs of one wide curve have nothing between them
                ends += [curve.station] * (2 * pi_count(curve) - 1) + [curve.station + curve.length]
            return np.diff([*ends, self.length])[::2]
        used = used_lengths(self._corners)
        straight: Floats = turns(np.array(self.points))[0] - used[:-1, 1] - used[1:, 0]
        return straight

    @property
    def length(self) -> float:
        """Length in plan, in metres."""
        return self.chain[-1].station + self.chain[-1].length

    @cached_property
    def chain(self) -> tuple[Element, ...]:
        """`elements` with all seven values, in the form that `from_elements` takes."""
        return self.drawn or tuple(elements_of(self._corners))

    @cached_property
    def bends(self) -> tuple[Curve, ...]:
        """`curves` as named tuples, with deflections in radians."""
        return tuple(curves_of(self.chain))

    @cached_property
    def _table(self) -> Table[Element]:
        return table_of(Element, self.chain)

    @property
    def elements(self) -> list[PlanElement]:
        """Lines, arcs and clothoids in order. Touching arcs of one circle are one element."""
        found = [PlanElement(*element[:6]) for element in self.chain]
        for shown, element in zip(found, self.chain, strict=True):
            shown.rate = element.rate
        return found

    def curves(self) -> pd.DataFrame:
        """A row for each curve: ``station, length, radius, deflection_deg, spiral_in, spiral_out``.

        Station, length and deflection include the spirals. A left turn is positive, and an angle
        point has the radius 0.
        """
        table = pd.DataFrame(self.bends, columns=Curve._fields, dtype=float)
        table["deflection"] = np.degrees(table["deflection"])
        return table.rename(columns={"deflection": "deflection_deg"})

    def at(self, stations: ArrayLike) -> Pose:
        """Position, heading and curvature at stations."""
        stations = np.array(stations, float)
        following = np.searchsorted(self._table["station"], stations.ravel(), "right")
        index = np.maximum(following - 1, 0)
        return Pose(*poses(self._table, index, stations.ravel()).reshape(4, *stations.shape))

    def stations(self, step: float) -> Floats:
        """Every multiple of ``step`` metres, and the end."""
        if not 0 < step < math.inf:
            raise InputError(f"step={step} must be a number of metres greater than 0.")
        length = self.length
        job = f"A station every step={step:g} m"
        require_memory(_BYTES_A_STATION * length / step, job, "Take a longer step.")
        return np.append(np.arange(0, max(length - 1e-6, 1e-9), step), length)

    def line(self, step: float = 1.0) -> shapely.LineString:
        """The centreline with a vertex every ``step`` metres."""
        pose = self.at(self.stations(step))
        return shapely.LineString(np.column_stack([pose.x, pose.y]))

    def locate(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The station nearest to each of many points, and each point's offset to the left."""
        return projections(self._table, np.array(x, float).ravel(), np.array(y, float).ravel())

    def project(self, x: float, y: float) -> tuple[float, float]:
        """The station nearest to a point, and the distance to it."""
        stations, offsets = self.locate(x, y)
        return float(stations[0]), abs(float(offsets[0]))
