"""The profile by simulated annealing of its PVIs."""

import math
from typing import ClassVar

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import random_state
from roadopt.geometry.road.envelope import steepest
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.models.base import Model, NonNegative, Positive
from roadopt.problems.road.problem import ProfileProblem
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.annealer import cooling
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.levels import rough_profile
from roadopt.solvers.road.profile.model import Layout
from roadopt.solvers.road.profile.pvis import Pvi, sweep
from roadopt.solvers.road.profile.terms import NOTHING_HELD, Held, terms_near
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
        shifts = reach * np.concatenate([-_SHIFTS[::-1], [0], _SHIFTS])
        terms = terms_near(table, profile.at, shifts, fee, values_seen, held)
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
