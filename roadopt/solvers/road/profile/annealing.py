"""The profile by simulated annealing of its PVIs."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from roadopt._arrays import Floats, Ints
from roadopt._jit import random_state
from roadopt._records import changed
from roadopt.costs.road.balance import soil_values
from roadopt.costs.road.bill import shape_of
from roadopt.costs.road.structures import EARTH
from roadopt.geometry.road.envelope import GradeLimits, steepest
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.road.problem import ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.annealer import cooling
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.levels import rough_profile
from roadopt.solvers.road.profile.limits import Windows
from roadopt.solvers.road.profile.marginal import grade_prices
from roadopt.solvers.road.profile.model import Layout
from roadopt.solvers.road.profile.pvis import Pvi, Runoff, Terms, sweep
from roadopt.solvers.road.profile.timing import time_for_the_check
from roadopt.solvers.road.profile.verdict import cheapest_legal, refuse_hopeless
from roadopt.solvers.run import Run

_SHIFTS = np.array([0.04, 0.1, 0.2, 0.35, 0.6, 1.0])  # priced heights, as shares of the reach
_ROUNDS = 10
_FEWEST_ROUNDS = 4
_MOVES_AN_INTERVAL = 2000  # in all rounds together, at effort 1
_MOVES_A_SECOND = 3e5  # a cautious figure, for time limits
_COOLING = 100  # the first temperature over the last
_REACH = 25  # m that are priced on each side at a heat of 1
_NARROWING = 0.2  # the share of those that is left in the end
_HEATS = (0.3, 0.05)  # of the solver's two stages, as shares of the cost of an interval
# The price of a road's imbalance is rounded off within this share of its cut and fill, so that a
# move need not wait for another that makes up for it.
_BALANCE_ROUNDING = 0.05
_BALANCE_STRETCH = 100.0  # m
_FALL_MARGIN = 1.01  # times the least fall


class Held(NamedTuple):
    """The last two fields of `Terms`."""

    pvis: tuple[int, int]
    free: tuple[float, float]


NOTHING_HELD = Held((0, 0), (0.0, math.inf))


def _drainage(table: CostTable, z: Floats, shifts: Floats, kinds: Ints) -> Runoff:
    least = table.limits.least_fall
    carried = (kinds != EARTH) & bool(least)
    inside = ndimage.distance_transform_edt(np.pad(carried, 1))[1:-1] * table.lengths
    level = np.where(carried, table.breach * table.lengths / 2, table.lining_costs(z))
    low = np.pad(table.low_point_costs(z, shifts), ((0, 0), (1, 1)), "edge")
    low[carried] = table.breach * inside[carried, None]
    return Runoff(least * _FALL_MARGIN, level, low)


def _binding(table: CostTable, z: Floats, reach: float) -> Windows:
    """The limit on the sustained grade, if a profile comes within reach of it."""
    windows = table.limits.windows
    heights = np.interp(windows.stations, table.sections.stations, z)
    climbs = np.abs(heights[windows.apart :] - heights[: -windows.apart])
    is_near = climbs.max(initial=-np.inf) > windows.most - 2 * reach
    return windows if is_near else windows._replace(stations=np.empty(0))


def _terms(
    table: CostTable,
    profile: VerticalAlignment,
    reach: float,
    fee: float,
    values_seen: list[Floats],
    held: Held,
) -> Terms:
    """The costs around a profile, with its structures held where they are.

    Soil has the mean of its values in this and in earlier profiles, which are in ``values_seen``.
    That sets the price of haul. The values may all rise or fall together until one reaches the price
    of borrow or of waste, which is what an imbalance of the whole road costs.
    """
    setting = table.setting
    z = profile.at(table.sections.stations)
    shifts = reach * np.concatenate([-_SHIFTS[::-1], [0], _SHIFTS])
    priced = table.table(z, shifts)
    kinds = table.kinds(priced, len(_SHIFTS))
    chosen = np.arange(len(kinds)), slice(None), kinds
    costs = table.with_endings(priced, kinds)[chosen]
    surplus = priced.surplus[chosen]
    present = surplus[:, len(_SHIFTS)]
    play = 0.0
    if setting.costs.balances_earthworks:
        stretches = (table.stations // _BALANCE_STRETCH).astype(int)
        spare = np.bincount(stretches, present)
        waste = np.interp(
            _BALANCE_STRETCH * (np.arange(len(spare)) + 0.5), table.stations, table.waste_prices
        )
        values_seen.append(soil_values(setting.costs, spare, _BALANCE_STRETCH, waste))
        values = np.mean(values_seen, axis=0)
        down, up = max((values + waste).min(), 0), setting.costs.borrow_per_m3 - values.max()
        costs -= (values[stretches, None] + (up - down) / 2) * surplus
        play = float(up + down) / 2
    # Past the table the cost goes on rising, however it ended.
    steep = np.abs(np.diff(costs) / np.diff(shifts)).max(axis=1, keepdims=True) + 1e-3
    bounds = table.limits.bounds[2:]
    bounds = bounds[bounds["station"].argsort()]
    grades, grade_costs = grade_prices(setting, shape_of(table.plan, z), table.term_points(z))
    # The limits leave room for the rounding of the programme that the profile comes from or goes to.
    rise, fall, crest, sag = table.limits.loosest
    stricter = table.limits.stretches
    return Terms(
        changed(table.criteria, min_pvi_spacing=table.criteria.min_pvi_spacing - 1e-6),
        GradeLimits(rise * (1 + 1e-9), fall * (1 + 1e-9), crest, sag),
        table.stations,
        profile.at(table.stations),
        np.concatenate([[shifts[0] - 1], shifts, [shifts[-1] + 1]]),
        np.hstack([costs[:, :1] + steep, costs, costs[:, -1:] + steep]),
        np.pad(surplus, ((0, 0), (1, 1)), "edge"),
        play,
        float(_BALANCE_ROUNDING * np.abs(present).sum()),
        bounds,
        bounds["station"].copy(),
        stricter,
        stricter["end"].copy(),
        stricter[(stricter["crest"] < crest) | (stricter["sag"] < sag)],
        table.breach * setting.spacing,
        grades,
        grade_costs,
        fee,
        _drainage(table, z, shifts, kinds),
        _binding(table, z, reach),
        *held,
    )


def annealed(
    table: CostTable,
    profile: VerticalAlignment,
    fee: float,
    heat: float,
    effort: float,
    run: Run,
    seeds: np.random.Generator,
    held: Held = NOTHING_HELD,
) -> VerticalAlignment:
    """A legal profile with its PVIs moved, added and dropped; a PVI costs ``fee``."""
    count = len(profile.stations)
    rng = random_state(seeds)
    intervals = len(table.stations)
    pvis = Pvi.table(count + intervals + 4)
    given = pvis[:count]
    given["station"] = profile.stations
    given["height"] = profile.heights
    given["length"] = np.pad(profile.curve_lengths, 1)
    rounds = max(_FEWEST_ROUNDS, round(_ROUNDS * math.sqrt(effort)))
    values_seen: list[Floats] = []
    hot = heat * table.typical_cost(profile)
    for temperature, done in cooling(run, hot, hot / _COOLING, rounds):
        reach = _REACH * heat * _NARROWING**done + 1
        wanted = _MOVES_AN_INTERVAL * effort * intervals / rounds
        moves = int(min(wanted, _MOVES_A_SECOND * run.remaining))
        terms = _terms(table, profile, reach, fee, values_seen, held)
        levels = np.zeros((2, len(terms.windows.stations)))
        count = sweep(terms, pvis, pvis.copy(), levels, count, moves, temperature, reach / 3, rng)
        found = pvis[:count]
        profile = VerticalAlignment(
            stations=found["station"], heights=found["height"], curve_lengths=found["length"][1:-1]
        )
    return profile


def first_profile(table: CostTable) -> VerticalAlignment:
    """The rough profile at PVIs so far apart that any change of grade has room for its curve."""
    criteria = table.criteria
    length = table.plan.length
    loosest = table.limits.loosest
    strictest = table.limits.strictest(np.zeros(1), length)
    room = 1.005 * (loosest.rise + loosest.fall) / float(np.min([strictest.crest, strictest.sag]))
    shortest = max(criteria.min_pvi_spacing, criteria.min_vertical_curve_length)
    spacing = max(room, table.setting.spacing, shortest)
    knots = np.linspace(0, length, int(length / spacing) + 1)
    layout = Layout.between(knots[:-1], knots[1:], length)
    heights = np.interp(layout.stations, table.sections.stations, rough_profile(table))
    runs = np.diff(layout.stations)
    heights[-1] = table.limits.end_heights[1]
    for k in range(len(runs) - 1, -1, -1):
        heights[k] = heights[k + 1] - _legal_rise(table, heights[k + 1] - heights[k], runs[k])
    heights[0] = table.limits.end_heights[0]
    for k, run in enumerate(runs):
        heights[k + 1] = heights[k] + _legal_rise(table, heights[k + 1] - heights[k], run)
    return layout.profile(heights)


def _legal_rise(table: CostTable, rise: float, run: float) -> float:
    return math.copysign(min(abs(rise), steepest(table.limits.loosest, rise) * run), rise)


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
        table = CostTable(problem, problem.horizontal)
        refuse_hopeless(table)
        checking = time_for_the_check(table, run)
        roads = [table.road(first_profile(table))]
        for stage, heat in enumerate(_HEATS, 1):
            fee = table.fee(self.curve_fee, roads[-1])
            if checking and run.should_stop(checking):
                break
            with run.reserving(checking):
                profile = annealed(
                    table, roads[-1].vertical, fee, heat, 2 * self.effort, run, run.rng
                )
            roads.append(table.road(profile))
            run.report("annealing", stage / 2, roads[-1].objective)
        return cheapest_legal(roads, fee, run)
