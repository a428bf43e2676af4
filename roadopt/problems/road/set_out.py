"""A designed road as it is set out: on the grid, in the unit and by the stations of its drawings."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt._memory import require_memory
from roadopt.costs.road.schedule import SIDE_NAMES
from roadopt.errors import InputError
from roadopt.geometry.road.carriageway import Banked, banked_curves
from roadopt.geometry.road.corners import Curve
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.drawing import CATCH, SectionLines
from roadopt.geometry.road.elements import Element
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.placing import from_source, moved_plan, moved_profile, to_source
from roadopt.geometry.road.sections import SIDES
from roadopt.geometry.road.stationing import Stationing
from roadopt.models.frames import OutputFrame
from roadopt.models.units import LENGTHS

_SAME_STATION = 1e-3  # m
_BYTES_A_STAKE = 50_000.0  # with the ground of its section
_BURIED = 0.1  # m by which other earthworks change the ground at a stake, if it is to be noted
_USUAL_STEP = {False: 20.0, True: 50.0}  # between stakes, in metres and in feet
# The name of the point where one kind of element ends and another begins.
_JOINTS = {"TT": "PI", "TC": "PC", "CT": "PT", "CC": "PCC"}


def _joint(before: Element, after: Element) -> str:
    """As surveyors name it, by the initials of tangent, spiral and curve."""
    kinds = "".join("S" if e.rate else "C" if e.curvature else "T" for e in (before, after))
    is_reverse = kinds == "CC" and before.curvature * after.curvature < 0
    return "PRC" if is_reverse else _JOINTS.get(kinds, kinds)


class SetOut:
    """An `AlignmentResult` in an output's frame.

    ``plan`` and ``profile`` lie on the output's grid, in metres. A *distance* is in metres along that
    plan, and differs from the road's own station by the scales of the two grids. On a grid that is not
    true to scale, such as one of degrees, the plan stays in the working CRS and only points move.
    """

    def __init__(self, road: Any, frame: OutputFrame, step: float | None = None):
        self.road = road
        self.frame = frame
        self.is_true = frame.is_true_at(*road.horizontal.points[0])
        plan = road.horizontal.replace(stationing=road.stationing, source_stations=())
        if frame.moves and self.is_true:
            plan = moved_plan(plan, lambda xy: np.column_stack(frame.xy(*xy.T)) * frame.unit)
        self.plan: HorizontalAlignment = plan
        self.profile = moved_profile(road.vertical, plan)
        stationing = plan.stationing or Stationing()
        if frame.in_feet and (plan.stationing is None or stationing.unit != "m"):
            stationing = stationing.replace(unit=frame.unit_name)
        self.stationing = stationing
        #: Between stakes, in the unit of the stations.
        self.step = _USUAL_STEP[stationing.unit != "m"] if step is None else step
        if not 0 < self.step < math.inf:
            raise InputError(f"step={step} must be a length greater than 0.")

    def require_true_grid(self, output: str) -> None:
        """Raise `InputError` unless curves keep their shape and size in the output's CRS."""
        if not self.is_true:
            raise self.frame.untrue_error(output)

    def distances(self, stations: Any) -> Floats:
        """The road's own stations as distances."""
        return from_source(self.plan, stations)

    def on_road(self, distances: Any) -> Floats:
        """Distances as the road's own stations."""
        return np.clip(to_source(self.plan, distances), 0, self.road.length)

    def stations(self, distances: Any) -> Floats:
        """The drawings' stations at distances, in the output's unit."""
        return self.stationing.at(distances) * (LENGTHS[self.stationing.unit] / self.frame.unit)

    def equations(self) -> list[tuple[float, float, float]]:
        """The distance of each equation, and its stations back and ahead in the output's unit."""
        scale = LENGTHS[self.stationing.unit] / self.frame.unit
        found = sorted(self.stationing.equations)
        return [(at, scale * self.stationing.back_at(at), scale * ahead) for at, ahead in found]

    def labels(self, distances: Any) -> list[str]:
        """The stations at distances as they are written, to a millimetre or a hundredth of a foot."""
        decimals = 3 if self.stationing.unit == "m" else 2
        return [self.stationing.label(distance, decimals) for distance in distances]

    def points(self, distances: Any, right: Any = 0.0) -> tuple[Floats, Floats]:
        """The output's coordinates of points some metres to the right of the centreline."""
        x, y, heading, _ = self.plan.at(distances)
        x, y = x + right * np.sin(heading), y - right * np.cos(heading)
        return (x / self.frame.unit, y / self.frame.unit) if self.is_true else self.frame.xy(x, y)

    def every(self, step: float, more: Any = ()) -> Floats:
        """The distances of both ends, of ``more``, and of each station that is a multiple of a step."""
        count = self.plan.length / LENGTHS[self.stationing.unit] / step
        require_memory(_BYTES_A_STAKE * count, f"A section every {step:g}", "Take a longer step.")
        first = np.unique([0.0, self.plan.length, *more])
        first = first[np.append(np.diff(first) > _SAME_STATION, True)]
        regular = self.stationing.multiples(step, self.plan.length)
        after = np.searchsorted(first, regular - _SAME_STATION).clip(max=len(first) - 1)
        return np.union1d(first, regular[np.abs(first[after] - regular) > _SAME_STATION])

    @cached_property
    def main_points(self) -> list[tuple[float, str]]:
        """The distance and the name of each point at which the plan or the profile changes."""
        chain = self.plan.chain
        found = [(0.0, "Start"), (self.plan.length, "End")]
        found += [(e.station, _joint(before, e)) for before, e in itertools.pairwise(chain)]
        for place, _ in self.stationing.equations:
            arriving = self.stationing.replace(start=self.stationing.back_at(place), equations=())
            found.append((place, f"Equation {arriving.label(0)} ="))
        for pvi, length in zip(self.profile.stations[1:], self.profile.curve_lengths, strict=False):
            curve = [(pvi - length / 2, "BVC"), (pvi + length / 2, "EVC")]
            found += curve if length else [(pvi, "PVI")]
        return sorted(point for point in found if 0 <= point[0] <= self.plan.length)

    @cached_property
    def stakes(self) -> Floats:
        """The distances at which the road is staked: the regular stations and the main points."""
        return self.every(self.step, [place for place, _ in self.main_points])

    @cached_property
    def lines(self) -> SectionLines:
        """The cross-sections at the `stakes`."""
        lines: SectionLines = self.road.section_lines(self.on_road(self.stakes))
        return lines

    @cached_property
    def structures(self) -> pd.DataFrame:
        """The road's structures, with distances as their ``begin`` and ``end``."""
        table = self.road.structures
        ends = {end: self.distances(table[end].to_numpy(float)) for end in ("begin", "end")}
        return table.assign(**ends)

    @cached_property
    def banking(self) -> list[tuple[Curve, Banked]]:
        """Each banked curve of the road, with its transitions at their distances."""
        found = []
        criteria = criteria_of(self.road.problem.road)
        for curve, banked in banked_curves(criteria, self.road.horizontal):
            begin, end = self.distances(np.array([0, curve.length]) + curve.station).tolist()
            moved = Banked._make([*self.distances(np.array(banked[:-1])).tolist(), banked.rate])
            found.append((curve._replace(station=begin, length=end - begin), moved))
        return found

    def centreline(self) -> pd.DataFrame:
        """The table of `AlignmentResult.set_out`, with distances as its stations."""
        at = self.stakes
        unit = self.frame.unit
        names: list[list[str]] = [[] for _ in at]
        for place, name in self.main_points:
            names[int(np.abs(at - place).argmin())].append(name)
        x, y = self.points(at)
        slopes, edges = (self.lines.sections.halves[name] for name in ("cross_slope", "edge"))
        return pd.DataFrame(
            {
                "label": self.labels(at),
                "station": at,
                "point": [" ".join(found) for found in names],
                "x": x,
                "y": y,
                "z": self.profile.at(at) / unit,
                "ground": self.lines.sections.ground[:, 0, 0] / unit,
                "bearing_deg": (90 - np.degrees(self.plan.at(at).heading)) % 360,
                "grade": self.profile.grade_at(at),
                **{f"width_{side}": edges[:, k] / unit for k, side in enumerate(SIDE_NAMES)},
                **{f"cross_slope_{side}": slopes[:, k] + 0.0 for k, side in enumerate(SIDE_NAMES)},
            }
        )

    def slope_stakes(self) -> pd.DataFrame:
        """The table of `AlignmentResult.slope_stakes`, with distances as its stations."""
        lines = self.lines
        unit = self.frame.unit
        at = np.repeat(self.stakes, 2)
        right = (-SIDES * lines.offsets[..., CATCH]).ravel()
        east, north, z = lines.points()[:, :, CATCH].reshape(-1, 3).T
        in_air = np.where(lines.tunnelled, "tunnel", "bridge")[:, None]
        earth = np.select([lines.walled, lines.slopes > 0], ["wall", "cut"], "fill")
        kinds = np.where(lines.grounded, earth, in_air).ravel()
        other_legs = self.road.earthworks.other_legs(self.on_road(at), east, north)
        x, y = self.points(at, right)
        return pd.DataFrame(
            {
                "label": self.labels(at),
                "station": at,
                "side": np.tile(SIDE_NAMES, len(self.stakes)),
                "kind": kinds,
                "offset": right / unit,
                "x": x,
                "y": y,
                "z": z / unit,
                "ground": self.road.problem.terrain.sample(east, north) / unit,
                "depth": (lines.finished[..., lines.foot].ravel() - z) / unit,
                "slope": (np.abs(lines.slopes) * ~lines.walled).ravel(),
                "covered": (np.abs(other_legs - z) > _BURIED) & np.isin(kinds, ["cut", "fill"]),
            }
        )
