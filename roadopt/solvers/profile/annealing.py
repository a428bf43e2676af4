"""The profile by simulated annealing of its PVIs."""

import math
from typing import ClassVar

import numpy as np

from roadopt._jit import random_state
from roadopt.costs.road import shape_of, term_points
from roadopt.geometry.standards import bend_limits
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.alignment import AlignmentResult
from roadopt.problems.road import ProfileProblem
from roadopt.solvers.annealer import cooling
from roadopt.solvers.profile.levels import rough_profile
from roadopt.solvers.profile.marginal import grade_prices
from roadopt.solvers.profile.model import Layout
from roadopt.solvers.profile.pvis import Terms, wander
from roadopt.solvers.profile.sheet import DECK, EARTH, SURPLUS, Sheet
from roadopt.solvers.profile.verdict import cheapest_legal, refuse_hopeless
from roadopt.solvers.run import Run

_SHIFTS = np.array([0.04, 0.1, 0.2, 0.35, 0.6, 1.0])


def _terms(sheet: Sheet, profile: VerticalAlignment, reach: float, fee: float) -> Terms:
    """The costs around a profile, with its bridges held where they are."""
    site, z = sheet.site, profile.at(sheet.sections.stations)
    shifts = reach * np.concatenate([-_SHIFTS[::-1], [0], _SHIFTS])
    table = sheet.table(z, shifts)
    bridged = sheet.bridged_bays(table[:, len(_SHIFTS)])[1]
    costs = np.where(bridged[:, None], table[..., DECK], table[..., EARTH])
    surplus = table[..., SURPLUS]
    costs += np.maximum(site.costs.waste_per_m3 * surplus, -site.costs.borrow_per_m3 * surplus) / 2
    # Past the table the cost goes on rising, however it ended.
    steep = np.abs(np.diff(costs) / np.diff(shifts)).max(axis=1, keepdims=True) + 1e-3
    costs = np.hstack([costs[:, :1] + steep, costs, costs[:, -1:] + steep])
    limits = [(limit.station, *limit.bounds) for limit in sheet.limits[2:]]
    limits += [
        (s, low, math.inf) for s, low in zip(sheet.floor_stations, sheet.floors, strict=True)
    ]
    points = term_points(sheet.sections, z)[:: max(1, len(z) // 200)]
    crest, sag = bend_limits(site.road)
    return Terms(
        sheet.bay_stations,
        profile.at(sheet.bay_stations),
        np.concatenate([[shifts[0] - 1], shifts, [shifts[-1] + 1]]),
        costs,
        np.array(sorted(limits)).reshape(-1, 3),
        sheet.tariff.breach * site.spacing,
        np.array(grade_prices(site, shape_of(sheet.plan, z), points)),
        site.road.max_grade * (1 + 1e-9),
        crest * (1 - 2e-5),
        sag * (1 - 2e-5),
        fee,
    )


def annealed(
    sheet: Sheet, profile: VerticalAlignment, fee: float, heat: float, effort: float, run: Run
) -> VerticalAlignment:
    """A legal profile with its PVIs moved, added and dropped; a PVI costs ``fee``."""
    count, rng, bays = len(profile.stations), random_state(run.rng), len(sheet.bay_stations)
    p = np.zeros((count + bays + 4, 3))
    p[:count] = np.column_stack(
        [profile.stations, profile.heights, np.pad(profile.curve_lengths, 1)]
    )
    rounds, hot = max(4, round(10 * math.sqrt(effort))), heat * sheet.bay_cost(profile)
    for temperature, done in cooling(run, hot, hot / 100, rounds):
        reach = 25 * heat * 0.2**done + 1
        moves = int(min(2000 * effort * bays / rounds, 1e5 * run.remaining))
        terms = _terms(sheet, profile, reach, fee)
        count = wander(terms, p, count, moves, temperature, reach / 3, rng)
        stations, heights, lengths = p[:count].T
        profile = VerticalAlignment(stations=stations, heights=heights, curve_lengths=lengths[1:-1])
    return profile


def _first_profile(sheet: Sheet) -> VerticalAlignment:
    """The rough profile at PVIs so far apart that any change of grade has room for its curve."""
    road, length = sheet.site.road, sheet.plan.length
    count = int(length / max(2.01 * road.max_grade / min(bend_limits(road)), sheet.site.spacing))
    knots = np.linspace(0, length, count + 1)
    layout = Layout.between(knots[:-1], knots[1:], length)
    heights = np.interp(layout.stations, sheet.sections.stations, rough_profile(sheet))
    for limit in sheet.limits[1::-1]:
        room = road.max_grade * np.abs(layout.stations - limit.station)
        heights = np.clip(heights, limit.bounds[0] - room, limit.bounds[0] + room)
    return VerticalAlignment(
        stations=layout.stations, heights=heights, curve_lengths=layout.curve_lengths
    )


class ProfileAnnealing(Model):
    """Move, add and drop PVIs, starting from the best profile without vertical curves.

    Attributes
    ----------
    effort
        Scales the work, and so the time.
    curve_fee
        A vertical curve is kept only if it saves what this many seconds of road cost.
    """

    name: ClassVar[str] = "annealing"
    problem_type: ClassVar[type] = ProfileProblem

    effort: Positive = 1.0
    curve_fee: NonNegative = 0.15

    def solve(self, problem: ProfileProblem, run: Run) -> AlignmentResult:
        """The cheapest profile found."""
        sheet = Sheet(problem, problem.horizontal)
        refuse_hopeless(sheet)
        roads = [sheet.road(_first_profile(sheet))]
        for stage, heat in enumerate((0.3, 0.05), 1):
            fee = sheet.fee(self.curve_fee, roads[-1])
            profile = annealed(sheet, roads[-1].vertical, fee, heat, 2 * self.effort, run)
            roads.append(sheet.road(profile))
            run.report("annealing", stage / 2, roads[-1].objective)
        return cheapest_legal(roads, fee, run)
