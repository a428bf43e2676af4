"""The stretches of a road that some changes bear on."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.costs.road.impacts import buildings_taken
from roadopt.geometry.road.earthworks import united
from roadopt.problems.road.problem import AlignmentProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.problems.road.revision import is_among
from roadopt.problems.road.rules import Breach

_MARGIN_RADII = 2.5  # least radii on each side of a fault
_MARGIN_PVIS = 2.5  # or so many times the least distance between two PVIs
_MARGIN_WIDTHS = 15.0  # or so many widths of the road
_DETOUR = 2.5  # m of road on each side for each metre by which a via point lies off it


def fresh_breaches(before: AlignmentResult, now: AlignmentResult) -> list[Breach]:
    """Those that a road has under a changed problem, and had not before."""
    return [breach for breach in now.broken_rules if not is_among(breach, before.broken_rules)]


def _newly_touched(before: AlignmentResult, now: AlignmentResult) -> Iterator[tuple[float, float]]:
    """Where the road lies in a zone or takes a building that its problem did not have."""
    setting = now.problem.setting
    own = zip(now.problem.zones, setting.zones, strict=False)
    shapes = [placed.geometry for zone, placed in own if zone not in before.problem.zones]
    if setting.features and now.problem.site != before.problem.site:
        shapes += list(
            setting.features.buildings.shapes[buildings_taken(setting, now.earthworks).index]
        )
    for shape in shapes:
        touched = shape.intersection(now.footprint.buffer(setting.road.width / 2))
        for part in shapely.get_parts(touched) if not touched.is_empty else ():
            stations = now.horizontal.locate(*shapely.get_coordinates(part).T)[0]
            yield stations.min(), stations.max()


def faults_of(before: AlignmentResult, now: AlignmentResult) -> list[tuple[float, float]]:
    """The stations that the changes bear on. Where they bear on none, those of any older breach."""
    found = [(breach.begin, breach.end) for breach in fresh_breaches(before, now)]
    found += _newly_touched(before, now)
    if isinstance(problem := now.problem, AlignmentProblem):
        for point, tolerance in zip(
            problem.waypoints, (1e-3, *problem.via_tolerances, 1e-3), strict=True
        ):
            station, off = now.horizontal.project(*point)
            if off > tolerance:
                found.append((station - _DETOUR * off, station + _DETOUR * off))
    return found or [(breach.begin, breach.end) for breach in now.broken_rules]


def usual_margin(road: AlignmentResult) -> float:
    """The metres on each side of a fault in which a road can usually leave its line and come back."""
    spec = road.problem.road
    return max(
        _MARGIN_RADII * spec.min_radius,
        _MARGIN_PVIS * spec.min_pvi_spacing,
        _MARGIN_WIDTHS * spec.width,
    )


def widened(stretches: Floats, margin: float, length: float) -> Floats:
    """Some stretches with a margin, in whole metres and within a road of some length."""
    wider = [(math.floor(begin - margin), math.ceil(end + margin)) for begin, end in stretches]
    return np.asarray(united(np.clip(wider, 0, length)))
