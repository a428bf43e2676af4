"""One stretch of a road, cut out as a problem of its own."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt.costs.road.balance import surplus_of
from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.earthworks import Earthworks
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.problem import AlignmentProblem, ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.revision.seams import PlanSeam, ProfileSeam, plan_seam, profile_seam

_AT_AN_END = 0.01  # m
_SEAM_WIDTHS = 5.0  # road widths beyond a lead-in, from which the road that is kept is an obstacle
_OWN_FIELDS = ("terrain", "road", "costs", "traffic")


class Stretch(NamedTuple):
    """The stations of a road between which it may change. An end of the whole road has no seams."""

    problem: AlignmentProblem | ProfileProblem
    plan: HorizontalAlignment
    profile: VerticalAlignment
    works: Earthworks
    begin: float
    end: float
    plan_seams: tuple[PlanSeam | None, ...]
    profile_seams: tuple[ProfileSeam | None, ...]

    @classmethod
    def of(cls, road: AlignmentResult, stations: tuple[float, float]) -> "Stretch":
        """The stretch between two stations."""
        plan, profile = road.horizontal, road.vertical
        criteria = criteria_of(road.problem.road)
        begin, end = max(stations[0], 0.0), min(stations[1], plan.length)
        cuts = (begin, 1, begin > _AT_AN_END), (end, -1, end < plan.length - _AT_AN_END)
        in_plan = tuple(
            plan_seam(plan, criteria, at, way) if is_cut else None for at, way, is_cut in cuts
        )
        in_profile = tuple(
            profile_seam(profile, criteria, at, way) if is_cut else None for at, way, is_cut in cuts
        )
        return cls(road.problem, plan, profile, road.earthworks, begin, end, in_plan, in_profile)

    def with_whole_curves(self) -> "Stretch | None":
        """The stretch with each vertical curve that it cuts short kept whole; None if it cuts none.

        The least spacing of PVIs may keep a new curve from going on where a cut one stops, and the
        grade at the cut then has to run on for a long way.
        """
        criteria = criteria_of(self.problem.road)
        cuts = zip(self.profile_seams, (self.begin, self.end), (1, -1), strict=True)
        whole = tuple(
            seam and profile_seam(self.profile, criteria, at, way, whole=True)
            for seam, at, way in cuts
        )
        return None if whole == self.profile_seams else self._replace(profile_seams=whole)

    @property
    def free_share(self) -> float:
        """The share of the stretch in which the profile may change."""
        first, last = self.profile_seams
        free = (last.station if last else self.end) - (first.station if first else self.begin)
        return free / (self.end - self.begin)

    @property
    def replaced(self) -> tuple[float, float]:
        """The stations between which the plan is replaced."""
        first, last = self.plan_seams
        return first.station if first else 0.0, last.station if last else self.plan.length

    def _soil_beyond(self, begin: float, end: float) -> tuple[float, float]:
        """What the road has to spare before and after two stations, as far as haul can pay."""
        setting = self.problem.setting
        costs = setting.costs
        saved = costs.borrow_per_m3 + costs.waste_per_m3
        reach = 1000 * saved / costs.haul_per_m3_km if costs.haul_per_m3_km else np.inf
        spare = np.cumsum(surplus_of(setting, self.works))
        at = [begin - reach, begin, end, end + reach]
        before, _, after = np.diff(np.interp(at, self.works.sections.stations, spare)).tolist()
        return before, after

    def part(self, kind: Any, stations: tuple[float, float], **fields: Any) -> Any:
        """A problem of some kind in place of the road between two stations, on its setting."""
        whole = self.problem
        part = kind(**{name: getattr(whole, name) for name in _OWN_FIELDS}, drainage=None, **fields)
        has_start, has_end = (seam is None for seam in self.plan_seams)
        setting = whole.setting.of_part(has_start, has_end, self._soil_beyond(*stations))
        vars(part).update(setting=setting, approach=setting.approach, landing=setting.landing)
        return part

    def kept_ground(self) -> Any:
        """The carriageway that is kept, but for its metres next to the stretch."""
        width = self.problem.road.width
        lines = []
        for seam, far in zip(self.plan_seams, (0.0, self.plan.length), strict=True):
            if (
                seam
                and (length := abs(far - seam.station) - seam.lead_in - _SEAM_WIDTHS * width) > 0
            ):
                stations = far + np.sign(seam.station - far) * np.linspace(
                    0, length, int(length / width) + 2
                )
                lines.append(shapely.linestrings(*self.plan.at(stations)[:2]))
        ground = shapely.union_all(shapely.buffer(lines, width / 2, quad_segs=2))
        ends = shapely.multipoints(
            np.reshape([seam.point for seam in self.plan_seams if seam], (-1, 2))
        )
        return ground.difference(ends.buffer(2 * width))
