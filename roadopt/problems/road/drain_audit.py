"""The check of a road's pipes and ditches: that there are enough of them, and what they cost."""

import itertools
import math
from typing import Any

import numpy as np
import shapely

from roadopt._arrays import Floats
from roadopt.costs.road.drains import DITCH_REACH, OUTLET_REACH, POND_DEPTH, drained, hairpins
from roadopt.geometry.road.ponds import Ponds
from roadopt.models.road.setting import Setting
from roadopt.problems.base import require
from roadopt.problems.road.slope_rules import faces_of
from roadopt.problems.road.survey import Survey

_ENOUGH = 0.998  # share of the streams under a road that its culverts must hold
_OVERLOAD = 1.05  # times its share that a drain may take, since a ditch is measured in sections
_POND_TOLERANCE = 0.2  # m, of a pond's depth and of the fall from it across the road
_REAL_DITCH = 0.01  # share of a whole one
_REAL_CUT = 0.99  # m of face on each side, from which a pipe across the road has no outfall


def _require_culverts(setting: Setting, result: Any, survey: Survey) -> None:
    if (channels := setting.channels) is None:
        return
    near = channels.touching(survey.covered)
    lengths = shapely.length(shapely.intersection(channels.lines[near], survey.covered))
    pipes = [(c.length, c.length * c.opening) for c in (*result.culverts, *result.diversions)]
    needed = np.array([lengths.sum(), lengths @ channels.openings[near]])
    enough = np.reshape(pipes, (-1, 2)).sum(axis=0) >= _ENOUGH * needed - 1
    require(enough.all(), "A stream under the road has no culvert, or too small a one.")


def _outlets(result: Any) -> Floats:
    """The stations at which water leaves the ditches."""
    culverts = [result.horizontal.project(c.x, c.y)[0] for c in result.culverts]
    drains = [drain.station for drain in result.cross_drains]
    return np.array([*culverts, *drains, *np.ravel(result.bridges)])


def _require_cross_drains(setting: Setting, result: Any, survey: Survey) -> None:
    sections = survey.sections
    stations = sections.stations
    profile = result.vertical
    outlets = _outlets(result)
    ditched = (survey.ditches > _REAL_DITCH).any(axis=1)
    tops = [max(ends, key=profile.at) for ends in hairpins(result.horizontal)]
    for place, wanted in (("low point", profile.low_points()), ("hairpin", tops)):
        for station in wanted:
            away = np.abs(stations - station)
            if ditched[away < DITCH_REACH].any() and survey.on_ground[away.argmin()]:
                require(
                    (np.abs(outlets - station) <= OUTLET_REACH + 0.01).any(),
                    f"The {place} at station {station:,.0f} m has no drain.",
                )
    has_outlet = drained(sections, outlets.tolist(), (*result.culverts, *result.diversions))
    depths = Ponds(survey).depths(has_outlet, _POND_TOLERANCE)
    require(
        depths.max() <= POND_DEPTH + _POND_TOLERANCE,
        f"The fill at station {stations[depths.argmax()]:,.0f} m dams a gully, and has no drain.",
    )
    in_cut = (survey.shapes["slope"] > 0) & (survey.walled > 0)
    in_cut |= (survey.shapes["slope"] > 0) & (faces_of(survey).heights > _REAL_CUT)
    spacings = setting.road.drains.drain_spacings(profile.grade_at(stations))
    loads = sections.lengths * (ditched & ~in_cut.all(axis=1)) / spacings
    for begin, end in itertools.pairwise(sorted([0, *outlets, stations[-1]])):
        require(
            loads @ sections.share_within(np.array([[begin, end]])) <= _OVERLOAD,
            f"The ditch from station {begin:,.0f} to {end:,.0f} m needs another cross drain.",
        )


def drain_costs(setting: Setting, result: Any, survey: Survey) -> dict[str, float]:
    """The cost of each item that carries water. Raises `CheckError` where some has no way out."""
    costs = setting.costs
    rules = setting.road.drains
    sections = survey.sections
    _require_culverts(setting, result, survey)
    if rules.cross_drain_spacing:
        _require_cross_drains(setting, result, survey)

    def piped(pipes: Any, fixed: float) -> float:
        prices = (
            p.length * (costs.culvert_per_m + costs.culvert_per_m3 * p.opening) for p in pipes
        )
        return math.fsum(prices) + fixed * len(pipes)

    lead_offs = sum(drain.lead_off for drain in result.cross_drains)
    least = rules.min_fall or math.nan
    level = np.interp(result.vertical.fall_at(sections.stations), [least / 2, least], [1, 0])
    lined = np.maximum(level, setting.flatness(sections.x, sections.y)) * survey.ditches.sum(axis=1)
    return {
        "culverts": piped(result.culverts, costs.culvert_fixed),
        "diversions": piped(result.diversions, 0.0),
        "cross_drains": piped(result.cross_drains, costs.cross_drain_fixed)
        + costs.lead_off_per_m * lead_offs,
        "lined_ditch": costs.lined_ditch_per_m * float(lined @ sections.lengths),
    }
