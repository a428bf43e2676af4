"""One stretch of a road, cut out as a problem of its own."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt.geometry.road.criteria import criteria_of
from roadopt.geometry.road.horizontal import HorizontalAlignment
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.problems.road.problem import AlignmentProblem, ProfileProblem
from roadopt.solvers.road.revision.seams import PlanSeam, ProfileSeam, plan_seam, profile_seam

_AT_AN_END = 0.01  # m
_SEAM_WIDTHS = 5.0  # road widths beyond a lead-in, from which the road that is kept is an obstacle
_OWN_FIELDS = ("terrain", "road", "costs", "traffic")


class Stretch(NamedTuple):
    """The stations of a road between which it may change. An end of the whole road has no seams."""

    problem: AlignmentProblem | ProfileProblem
    plan: HorizontalAlignment
    profile: VerticalAlignment
    begin: float
    end: float
    plan_seams: tuple[PlanSeam | None, ...]
    profile_seams: tuple[ProfileSeam | None, ...]

    @classmethod
    def of(
        cls,
        problem: AlignmentProblem | ProfileProblem,
        plan: HorizontalAlignment,
        profile: VerticalAlignment,
        stations: tuple[float, float],
    ) -> "Stretch":
        """The stretch between two stations."""
        criteria = criteria_of(problem.road)
        begin, end = max(stations[0], 0.0), min(stations[1], plan.length)
        cuts = (begin, 1, begin > _AT_AN_END), (end, -1, end < plan.length - _AT_AN_END)
        in_plan = tuple(
            plan_seam(plan, criteria, at, way) if is_cut else None for at, way, is_cut in cuts
        )
        in_profile = tuple(
            profile_seam(profile, criteria, at, way) if is_cut else None for at, way, is_cut in cuts
        )
        return cls(problem, plan, profile, begin, end, in_plan, in_profile)

    def variants(self) -> list["Stretch"]:
        """The stretch itself and, if it cuts a vertical curve short, the one that keeps it whole.

        The least spacing of PVIs may keep a new curve from going on where the cut one stops.
        """
        criteria = criteria_of(self.problem.road)
        whole = tuple(
            seam and profile_seam(self.profile, criteria, at, way, whole=True)
            for seam, at, way in zip(
                self.profile_seams, (self.begin, self.end), (1, -1), strict=True
            )
        )
        return [self, *[self._replace(profile_seams=whole)] * (whole != self.profile_seams)]

    @property
    def replaced(self) -> tuple[float, float]:
        """The stations between which the plan is replaced."""
        first, last = self.plan_seams
        return first.station if first else 0.0, last.station if last else self.plan.length

    def part(self, kind: Any, **fields: Any) -> Any:
        """A problem of some kind for a part of the road, on the whole road's setting."""
        whole = self.problem
        part = kind(**{name: getattr(whole, name) for name in _OWN_FIELDS}, drainage=None, **fields)
        setting = whole.setting.of_part(*(seam is None for seam in self.plan_seams))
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
